package cli

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/plain"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/scratch"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/selection"
	"github.com/zosotel/smfreceiver/internal/delivery"
)

const selectionHelp = `

The options --since, --until, --where, --service, --errors and --trace select
whole traces, and a trace must meet all that are given. A time is in UTC unless
a zone follows it: 2026-03-02, "2026-03-02 09:30", 2026-03-02T09:30:15+01:00.`

// readingFlags are those of the commands that read spans: how to decode them, and which traces to take.
type readingFlags struct {
	decodingFlags
	filter       selection.Filter
	since, until string
	where        []string
}

func (f *readingFlags) register(cmd *cobra.Command) {
	f.decodingFlags.register(cmd)
	cmd.Long += selectionHelp
	flags := cmd.Flags()
	flags.StringSliceVar(&f.filter.Traces, "trace", nil, "only traces whose `ID` starts so")
	flags.StringArrayVar(&f.filter.Services, "service", nil, "only traces with a span of this `service`")
	flags.BoolVar(&f.filter.Errors, "errors", false, "only traces with a failed span")
	flags.StringVar(&f.since, "since", "", "only traces that end at or after this `time` (UTC, unless it has a zone)")
	flags.StringVar(&f.until, "until", "", "only traces that start before this `time` (UTC, unless it has a zone); a date includes its day")
	flags.StringArrayVar(&f.where, "where", nil, "only traces with a span or resource attribute `KEY=VALUE`; may be repeated")
}

// open returns the files, which must be closed.
func (f *readingFlags) open(r *run, files []string) (*inputs, error) {
	var err error
	if f.since != "" {
		if f.filter.Since, _, err = selection.ParseTime(f.since); err != nil {
			return nil, fmt.Errorf("--since: %w", err)
		}
	}
	if f.until != "" {
		if _, f.filter.Until, err = selection.ParseTime(f.until); err != nil {
			return nil, fmt.Errorf("--until: %w", err)
		}
	}
	for _, text := range f.where {
		condition, err := selection.ParseCondition(text)
		if err != nil {
			return nil, fmt.Errorf("--where: %w", err)
		}
		f.filter.Where = append(f.filter.Where, condition)
	}
	if err := f.filter.Check(); err != nil {
		return nil, err
	}
	scan, err := f.newScan(r)
	return &inputs{scan: scan, names: files, selection: &f.filter}, err
}

// inputs are the files of one command, which it may read more than once.
type inputs struct {
	*scan
	names     []string
	selection *selection.Filter

	wasRead bool
	again   []func() (input, error) // of those that were readable
	copies  []scratch.File
}

func (s *inputs) close() {
	for _, file := range s.copies {
		_ = file.Close() // nothing in it is wanted
	}
}

// pass reads all the files. Only the first pass tells of their problems. Unless it is also the last, it copies what cannot be read twice.
func (s *inputs) pass(last bool, handle handler) error {
	if s.spans = 0; s.wasRead {
		return s.passAgain(handle)
	}
	s.wasRead = true
	for _, name := range s.names {
		if err := s.eachInput([]string{name}, func(in input) error {
			reopen, before := func() (input, error) { return openInput(name) }, s.spans
			if !last && (name == "-" || in.size < 0) {
				file, err := scratch.New()
				if err != nil {
					return err
				}
				s.copies, in.Reader = append(s.copies, file), io.TeeReader(in.Reader, file)
				reopen = func() (input, error) {
					size, err := file.Seek(0, io.SeekCurrent)
					return input{io.NewSectionReader(file, 0, size), in.name, size, func() error { return nil }}, err
				}
			}
			err := s.read(in, handle)
			if err == nil && s.readable {
				if s.again = append(s.again, reopen); s.spans == before && in.size != 0 {
					s.say("%s holds no spans; smftrace inspect tells what it does hold", in.name)
				}
			}
			return err
		}); err != nil {
			return err
		}
	}
	return nil
}

func (s *inputs) passAgain(handle handler) error {
	s.quiet, s.onProblem = true, nil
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

// looking is a handler for work that cannot fail: look runs on any core, and its result in order.
func looking(look func(ptrace.Traces) (add func())) handler {
	return func(_ context.Context, _ *delivery.Batch, td ptrace.Traces) (func() error, error) {
		add := look(td)
		return func() error {
			add()
			return nil
		}, nil
	}
}

// survey visits the traces that the selection takes, and returns their number. It says so if there are none.
func (s *inputs) survey(visit func(selection.Outline)) (matched int, err error) {
	survey := selection.Survey{Filter: s.selection}
	defer survey.Close()
	if err := s.pass(false, looking(survey.Look)); err != nil {
		return 0, err
	}
	err = survey.Each(func(o selection.Outline) {
		matched++
		visit(o)
	})
	if count, first, last := survey.Extent(); err == nil && matched == 0 && count > 0 {
		s.say("no trace matches, among %s from %s to %s", plain.Count(count, "span"), selection.FormatTime(first), selection.FormatTime(last))
	}
	return matched, err
}

// selected is pass for the selected traces only. Without a selection, it is no more than that.
func (s *inputs) selected(last bool, handle handler) error {
	if !s.selection.IsEmpty() {
		var ids []pcommon.TraceID
		if _, err := s.survey(func(o selection.Outline) { ids = append(ids, o.ID) }); err != nil {
			return err
		}
		if s.filter = selection.NewSet(ids).Keep; len(ids) == 0 {
			s.again = s.again[:0]
		}
	}
	return s.pass(last, handle)
}

// failed reports whether no input could be used, so that there is nothing to sum up.
func (s *inputs) failed() bool { return s.status == exitFailed && s.spans == 0 }
