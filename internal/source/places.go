package source

import (
	"sync"
	"sync/atomic"
	"time"
)

// Places bounds the senders that are served at once, and so their memory. When there is no room, a sender
// that has stopped sending makes way, so that such senders cannot shut the others out. For the same reason, those that wait
// for memory to unpack do not count, up to as many again. It is safe for concurrent use.
type Places struct {
	most int

	mu      sync.Mutex
	held    map[*Place]bool
	leaving int // displaced, and not yet released
}

// A Place is one sender's.
type Place struct {
	places *Places
	stall  *Stall
	lease  atomic.Pointer[Lease]
}

// SetLease tells p with what its sender unpacks.
func (p *Place) SetLease(l *Lease) { p.lease.Store(l) }

// A Stall tells of a sender that has stopped sending.
type Stall struct {
	// Since returns zero unless the sender counts as stalled.
	Since func() time.Time
	// Interrupt ends its stream. What it has sent is still delivered.
	Interrupt func()
}

// NewPlaces returns room for most senders.
func NewPlaces(most int) *Places { return &Places{most: most, held: map[*Place]bool{}} }

// HasRoom reports whether a place is free.
func (p *Places) HasRoom() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.hasRoom()
}

func (p *Places) hasRoom() bool {
	if len(p.held) < p.most {
		return true
	}
	waiting := 0
	for place := range p.held {
		if place.lease.Load().IsWaiting() {
			waiting++
		}
	}
	return len(p.held) < p.most+min(waiting, p.most)
}

// CanMakeRoom reports whether some sender would make way.
func (p *Places) CanMakeRoom() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.longestStalled() != nil
}

// Take returns a Place, which must be released, or nil if there is none to be had. stall may be nil.
func (p *Places) Take(stall *Stall) *Place {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.hasRoom() {
		stalled := p.longestStalled()
		if stalled == nil {
			return nil
		}
		delete(p.held, stalled)
		p.leaving++
		stalled.stall.Interrupt()
	}
	place := &Place{places: p, stall: stall}
	p.held[place] = true
	return place
}

// longestStalled returns nil if no sender may be displaced.
func (p *Places) longestStalled() (stalled *Place) {
	if p.leaving >= p.most {
		return nil
	}
	earliest := time.Now()
	for place := range p.held {
		if place.stall == nil {
			continue
		}
		if since := place.stall.Since(); !since.IsZero() && since.Before(earliest) {
			stalled, earliest = place, since
		}
	}
	return stalled
}

// Release frees the place.
func (p *Place) Release() {
	p.places.mu.Lock()
	defer p.places.mu.Unlock()
	if !p.places.held[p] {
		p.places.leaving--
	}
	delete(p.places.held, p)
}
