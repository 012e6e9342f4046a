package spool

import (
	"errors"
	"io/fs"
	"os"
	"time"
)

// Files go whole, so one takes a small share of the spool's size and of its age.
const (
	filesBySize  = 64
	filesByAge   = 24
	maxFileBytes = 64 << 20
)

var errRemoved = errors.New("this file was removed from the spool before all of its traces were delivered; post the dumps of that time again")

func (s *Spool) fileBytes() int64 { return min(s.MaxBytes/filesBySize, maxFileBytes) }

func (s *Spool) isFull() bool { return s.Status().Bytes >= s.MaxBytes }

func ageOf(seconds int64) time.Duration { return time.Since(time.Unix(seconds, 0)) }

func (s *Spool) maintain() {
	s.writer.sealIf(func(active summary) bool { return active.Spans > 0 && ageOf(active.FirstWritten) > s.MaxAge/filesByAge })
	s.saveCursors()
	s.storeIndexes()
	s.noticeRemovals()
	s.retire()
}

func (s *Spool) storeIndexes() {
	s.removing.Lock()
	defer s.removing.Unlock()
	views, _ := s.views()
	var errs []error
	for _, v := range views {
		if v.isSealed {
			errs = append(errs, s.storeIndex(v.segment, v.summary))
		}
	}
	s.Events.Health("index", errors.Join(errs...))
}

func (s *Spool) storeIndex(f *segment, of summary) error {
	size, err := f.storeIndex(of)
	s.mu.Lock()
	defer s.mu.Unlock()
	f.indexBytes = size
	return err
}

func (s *Spool) noticeRemovals() {
	s.writer.sealIf(func(summary) bool { return !s.writer.isInPlace() })
	s.removing.Lock()
	defer s.removing.Unlock()
	views, _ := s.views()
	for _, v := range views {
		if _, err := os.Stat(v.path); v.isSealed && errors.Is(err, fs.ErrNotExist) {
			s.tellOfRemoval(v)
			_ = v.remove() // its index
			s.forget(v.segment)
		}
	}
}

func (s *Spool) tellOfRemoval(v view) {
	wasHeld := false
	for _, c := range s.cursors {
		wasHeld = wasHeld || c.holdsFiles && c.hasUnread(v)
	}
	if wasHeld {
		s.Events.Lost(v.path, 0, v.Size, errRemoved)
	} else {
		s.Events.Notice("A segment was removed from the spool, so a trace that fails from now on may lack its earlier spans", v.path, nil)
	}
	s.tellOfUnread(v)
}

func (s *Spool) tellOfUnread(v view) {
	for _, c := range s.cursors {
		if !c.holdsFiles && c.hasUnread(v) {
			s.Events.Unread(v.path, v.Spans*c.unreadBytes(v)/max(v.Size, 1))
		}
	}
}

// retire removes the oldest files while they are too old or take too much room, and no reader holds them.
func (s *Spool) retire() {
	s.removing.Lock()
	defer s.removing.Unlock()
	views, _ := s.views()
	for _, v := range views {
		if !v.isSealed || !s.isFull() && ageOf(v.LastWritten) <= s.MaxAge {
			return
		}
		for _, c := range s.cursors {
			if c.holdsFiles && c.savedFile() <= v.number {
				return
			}
		}
		err := v.remove()
		s.Events.Health("removal", err)
		if err != nil {
			return
		}
		s.tellOfUnread(v)
		s.forget(v.segment)
	}
}
