package file

import (
	"errors"
	"io"
	"path/filepath"
	"slices"
	"time"

	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/internal/source"
	"github.com/zosotel/smfreceiver/internal/source/file/checkpoint"
	"github.com/zosotel/smfreceiver/translator"
)

// missing is the content that went before it was read. It is reported as lost unless it turns up within the settle time.
type missing struct {
	settleTime time.Duration
	store      *checkpoint.Store
	env        *source.Env
	handles    *handles

	unread []awaited
}

type awaited struct {
	checkpoint.Unread
	due time.Time
}

func (m *missing) load(now time.Time) {
	for _, u := range m.store.Unread() {
		m.unread = append(m.unread, awaited{u, now.Add(m.settleTime)})
	}
}

func (m *missing) save() {
	stored := make([]checkpoint.Unread, len(m.unread))
	for i, u := range m.unread {
		stored[i] = u.Unread
	}
	m.store.SetUnread(stored)
}

// add is for content that c's file was seen to have, and has no more.
func (m *missing) add(c *checkpoint.Checkpoint, seen checkpoint.Extent, now time.Time) {
	if c.Done >= seen.Size {
		return
	}
	u := checkpoint.Unread{Path: c.Path, Offset: c.Done, Extent: seen, First: c.First(), Cut: c.IsCut() && c.Stamp.Size == seen.Size}
	m.unread = append(m.unread, awaited{u, now.Add(m.settleTime)})
	m.save()
}

// findIn strikes off the content that f has.
func (m *missing) findIn(f *followed) {
	stamp := f.Stamp()
	wanted := slices.DeleteFunc(slices.Clone(m.unread), func(u awaited) bool {
		return u.Tail.Size == 0 && string(u.Path) != f.path && u.Inode != stamp.Inode
	})
	if len(wanted) == 0 {
		return
	}
	found, _ := examine(m.handles, f, func(file io.ReaderAt) []awaited { // its read reports an error
		return slices.DeleteFunc(wanted, func(u awaited) bool { return !u.IsIn(file, stamp.Size) })
	})
	if len(found) > 0 {
		m.unread = slices.DeleteFunc(m.unread, func(u awaited) bool { return slices.Contains(found, u) })
		m.save()
	}
}

func (m *missing) findInOpenFiles() {
	for f := range m.handles.held {
		m.findIn(f)
	}
}

func (m *missing) reportDue(now time.Time) {
	isDue := func(u awaited) bool { return now.After(u.due) && !m.mayComeAgain(u) }
	if !slices.ContainsFunc(m.unread, isDue) {
		return
	}
	m.findInOpenFiles() // it may have been copied before it went missing
	var waiting []awaited
	for _, u := range m.unread {
		if isDue(u) {
			m.report(u)
		} else {
			waiting = append(waiting, u)
		}
	}
	m.unread = waiting
	m.save()
}

func (m *missing) reportAll() {
	for _, u := range m.unread {
		m.report(u)
	}
}

// mayComeAgain reports whether u's folder is silent, or an upload is under way that could be u's and has not come as far.
func (m *missing) mayComeAgain(u awaited) bool {
	if m.handles.disk.IsSilent(filepath.Dir(string(u.Path))) {
		return true
	}
	for f := range m.handles.held {
		c := m.store.Get(f.key)
		couldBe := f.undecided || c.First() == u.First || f.path == string(u.Path) && (c.First() == 0 || u.First == 0)
		if couldBe && !f.State().IsFinished() && c.Done < u.Size {
			return true
		}
	}
	return false
}

func (m *missing) report(u awaited) {
	p := translator.Problem{
		Reason: loss.ReasonRemoved, Offset: u.Offset, Skipped: u.Size - u.Offset,
		Err: errors.New("the file was removed or replaced before its end could be read"),
	}
	if u.Cut {
		p.Reason = translator.ReasonTruncated
		p.Err = errors.New("the file ended inside a record or an archive, and was removed or replaced before its rest came")
	}
	m.env.Report(string(u.Path), p)
}
