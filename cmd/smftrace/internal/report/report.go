// Package report sums up spans in one HTML page that needs nothing else. The page's
// script draws it from data, and puts text into the page only as text.
package report

import (
	"fmt"
	"maps"
	"slices"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/plain"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/selection"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/spans"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/stats"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/waterfall"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// These keep the page under 10 MiB, whatever the input.
const (
	maxOperations = 500
	maxListed     = 50 // files, systems, problems
	maxTraces     = 25 // the slowest, and as many that failed
	maxName       = 120
	histogramBins = 24
)

// A Report sees all spans twice: Look at each batch, Choose, then gather the traces that it returns. It must be closed.
type Report struct {
	Files     []string
	Selection []string
	NoValues  bool

	survey   selection.Survey
	table    stats.Table
	timeline timeline
	calls    calls
	systems  map[string]bool
	losses   int

	page   page
	traces waterfall.Traces
	wanted []*waterfall.Trace // the most important first
}

// New returns an empty Report.
func New() *Report {
	return &Report{survey: selection.Survey{Filter: &selection.Filter{}}, systems: map[string]bool{}, traces: waterfall.Traces{}}
}

// Close removes any temporary files.
func (r *Report) Close() {
	r.survey.Close()
	r.table.Close()
	r.calls.entries.Close()
}

// AddProblem notes a loss, or a doubt. Doubts are always listed, so give each kind once.
func (r *Report) AddProblem(text string, isLoss bool) {
	if isLoss {
		r.losses++
	}
	if !isLoss || r.losses <= maxListed {
		r.page.Problems = append(r.page.Problems, plain.Short(text, 4*maxName))
	}
}

// Look may run on many batches at once. Its result, which may not, adds the batch to the report.
func (r *Report) Look(td ptrace.Traces) (add func()) {
	addOutlines, addRows := r.survey.Look(td), r.table.Look(td)
	return func() {
		addOutlines()
		addRows()
		var resource pcommon.Map
		for s := range spans.All(td) {
			start, end := s.Times()
			r.timeline.add(start, end, s.Failed())
			if r.calls.add(s); s.Resource != resource {
				resource = s.Resource
				if id, ok := resource.Get(layout.KeySystemID); ok && len(r.systems) <= maxListed {
					r.systems[plain.Text(id.Str())] = true
				}
			}
		}
	}
}

// Choose sums up, and returns the traces whose spans are to be gathered.
func (r *Report) Choose() (waterfall.Traces, error) {
	p := &r.page
	result, err := r.table.Result(maxOperations)
	if err != nil {
		return nil, err
	}
	r.addOperations(result)
	var callsLeftOut int
	if p.Calls, callsLeftOut, err = r.calls.busiest(); err != nil {
		return nil, err
	}
	r.leaveOut(callsLeftOut > 0, "%s between pairs of services beyond the %d busiest.", plain.Count(callsLeftOut, "call"), maxPairsOnPage)
	r.leaveOut(len(r.calls.services) >= maxServices, "The names of services beyond the first %d, in the map.", maxServices)
	r.leaveOut(r.losses > maxListed, "%d more losses; smftrace inspect lists them all.", r.losses-maxListed)

	p.Timeline, p.Losses, p.NoValues = r.timeline.data(), r.losses, r.NoValues
	p.Files, p.Selection = r.listed("file", r.Files), r.listed("selection part", r.Selection)
	p.Systems = r.listed("system", slices.Sorted(maps.Keys(r.systems)))
	if count, first, last := r.survey.Extent(); count > 0 {
		p.Spans, p.First, p.Last = count, selection.FormatTime(first), selection.FormatTime(last)
	}
	return r.traces, r.chooseTraces(result)
}

func (r *Report) leaveOut(happened bool, format string, args ...any) {
	if happened {
		r.page.LeftOut = append(r.page.LeftOut, fmt.Sprintf(format, args...))
	}
}

func (r *Report) listed(noun string, all []string) (kept []string) {
	r.leaveOut(len(all) > maxListed, "Each %s after the first %d.", noun, maxListed)
	for _, text := range all[:min(len(all), maxListed)] {
		kept = append(kept, plain.Short(text, maxName))
	}
	return kept
}

func (r *Report) addOperations(result stats.Result) {
	p := &r.page
	for _, row := range result.Rows {
		o := operation{plain.Short(row.Service, maxName), plain.Short(row.Name, maxName), row.Figures(), row.Min, row.Histogram(histogramBins), nil}
		for _, s := range row.Slowest {
			o.Slowest = append(o.Slowest, s.Trace.String())
		}
		p.Operations, p.Errors = append(p.Operations, o), p.Errors+row.Errors
	}
	p.Errors += result.Other.Errors
	r.leaveOut(result.OtherRows > 0, "%s with the least total time: together %s, %s and %s.", plain.Count(result.OtherRows, "operation"),
		plain.Count(result.Other.Count, "span"), plain.Count(result.Other.Errors, "error"), plain.Duration(result.Other.Total))
}

// chooseTraces takes the slowest and the failed, then each operation's slowest, then each one's second, and so on.
func (r *Report) chooseTraces(result stats.Result) error {
	const mainSpans, mainRoom, exampleSpans, exampleRoom, maxExamples = 500, 128 << 10, 100, 24 << 10, 600
	var examples []*waterfall.Trace
	for rank := range 3 {
		for _, row := range result.Rows {
			if rank < len(row.Slowest) && len(examples) < maxExamples && r.traces[row.Slowest[rank].Trace] == nil {
				t := &waterfall.Trace{MaxSpans: exampleSpans, Room: exampleRoom}
				r.traces[row.Slowest[rank].Trace], examples = t, append(examples, t)
			}
		}
	}

	p := &r.page
	slowest := selection.Best[selection.Outline]{Limit: maxTraces, Order: selection.Slowest}
	failed := slowest
	err := r.survey.Each(func(o selection.Outline) {
		p.TraceCount++
		if slowest.Add(o); o.Failed() {
			p.FailedCount++
			failed.Add(o)
		}
		if t := r.traces[o.ID]; t != nil {
			t.Outline = o
		}
	})
	want := func(outlines []selection.Outline) (ids []string) {
		for _, o := range outlines {
			if r.traces[o.ID] == nil {
				r.traces[o.ID] = &waterfall.Trace{Outline: o}
			}
			t := r.traces[o.ID]
			t.MaxSpans, t.Room, r.wanted, ids = mainSpans, mainRoom, append(r.wanted, t), append(ids, o.ID.String())
		}
		return ids
	}
	p.Failed, p.Slowest = want(failed.Sorted()), want(slowest.Sorted())
	r.wanted = append(r.wanted, examples...)
	return err
}
