package tracker

import (
	"time"

	"github.com/zosotel/smfreceiver/internal/source/file/disk"
)

const (
	// holdFor is how long after its last change a finished file stays open, in case its upload had only stalled.
	holdFor = time.Minute
	// coarsestClock is the worst resolution of a file's times: FAT counts in twos of seconds.
	coarsestClock = 2 * time.Second
	// rereadFactor keeps the reading of known content to a fifth of a large file's time.
	rereadFactor = 4
	// recopyFactor does the like for a move that fails.
	recopyFactor = 20
	// failurePause is the least wait after an error of the file system.
	failurePause = time.Second
)

// A File is the life of one file, whatever its names.
type File struct {
	tracker *Tracker
	state   State
	outcome State // where Concluding leads

	stamp     disk.Stamp
	began     time.Time // when it was found, or changed after it had finished
	changedAt time.Time
	// mayHideChanges says that its times are too coarse to show a further change yet.
	mayHideChanges bool
	growth         growth
	notBefore      time.Time // for the next read or removal
}

// growth samples a file's size once in each settle time.
type growth struct {
	sampled   int64
	sampledAt time.Time
	// settledSize is the size that the file had a settle time before the sample, if it has grown since.
	settledSize int64
}

func (g *growth) sample(size int64, every time.Duration, now time.Time) {
	if now.Sub(g.sampledAt) < every {
		return
	}
	if size > g.sampled {
		g.settledSize = g.sampled
	}
	g.sampled, g.sampledAt = size, now
}

// State returns the present state.
func (f *File) State() State { return f.state }

// Stamp returns the stamp that was last observed.
func (f *File) Stamp() disk.Stamp { return f.stamp }

// Began returns when the file was found, or changed after it had finished.
func (f *File) Began() time.Time { return f.began }

func (f *File) enter(state State) {
	f.tracker.counts[f.state].Add(-1)
	f.tracker.counts[state].Add(1)
	f.state = state
}

// Forget ends the file's life.
func (f *File) Forget() { f.tracker.counts[f.state].Add(-1) }

// Observe reports whether the file has changed. Removing it changes its stamp too, so that is checked afterwards.
func (f *File) Observe(stamp disk.Stamp, now time.Time) (changed bool) {
	if stamp == f.stamp || f.state == Removing {
		return false
	}
	f.stamp = stamp
	f.noteChange(now)
	return true
}

func (f *File) noteChange(now time.Time) {
	if f.state.IsFinished() {
		f.began = now
	}
	f.changedAt, f.mayHideChanges = now, f.stamp.IsCoarse()
	if f.stamp.IsPlainlyOld(now) {
		f.changedAt, f.mayHideChanges = now.Add(-max(f.tracker.SettleTime, holdFor)), false
	}
	if f.state.IsReading() {
		f.enter(ReadingChanged)
	} else {
		f.enter(Waiting)
	}
}

// LostContent is for a file that was truncated or overwritten. None of its bytes are old any more.
func (f *File) LostContent() { f.growth.sampled, f.growth.settledSize = 0, 0 }

func (f *File) hasSettled(now time.Time) bool {
	return !f.mayHideChanges && now.Sub(f.changedAt) >= f.tracker.SettleTime
}

// Facts are what a file's owner knows of it.
type Facts struct {
	Named bool // a path that matches leads to it
	Open  bool
}

// An Action is what a file needs next.
type Action int

// The actions.
const (
	Nothing Action = iota
	Examine        // it may have changed, though its stamp has not
	Read           // call StartRead when there is a reader for it
	Finish         // tell what became of it
	Remove         // try again to delete or move it
	Close          // it needs no handle and no attention until it changes
	Drop           // it has no name, and no more to give
)

// Next moves on with the time, and returns what to do.
func (f *File) Next(facts Facts, now time.Time) Action {
	f.growth.sample(f.stamp.Size, f.tracker.SettleTime, now)
	if f.mayHideChanges && now.Sub(f.changedAt) >= coarsestClock {
		f.noteChange(now)
		f.mayHideChanges = false
		return Examine
	}
	if f.state == Settling && f.hasSettled(now) {
		f.enter(Waiting)
	}

	isDue := !now.Before(f.notBefore)
	isOutOfReach := !facts.Named && !facts.Open
	switch {
	case f.state.IsReading() || f.state == Removing:
		return Nothing
	case f.state == Concluding:
		f.enter(f.outcome)
		return Finish
	case isOutOfReach || !facts.Named && f.state.IsFinished():
		return Drop
	case f.state == Waiting && isDue:
		return Read
	case f.state == Unremoved && isDue:
		return Remove
	case f.state == Unremoved || !f.state.IsFinished():
		return Nothing
	case !facts.Open || now.Sub(f.changedAt) > holdFor:
		return Close
	}
	return Nothing
}

// StartRead returns whether the file has settled, and how many of its first bytes are older than the settle time.
func (f *File) StartRead(now time.Time) (settled bool, settledSize int64) {
	f.enter(Reading)
	return f.hasSettled(now), f.growth.settledSize
}

// An Ending is how a read ended.
type Ending int

// The endings.
const (
	CaughtUp Ending = iota // with a file that has not settled
	GaveWay                // to other files
	MustWait               // for something that will soon pass
	Failed                 // by an error of the file system
	AtEnd
	AtCut
	NotSMF
)

// EndRead takes the time that the read spent on known content too. It also serves for a read that could not start.
func (f *File) EndRead(ending Ending, rereading time.Duration, now time.Time) {
	pause, next := rereadFactor*rereading, Waiting
	switch ending {
	case CaughtUp:
		next = Settling
	case GaveWay:
	case MustWait:
		pause = max(pause, f.tracker.PollInterval)
	case Failed:
		pause = max(failurePause, f.tracker.PollInterval)
	case AtEnd:
		next, f.outcome = Concluding, Complete
	case AtCut:
		next, f.outcome = Concluding, Incomplete
	case NotSMF:
		next, f.outcome = Concluding, Unreadable
	}
	if f.state == ReadingChanged {
		next = Waiting
	}
	f.notBefore = now.Add(pause)
	f.enter(next)
}

// StartRemoval is for a complete file that is to be deleted or moved.
func (f *File) StartRemoval() { f.enter(Removing) }

// EndRemoval has a removal that failed tried again after the settle time, or later if it took long, as a copy to a full disk does.
func (f *File) EndRemoval(succeeded bool, took time.Duration, now time.Time) {
	if succeeded {
		f.enter(Complete)
		return
	}
	f.notBefore = now.Add(max(f.tracker.SettleTime, min(recopyFactor*took, time.Hour)))
	f.enter(Unremoved)
}
