// Package tracker is the life of a file, as named states. It takes observations
// and the time, and returns what to do. It does no I/O, and has no clock.
//
//	Waiting ──► Reading ──► Settling ──► Waiting, once it has settled
//	               └──────► Concluding ──► Complete ──► Removing ──► Unremoved, if that fails
//	                                  └──► Incomplete or Unreadable
//
// A change to the file leads back to Waiting.
package tracker

import (
	"iter"
	"maps"
	"sync/atomic"
	"time"

	"github.com/zosotel/smfreceiver/internal/source/file/disk"
)

// A State is a stage in the life of a file.
type State int

// The states, in the order in which a file goes through them.
const (
	Waiting State = iota // for a reader
	Reading
	ReadingChanged // and must be read again afterwards
	Settling       // all that can be read was, but more may come
	Concluding     // it has settled, and was read as far as it goes
	Complete
	Incomplete // it ends inside a record or an archive
	Unreadable
	Removing  // it is complete, and is being deleted or moved
	Unremoved // that failed, and will be tried again
	stateCount
)

// labels are what users see of the states.
var labels = [stateCount]string{
	Waiting: "waiting", Reading: "reading", ReadingChanged: "reading", Settling: "settling", Concluding: "reading",
	Complete: "complete", Incomplete: "incomplete", Unreadable: "unreadable", Removing: "complete", Unremoved: "complete",
}

// IsFinished reports whether there is nothing more to read until the file changes.
func (s State) IsFinished() bool { return s >= Complete }

// IsReading reports whether a read is under way.
func (s State) IsReading() bool { return s == Reading || s == ReadingChanged }

// A Tracker is what the files share.
type Tracker struct {
	SettleTime, PollInterval time.Duration

	counts [stateCount]atomic.Int64
}

// Follow begins the life of a file. Its state is Waiting, or a finished one that was stored.
func (t *Tracker) Follow(stamp disk.Stamp, state State, now time.Time) *File {
	f := &File{tracker: t, state: state, stamp: stamp, began: now, changedAt: now, growth: growth{sampledAt: now}}
	t.counts[state].Add(1)
	if state == Waiting {
		f.noteChange(now)
	}
	return f
}

// Counts yields each label, and the number of files that have it. Any goroutine may call it.
func (t *Tracker) Counts() iter.Seq2[string, int64] {
	sums := map[string]int64{}
	for state, label := range labels {
		sums[label] += t.counts[state].Load()
	}
	return maps.All(sums)
}
