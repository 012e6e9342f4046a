package pipeline

import (
	"context"
	"sync"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// systems knows when each system's newest span record was written, so that one which stops sending shows among the others.
type systems struct {
	mu     sync.Mutex
	newest map[[4]byte]time.Time
}

func (p *Pipeline) noteSystems(b *delivery.Batch) {
	s := &p.systems
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, last := range b.Newest {
		written := time.Unix(-int64(p.Leaps.Of(last.System)), int64(last.Written))
		if !written.After(s.newest[last.System]) {
			continue
		}
		s.newest[last.System] = written
		if len(s.newest) > delivery.MaxSystems {
			s.forgetQuietest()
		}
	}
}

func (s *systems) forgetQuietest() {
	var quietest [4]byte
	var since time.Time
	for system, written := range s.newest {
		if since.IsZero() || written.Before(since) {
			quietest, since = system, written
		}
	}
	delete(s.newest, quietest)
}

func (p *Pipeline) observeSystems(_ context.Context, gauge metric.Int64Observer) error {
	p.systems.mu.Lock()
	defer p.systems.mu.Unlock()
	for system, written := range p.systems.newest {
		gauge.Observe(written.Unix(), p.ReceiverLabel(), metric.WithAttributes(attribute.String("system", layout.TrimmedID(system))))
	}
	return nil
}
