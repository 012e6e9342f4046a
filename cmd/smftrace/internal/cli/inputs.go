package cli

import (
	"context"
	"errors"
	"io"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/plain"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/scratch"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/selection"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/traces"
	"github.com/zosotel/smfreceiver/internal/delivery"
)

// Whether a pass over the inputs is the last. If not, a pipe must be copied.
const (
	lastPass    = true
	notLastPass = false
)

// inputs are the files of one command, which it may read more than once.
type inputs struct {
	*scan
	names  []string
	zone   *time.Location
	survey selection.Survey

	wasRead bool
	again   []func() (input, error) // of those that were readable
	copies  []scratch.File
}

func (s *inputs) close() {
	s.survey.Close()
	for _, file := range s.copies {
		_ = file.Close() // nothing in it is wanted
	}
}

// pass reads all the files. Only the first pass tells of their problems.
func (s *inputs) pass(last bool, handle handler) error {
	s.spans = 0
	if s.wasRead {
		return s.passAgain(handle)
	}
	s.wasRead = true
	for _, name := range s.names {
		if err := s.eachInput([]string{name}, func(in input) error { return s.readFirst(name, in, last, handle) }); err != nil {
			return err
		}
	}
	return nil
}

func (s *inputs) readFirst(name string, in input, last bool, handle handler) error {
	reopen := func() (input, error) { return openInput(name) }
	isPipe := name == "-" || in.size < 0
	if isPipe && !last {
		file, err := scratch.New()
		if err != nil {
			return err
		}
		s.copies = append(s.copies, file)
		in.Reader = io.TeeReader(in.Reader, file)
		reopen = func() (input, error) {
			size, err := file.Seek(0, io.SeekCurrent)
			return input{io.NewSectionReader(file, 0, size), in.name, size, func() error { return nil }}, err
		}
	}
	before := s.spans
	if err := s.read(in, handle); err != nil || !s.readable {
		return err
	}
	if !isPipe || !last {
		s.again = append(s.again, reopen)
	}
	switch {
	case s.spans > before || in.size == 0:
	case s.reader == nil:
		s.say("%s holds no spans; check the query that it was exported with", in.name)
	default:
		s.say("%s holds no spans; smftrace inspect tells what it does hold", in.name)
	}
	return nil
}

func (s *inputs) passAgain(handle handler) error {
	s.quiet = true
	for _, reopen := range s.again {
		in, err := reopen()
		if err != nil {
			return err
		}
		if err := errors.Join(s.read(in, handle), in.close()); err != nil {
			return err
		}
	}
	return nil
}

// collecting is a handler for work that cannot fail: collect runs on any core, and its result in order.
func collecting(collect func(ptrace.Traces) (add func())) handler {
	return func(_ context.Context, _ *delivery.Batch, td ptrace.Traces) (func() error, error) {
		add := collect(td)
		return func() error {
			add()
			return nil
		}, nil
	}
}

// collectingInOrder is collecting for work that must all be done in order.
func collectingInOrder(collect func(ptrace.Traces)) handler {
	return inOrder(func(_ *delivery.Batch, td ptrace.Traces) error {
		collect(td)
		return nil
	})
}

// collect gives the survey all spans.
func (s *inputs) collect(last bool, collect func(ptrace.Traces) (add func())) error {
	// A key that no span has takes another pass, to find the nearest.
	namesKeys := len(s.survey.Filter.Conditions())+len(s.survey.By) > 0
	return s.pass(last && !namesKeys, collecting(collect))
}

// eachTrace visits the whole traces that the selection takes, and returns their number. It says why if there are none.
func (s *inputs) eachTrace(visit func(*traces.Trace)) (matched int, err error) {
	defer s.survey.Close()
	if err := s.survey.Each(func(t *traces.Trace) {
		matched++
		visit(t)
	}); err != nil {
		return 0, err
	}

	count, first, end := s.survey.Extent()
	if count == 0 {
		return 0, nil
	}
	if matched == 0 && !s.survey.Filter.IsEmpty() {
		s.say("no trace matches, among %s from %s to %s", plain.Count(count, "span"), selection.FormatTime(first), selection.FormatTime(end))
		for _, c := range s.survey.Filter.Conditions() {
			if hint := c.Hint(); hint != "" {
				s.say("%s", hint)
			}
		}
	}
	return matched, s.tellOfUnknownKeys()
}

func (s *inputs) tellOfUnknownKeys() error {
	var searches []*selection.Nearest
	for _, key := range s.survey.UnknownKeys() {
		searches = append(searches, &selection.Nearest{Wanted: key})
	}
	if len(searches) == 0 {
		return nil
	}
	if err := s.pass(notLastPass, collectingInOrder(func(td ptrace.Traces) {
		for _, nearest := range searches {
			nearest.Collect(td)
		}
	})); err != nil {
		return err
	}

	for _, nearest := range searches {
		if nearest.Found == nearest.Wanted {
			s.say("only events have the attribute %s, so no span is grouped by it", nearest.Wanted)
		} else {
			s.say("no span has the attribute %s; the nearest is %s", nearest.Wanted, nearest.Found)
		}
	}
	return nil
}

// analyze reads the inputs, corrects for their clocks, and visits the traces that the selection takes.
func (s *inputs) analyze(last bool, visit func(*traces.Trace)) (matched int, err error) {
	if err := s.collect(last, s.survey.Collect); err != nil {
		return 0, err
	}
	if err := s.survey.FindClocks(); err != nil {
		return 0, err
	}
	for _, clock := range s.survey.Clocks {
		s.say("%v", clock)
	}
	defer s.tellOfRepeats()
	return s.eachTrace(visit)
}

// eachSpan is analyze for a sum to which neither whole traces nor clocks matter. It may visit a trace in parts.
func (s *inputs) eachSpan(visit func(*traces.Trace)) error {
	if !s.survey.Filter.IsEmpty() {
		_, err := s.analyze(lastPass, visit)
		return err
	}
	if err := s.collect(lastPass, func(td ptrace.Traces) func() { return s.survey.CollectSpans(td, visit) }); err != nil {
		return err
	}
	defer s.tellOfRepeats()
	_, err := s.eachTrace(visit)
	return err
}

func (s *inputs) tellOfRepeats() {
	if repeats := s.survey.Repeats(); repeats > 0 {
		s.say("passed over %s, as where dumps overlap", plain.Count(repeats, "repeated span"))
	}
}

// keepOnly leaves all but these traces out of the further passes.
func (s *inputs) keepOnly(ids []pcommon.TraceID) {
	s.only = selection.NewSet(ids)
	s.filters = []recordFilter{s.only.Keep}
	if len(ids) == 0 {
		s.again = nil
	}
}

// applySelection is for the commands that keep every span as it comes. Without a selection, it reads nothing.
func (s *inputs) applySelection() error {
	if s.survey.Filter.IsEmpty() {
		return nil
	}
	_, err := s.selectTraces()
	return err
}

// selectTraces returns when the last of them ends.
func (s *inputs) selectTraces() (end pcommon.Timestamp, err error) {
	var ids []pcommon.TraceID
	isSelective := !s.survey.Filter.IsEmpty()
	if err := s.collect(notLastPass, s.survey.Collect); err != nil {
		return 0, err
	}
	_, err = s.eachTrace(func(t *traces.Trace) {
		end = max(end, t.End)
		if isSelective {
			ids = append(ids, t.ID)
		}
	})
	if isSelective {
		s.keepOnly(ids)
	}
	return end, err
}

// failed reports whether no input could be used, so that there is nothing to sum up.
func (s *inputs) failed() bool {
	surveyed, _, _ := s.survey.Extent()
	return s.status == exitFailed && s.spans+surveyed == 0
}
