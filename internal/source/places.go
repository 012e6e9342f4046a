package source

import (
	"context"
	"errors"
	"sync"
	"time"
)

// ErrDisplaced is the error of a sender whose spans were all refused, and that had to make way for a new one.
var ErrDisplaced = errors.New("the pipeline accepted none of its spans, and another sender needed its place")

// Places bounds the senders that are served at once, and so their memory. When there is no room, a sender
// that makes no progress makes way, so that such senders cannot shut the others out. It is safe for concurrent use.
type Places struct {
	most int

	mu      sync.Mutex
	held    map[*Place]bool
	leaving int // displaced, and not yet released
}

// A Place is one sender's.
type Place struct {
	places  *Places
	context context.Context
	cancel  context.CancelCauseFunc

	// The lock of Places guards these.
	input *Input
	stall *Stall
}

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
	return len(p.held) < p.most
}

// CanMakeRoom reports whether some sender would make way.
func (p *Places) CanMakeRoom() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.chooseDisplaced() != nil
}

// Take returns a Place, which must be released, or nil if there is none to be had. stall may be nil.
func (p *Places) Take(ctx context.Context, stall *Stall) *Place {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.held) >= p.most {
		displace := p.chooseDisplaced()
		if displace == nil {
			return nil
		}
		displace()
	}
	place := &Place{places: p, stall: stall}
	place.context, place.cancel = context.WithCancelCause(ctx)
	p.held[place] = true
	return place
}

// chooseDisplaced returns how to displace the sender that has gone longest without progress, or nil if there is none.
func (p *Places) chooseDisplaced() (displace func()) {
	if p.leaving >= p.most {
		return nil
	}
	earliest := time.Now()
	consider := func(place *Place, since time.Time, end func()) {
		if since.IsZero() || !since.Before(earliest) {
			return
		}
		earliest = since
		displace = func() {
			delete(p.held, place)
			p.leaving++
			end()
		}
	}
	for place := range p.held {
		if place.stall != nil {
			consider(place, place.stall.Since(), place.stall.Interrupt)
		}
		if place.input != nil && place.input.ShouldGiveWay() {
			consider(place, place.input.sending.RefusedSince(), func() { place.cancel(ErrDisplaced) })
		}
	}
	return displace
}

// Release frees the place.
func (p *Place) Release() {
	p.cancel(nil)
	p.places.mu.Lock()
	defer p.places.mu.Unlock()
	if !p.places.held[p] {
		p.places.leaving--
	}
	delete(p.places.held, p)
}

// Serve delivers a sender's stream. It returns nil if the sender may have its receipt. interrupt must make a read of l fail.
func (p *Place) Serve(out *Output, name string, l *Live, interrupt func()) (Totals, error) {
	in := out.Open(p.context, name)
	p.places.mu.Lock()
	p.input = in
	p.places.mu.Unlock()

	l.lease = out.NewLease(p.context, name)
	defer l.lease.Release()
	totals, err := in.deliverLive(p.context, l)
	switch {
	case errors.Is(err, ErrStopped):
		interrupt()
		if errors.Is(context.Cause(p.context), ErrDisplaced) {
			err = ErrDisplaced
		}
		out.abandon(name, l, err)
	case err == nil && totals.Dropped:
		err = ErrDropped
	}
	return totals, err
}
