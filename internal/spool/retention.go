package spool

import (
	"errors"
	"io/fs"
	"math"
	"os"
	"time"
)

// Segments go whole, so one takes a small share of the spool's size and of its age.
const (
	segmentsBySize = 64
	segmentsByAge  = 24
	// The active segment has no stored index, so smftrace reads all of it to find a trace. These keep that short.
	maxSegmentBytes  = 32 << 20
	maxSegmentBlocks = 1 << 14
	// The marks of traces that have not come take at most this part of the spool.
	requestsShare = 16
)

var errRemoved = errors.New("this file was removed from the spool before all of its traces were delivered; post the dumps of that time again")

func (s *Spool) bytes() int64 {
	return s.spans.bytesBefore(math.MaxInt64) + s.requests.bytesBefore(math.MaxInt64)
}

func (s *Spool) isFull() bool { return s.bytes() >= s.MaxBytes }

func ageOf(seconds int64) time.Duration { return time.Since(time.Unix(seconds, 0)) }

func (s *Spool) maintain() {
	s.writer.lock.Lock()
	for _, l := range []*log{s.spans, s.requests} {
		if l.active != nil && (l.active.Size > 0 && ageOf(l.active.FirstWritten) > s.MaxAge/segmentsByAge || !l.isInPlace()) {
			l.seal()
		}
	}
	s.writer.lock.Unlock()
	s.Events.Health("cursor", s.Cursor.Save())
	s.noticeRemovals()
	s.maintainIndexes()
	s.retire()
	s.retireRequests()
}

func (s *Spool) maintainIndexes() {
	s.removing.Lock()
	defer s.removing.Unlock()
	s.Events.Health("index", errors.Join(s.spans.maintainIndexes(), s.requests.maintainIndexes()))
}

func (s *Spool) noticeRemovals() {
	s.removing.Lock()
	defer s.removing.Unlock()
	for _, l := range []*log{s.spans, s.requests} {
		for _, v := range l.state().views {
			if _, err := os.Stat(v.path); !v.isSealed || !errors.Is(err, fs.ErrNotExist) {
				continue
			}
			if l == s.spans && s.SendsTraces && v.unreadBytes(s.Cursor.State().Step.From) > 0 {
				s.Events.Lost(v.path, 0, v.Size, errRemoved)
			} else {
				s.Events.Notice("A file was removed from the spool, so a trace that is marked from now on may lack its earlier spans", v.path, nil)
			}
			_ = s.remove(l, v) // only its index is left
		}
	}
}

func (s *Spool) remove(l *log, v view) error {
	err := l.remove(v.segment)
	s.Events.Health("removal", err)
	if counted := s.counted.Load(); err == nil && l == s.spans && counted != nil {
		if spans := v.Spans * v.unreadBytes(counted.until) / max(v.Size, 1); spans > 0 {
			s.Events.Uncounted(v.path, spans)
		}
	}
	return err
}

// horizon returns when the oldest block that the reader of traces has yet to read was written. Age counts back
// from there, and not from the clock, since a mark in that block may need any span within MaxAge of it.
func (s *Spool) horizon() time.Time {
	read := s.Cursor.savedPosition()
	for _, v := range s.spans.state().from(read.File) {
		if s.SendsTraces && v.unreadBytes(read) > 0 && v.FirstWritten > 0 {
			return time.Unix(v.FirstWritten, 0)
		}
	}
	return time.Now()
}

func (s *Spool) isExpired(v view, horizon time.Time) bool {
	return horizon.Sub(time.Unix(v.LastWritten, 0)) > s.MaxAge
}

// retire removes the oldest segments while they are too old or take too much room, and no reader needs them.
func (s *Spool) retire() {
	s.removing.Lock()
	defer s.removing.Unlock()
	horizon := s.horizon()
	for _, v := range s.spans.state().views {
		if !v.isSealed || s.isHeld(v) || !s.isExpired(v, horizon) && !s.mustGiveWay() || s.remove(s.spans, v) != nil {
			return
		}
	}
}

// isHeld reports whether a reader has yet to get past a segment.
func (s *Spool) isHeld(v view) bool {
	counted := s.counted.Load()
	return s.SendsTraces && s.Cursor.savedPosition().File <= v.number ||
		counted != nil && v.unreadBytes(counted.until) > 0 && time.Now().Before(counted.holdUntil)
}

// mustGiveWay reports whether spans that were read must make room for new ones. With sampling, a mark in
// the backlog may still need them. So they keep half of the spool, and from then on the inputs wait.
func (s *Spool) mustGiveWay() bool {
	isSampled := s.SendsTraces && s.Marker != nil
	return s.isFull() && (!isSampled || s.spans.bytesBefore(s.Cursor.savedPosition().File) > s.MaxBytes/2)
}

// retireRequests drops the oldest marks of traces that have not come.
func (s *Spool) retireRequests() {
	s.removing.Lock()
	defer s.removing.Unlock()
	horizon, views := s.horizon(), s.requests.state().views
	for i, v := range views {
		isOverShare := s.requests.bytesBefore(math.MaxInt64) > s.MaxBytes/requestsShare && i < len(views)-1
		if !v.isSealed || !isOverShare && !s.isExpired(v, horizon) || s.remove(s.requests, v) != nil {
			return
		}
		if !s.isExpired(v, horizon) {
			s.Events.Notice("The oldest requests for traces that have not come are dropped, since they fill their share of spool::max_bytes", v.path, nil)
		}
	}
}
