// Package translator turns SMF span records into the Collector's traces.
// docs/format.md describes the mapping.
//
// pdata needs an allocation for every value, and those take most of the time. Producers write a few kinds of span, each of which
// repeats its keys and most values. So the translator keeps the last span of each size, and decodes only what differs from it.
package translator

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"sync"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/framing"
)

// maxUnpacked bounds the span records that a small compressed message may turn into.
const maxUnpacked = 64 << 20

// An Unmarshaler translates by one [Config]. The zero value has the defaults.
// It is safe for concurrent use.
type Unmarshaler struct {
	shared *shared
}

var _ ptrace.Unmarshaler = Unmarshaler{}

type shared struct {
	settings *settings
	workers  sync.Pool
}

type worker struct {
	batch  *Batch
	reader framing.Reader
}

var defaults = &shared{settings: &settings{resource: resourceDefaults}}

// New checks cfg, loads its schema file, and returns an Unmarshaler for it.
// An error names each wrong setting and its remedy.
func New(cfg Config) (Unmarshaler, error) {
	s, err := cfg.compile()
	if err != nil {
		return Unmarshaler{}, err
	}
	return Unmarshaler{&shared{settings: s}}, nil
}

func (u Unmarshaler) state() *shared {
	if u.shared == nil {
		return defaults
	}
	return u.shared
}

// UnmarshalTraces translates whole records in any framing and compression. If
// there is damage, it returns all that could be read along with an error that
// wraps the first [Problem].
func (u Unmarshaler) UnmarshalTraces(data []byte) (ptrace.Traces, error) {
	var first error
	losses := 0
	td, err := u.UnmarshalReporting(data, func(p Problem) {
		if !p.IsLoss() {
			return
		}
		losses++
		if first == nil {
			first = p
		}
	})
	if losses > 1 {
		first = fmt.Errorf("%w; %d losses in all", first, losses)
	}
	return td, errors.Join(err, first)
}

// UnmarshalReporting is like UnmarshalTraces, but hands each problem to report.
// It fails only for data that cannot be read at all.
func (u Unmarshaler) UnmarshalReporting(data []byte, report func(Problem)) (ptrace.Traces, error) {
	state := u.state()
	w, ok := state.workers.Get().(*worker)
	if !ok {
		w = &worker{batch: u.NewBatch()}
	}
	w.batch.OnProblem = report
	w.reader.Reset(bytes.NewReader(data), state.settings.Framing)

	// Renames and resources count toward a batch's size, hence the margin.
	limit := max(maxUnpacked, 8*len(data))
	err := w.batch.fill(&w.reader, limit)
	if err == nil {
		report(Problem{Reason: ReasonRecord, Offset: w.reader.Position().Offset,
			Err: fmt.Errorf("the message unpacks to more than %d MiB of spans, and its rest is skipped; send smaller messages", limit>>20)})
	} else if errors.Is(err, io.EOF) {
		err = nil
	}
	td := w.batch.Take()

	w.batch.OnProblem = nil
	w.reader.Reset(nil, framing.Auto)
	state.workers.Put(w)
	return td, err
}
