package source

import (
	"sync"
	"sync/atomic"
	"time"
)

// A Limiter bounds the senders that are served at once, and so their memory. When there is no room, a sender
// that has stopped sending makes way, so that such senders cannot shut the others out. For the same reason, those that wait
// for memory to unpack do not count, up to as many again. It is safe for concurrent use.
type Limiter struct {
	most int

	mu      sync.Mutex
	held    map[*Slot]bool
	leaving int // displaced, and not yet released
}

// A Slot is the right of one sender to be served.
type Slot struct {
	limiter *Limiter
	stall   *Stall
	lease   atomic.Pointer[Lease]
}

// SetLease tells s with what its sender unpacks.
func (s *Slot) SetLease(l *Lease) { s.lease.Store(l) }

// A Stall tells of a sender that has stopped sending.
type Stall struct {
	// Since returns zero unless the sender counts as stalled.
	Since func() time.Time
	// Interrupt ends its stream. What it has sent is still delivered.
	Interrupt func()
}

// NewLimiter returns room for most senders.
func NewLimiter(most int) *Limiter { return &Limiter{most: most, held: map[*Slot]bool{}} }

// HasRoom reports whether a slot is free.
func (l *Limiter) HasRoom() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.hasRoom()
}

func (l *Limiter) hasRoom() bool {
	if len(l.held) < l.most {
		return true
	}
	waiting := 0
	for slot := range l.held {
		if slot.lease.Load().IsWaiting() {
			waiting++
		}
	}
	return len(l.held) < l.most+min(waiting, l.most)
}

// CanMakeRoom reports whether some sender would make way.
func (l *Limiter) CanMakeRoom() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.longestStalled() != nil
}

// Take returns a Slot, which must be released, or nil if there is none to be had. stall may be nil.
func (l *Limiter) Take(stall *Stall) *Slot {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.hasRoom() {
		stalled := l.longestStalled()
		if stalled == nil {
			return nil
		}
		delete(l.held, stalled)
		l.leaving++
		stalled.stall.Interrupt()
	}
	slot := &Slot{limiter: l, stall: stall}
	l.held[slot] = true
	return slot
}

// longestStalled returns nil if no sender may be displaced.
func (l *Limiter) longestStalled() (stalled *Slot) {
	if l.leaving >= l.most {
		return nil
	}
	earliest := time.Now()
	for slot := range l.held {
		if slot.stall == nil {
			continue
		}
		if since := slot.stall.Since(); !since.IsZero() && since.Before(earliest) {
			stalled, earliest = slot, since
		}
	}
	return stalled
}

// Release frees the slot.
func (s *Slot) Release() {
	s.limiter.mu.Lock()
	defer s.limiter.mu.Unlock()
	if !s.limiter.held[s] {
		s.limiter.leaving--
	}
	delete(s.limiter.held, s)
}
