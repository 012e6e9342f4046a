package reader

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"runtime"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/exports"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/selection"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/translator"
)

// A Scanner turns inputs into batches of spans.
type Scanner struct {
	Problems
	Window      *delivery.Window
	Translators *delivery.Translators
	// NeedsRecords is for the commands that can do nothing with an export.
	NeedsRecords bool
	// Filters see each record as it is read, one after another.
	Filters []Filter

	// Records is the reader of the last input, or nil if that was not SMF.
	Records *framing.Reader
	// WasReadable says so of the last input.
	WasReadable bool
	Spans       int

	framing framing.Framing
	only    *selection.Set // if set, the traces to take
}

// NewScanner fails for settings that are not valid.
func NewScanner(console Console, config translator.Config) (*Scanner, error) {
	u, err := translator.New(config)
	if err != nil {
		return nil, errors.New(AsFlags(err.Error()))
	}
	// Enough to keep each core busy while the next batch is read and the last is written.
	window := delivery.NewWindow(min(2*runtime.GOMAXPROCS(0)+2, delivery.DefaultInFlight), delivery.DefaultBatchBytes)
	return &Scanner{Problems: Problems{console: console}, Window: window, Translators: delivery.NewTranslators(u), framing: config.Framing}, nil
}

// Read hands each batch of in to handle. It returns only the error of handle or of a filter; its own it reports.
func (s *Scanner) Read(in Input, handle Handler) error { return s.read(in, wholeSpans(handle)) }

func (s *Scanner) read(in Input, begin func() need) error {
	tracked, done := s.console.Track(in)
	defer done()
	s.beginInput(in.Name)
	defer s.endInput()

	content, kind := exports.Sniff(tracked)
	if kind.IsExport() && !s.NeedsRecords {
		return s.readExport(in.Name, content, begin)
	}
	s.Records = framing.NewReader(content, s.framing)
	end, err := s.readRecords(s.Records, in.Size < 0, begin)
	s.WasReadable = errors.Is(end, io.EOF)
	if err != nil || s.WasReadable {
		return err
	}

	if detail, ok := errors.AsType[*fs.PathError](end); ok {
		end = detail.Err
	} else if kind.Name != "" {
		end = s.refusalOf(kind)
	}
	s.console.FailInput(in.Name, fmt.Errorf("%s: %w", in.Name, end))
	return nil
}

// readRecords returns why the records ended, and the error of the handler or of a filter.
func (s *Scanner) readRecords(records delivery.Records, isLive bool, begin func() need) (end, err error) {
	batches := s.Window.Open(context.Background(), func(ctx context.Context, b *delivery.Batch) (func() error, error) {
		return s.work(ctx, b, begin())
	})
	end = batches.ReadAll(&delivery.Stream{Records: &filtered{records, s.only, s.Filters}, Live: isLive})
	_, err = batches.Close()
	if stop, ok := errors.AsType[filterError](end); ok && err == nil {
		err = stop.error
	}
	return end, err
}

func (s *Scanner) refusalOf(kind exports.Kind) error {
	if s.NeedsRecords {
		return fmt.Errorf("it is %s, and this command needs SMF records; those that analyse, such as stats, also read %s", kind.Name, exports.Formats)
	}
	return fmt.Errorf("it is %s; give SMF records, or %s", kind.Name, exports.Formats)
}

func (s *Scanner) work(ctx context.Context, b *delivery.Batch, n need) (_ func() error, err error) {
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	var commit func() error
	spans := 0
	td, problems := s.Translators.TranslateSome(b, func(record []byte) bool {
		outlined := n.outline(record)
		spans += outlined
		return outlined == 0
	})
	spans += td.SpanCount()
	if spans > 0 {
		commit, err = n.handle(ctx, b, td)
	}
	return func() error {
		for _, p := range problems {
			s.report(p)
		}
		s.Spans += spans
		if commit == nil {
			return nil
		}
		return commit()
	}, err
}

func (s *Scanner) readExport(name string, content io.Reader, begin func() need) error {
	s.Records = nil
	hasSpans, hasLoss := false, false
	for td, err := range exports.Read(content) {
		if err != nil {
			hasLoss = true
			s.lose(err)
			continue
		}
		hasSpans = hasSpans || td.SpanCount() > 0
		if s.only != nil {
			s.only.RemoveOthers(td)
		}
		s.Spans += td.SpanCount()
		commit, err := begin().handle(context.Background(), nil, td)
		if err == nil && commit != nil {
			err = commit()
		}
		if err != nil {
			return err
		}
	}
	s.WasReadable = hasSpans || !hasLoss
	if !s.WasReadable {
		s.console.FailInput(name, fmt.Errorf("%s holds no spans that can be read", name))
	}
	return nil
}
