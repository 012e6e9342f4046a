package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"runtime"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/exports"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/selection"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/translator"
)

// maxLossLines is how many losses are told for each input.
const maxLossLines = 20

// A handler works on one batch, while others work on theirs. What it returns, if
// not nil, runs alone and in the order of the input.
type handler func(ctx context.Context, b *delivery.Batch, td ptrace.Traces) (commit func() error, err error)

// inOrder is a handler that does all its work in the order of the input.
func inOrder(use func(*delivery.Batch, ptrace.Traces) error) handler {
	return func(_ context.Context, b *delivery.Batch, td ptrace.Traces) (func() error, error) {
		return func() error { return use(b, td) }, nil
	}
}

// A recordFilter returns the record to go on with, or one without bytes.
type recordFilter func(framing.Record) framing.Record

// A scan turns inputs into batches of traces, and reports their problems.
type scan struct {
	*run
	framing     framing.Framing
	window      *delivery.Window
	translators *delivery.Translators
	reader      *framing.Reader // of the last input, or nil if that was not SMF
	warned      map[translator.Reason]bool

	// filters see each record as it is read, one after another. Then tap does, if it is set, and may stop the reading.
	filters []recordFilter
	tap     func(framing.Record) (framing.Record, error)
	// edit, if set, changes the spans before a handler sees them.
	edit func(ptrace.Traces)
	// onProblem, if set, sees each problem. With quiet, none is printed.
	onProblem func(delivery.Problem)
	// onMessage, if set, sees each loss, and each kind of doubt.
	onMessage func(message string, isLoss bool)
	quiet     bool
	// onlySMF is for the commands that need records. only, if set, has the traces to take from other inputs.
	onlySMF bool
	only    *selection.Set

	input    string // the name of the last
	readable bool   // the last input was
	spans    int
}

func newScan(r *run, f framing.Framing, translators *delivery.Translators) *scan {
	// Enough to keep each core busy while the next batch is read and the last is written.
	window := delivery.NewWindow(min(2*runtime.GOMAXPROCS(0)+2, delivery.DefaultInFlight), delivery.DefaultBatchBytes)
	return &scan{run: r, framing: f, window: window, translators: translators, warned: map[translator.Reason]bool{}, onlySMF: true}
}

// read hands each batch of in to handle. It returns only handle's or tap's error; its own it reports.
func (s *scan) read(in input, handle handler) error {
	losses := 0
	s.input = in.name
	in.Reader = s.progress.track(in)
	defer s.progress.finish()
	if !s.onlySMF {
		var isExport bool
		if in.Reader, isExport = exports.Sniff(in.Reader); isExport {
			return s.readExport(in, handle)
		}
	}
	batches := s.window.Open(context.Background(), func(ctx context.Context, b *delivery.Batch) (func() error, error) {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		td, problems := s.translators.Translate(b)
		if s.edit != nil {
			s.edit(td)
		}
		spans := td.SpanCount()
		var commit func() error
		var err error
		if spans > 0 {
			commit, err = handle(ctx, b, td)
		}
		return func() error {
			for _, p := range problems {
				s.report(p, &losses)
			}
			s.spans += spans
			if commit != nil {
				return commit()
			}
			return nil
		}, err
	})

	s.reader = framing.NewReader(in.Reader, s.framing)
	records := &filtered{reader: s.reader, filters: s.filters, tap: s.tap}
	end := batches.ReadAll(&delivery.Stream{Records: records, Live: in.size < 0})
	_, err := batches.Close()

	s.tellOfMoreLosses(&losses)
	s.readable = errors.Is(end, io.EOF)
	if err != nil || s.readable {
		return err
	}
	if stop, ok := errors.AsType[filterError](end); ok {
		return stop.error
	}
	if detail, ok := errors.AsType[*fs.PathError](end); ok {
		end = detail.Err
	}
	s.failInput(in.name, fmt.Errorf("%s: %w", in.name, end))
	return nil
}

func (s *scan) report(p delivery.Problem, losses *int) {
	if s.onProblem != nil {
		s.onProblem(p)
	}
	if !loss.ToldOnce(p.Problem) {
		s.lose(p.Problem, losses)
		return
	}
	if p.IsLoss() {
		s.raise(exitDamage)
	}
	if !s.quiet && !s.warned[p.Reason] {
		s.warned[p.Reason] = true
		s.tell(asFlags(p.Error()), false)
	}
}

func (s *scan) lose(err error, losses *int) {
	s.raise(exitDamage)
	if s.quiet {
		return
	}
	if *losses++; *losses <= maxLossLines {
		s.tell(err.Error(), true)
	} else if s.onMessage != nil {
		s.onMessage(err.Error(), true)
	}
}

func (s *scan) tell(message string, isLoss bool) {
	s.say("%s: %s", s.input, message)
	if s.onMessage != nil {
		s.onMessage(message, isLoss)
	}
}

func (s *scan) tellOfMoreLosses(losses *int) {
	if *losses > maxLossLines {
		s.say("%s: %d more losses; for SMF, smftrace inspect lists them all", s.input, *losses-maxLossLines)
	}
}

type filtered struct {
	reader  *framing.Reader
	filters []recordFilter
	tap     func(framing.Record) (framing.Record, error)
}

type filterError struct{ error }

func (f *filtered) Next() (framing.Record, error)    { return f.next(f.reader.Next) }
func (f *filtered) TryNext() (framing.Record, error) { return f.next(f.reader.TryNext) }

func (f *filtered) next(read func() (framing.Record, error)) (framing.Record, error) {
	for {
		record, err := read()
		if record.Bytes == nil {
			return record, err
		}
		for _, filter := range f.filters {
			if record.Bytes != nil {
				record = filter(record)
			}
		}
		if record.Bytes != nil && f.tap != nil {
			if record, err = f.tap(record); err != nil {
				return framing.Record{}, filterError{err}
			}
		}
		if record.Bytes != nil {
			return record, nil
		}
	}
}
