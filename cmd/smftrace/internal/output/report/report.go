// Package report sums up spans in one HTML page that needs nothing else. The page's
// script draws it from data, and puts text into the page only as text.
package report

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/explain"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/incident"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/stats"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/suspect"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/selection"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/waterfall"
	"github.com/zosotel/smfreceiver/internal/spanview"
)

// These keep the page under 10 MiB, whatever the input.
const (
	maxOperations = 500
	maxListed     = 50 // files, systems, problems
	maxTraces     = 25 // the slowest, and as many that failed
	maxName       = 120
	histogramBins = 24
)

// A Report sees the input twice: Add each trace, Choose, and then Collect the spans of the traces that it returns. It must be closed.
type Report struct {
	Title      string
	Zone       *time.Location
	Clocks     tracetree.Clocks
	Files      []string
	Selection  []string
	Naming     spanview.Naming
	Duplicates int
	// Edges are where a system's data ends early or begins late, and NotWhole counts the traces that were left out for that.
	Edges    selection.Edges
	NotWhole int

	all             tracetree.Outline
	slowest, failed selection.Best[tracetree.Outline]
	operations      stats.Table
	transactions    explain.Tables
	suspects        suspect.Table
	responses       responses
	timeline        timeline
	calls           calls
	systems         map[string]bool
	losses          int

	page        page
	explanation *explain.Explanation
	sample      *explain.Sample
	incidents   *incident.List
	traces      waterfall.Traces
	wanted      []*waterfall.Trace // the most important first
}

// New returns an empty Report.
func New() *Report {
	best := selection.Best[tracetree.Outline]{Limit: maxTraces, Order: tracetree.Slowest}
	return &Report{slowest: best, failed: best, timeline: timeline{most: maxIntervals}, systems: map[string]bool{}, traces: waterfall.Traces{}}
}

// Close removes any temporary files.
func (r *Report) Close() {
	r.closeSums()
	if r.sample != nil {
		r.sample.Close()
	}
	if r.incidents != nil {
		r.incidents.Sample.Close()
	}
}

func (r *Report) closeSums() {
	r.operations.Close()
	r.transactions.Close()
	r.suspects.Close()
	r.responses.sorter.Close()
	r.calls.entries.Close()
}

// AddProblem notes a loss, or a doubt. Doubts are always listed, so give each kind once.
func (r *Report) AddProblem(text string, isLoss bool) {
	if isLoss {
		r.losses++
	}
	if !isLoss || r.losses <= maxListed {
		r.page.Problems = append(r.page.Problems, textfmt.Short(text, 4*maxName))
	}
}

// Add counts a trace.
func (r *Report) Add(t *tracetree.Trace) {
	r.operations.Add(t)
	tree := tracetree.NewTree(t.Spans)
	r.transactions.Add(t, tree)
	r.suspects.AddInTime(t, tree)
	r.responses.add(t, tree)
	r.page.TraceCount++
	r.slowest.Add(t.Outline)
	if t.Failed {
		r.page.FailedCount++
		r.failed.Add(t.Outline)
	}
	for i := range t.Spans {
		s := &t.Spans[i]
		r.all.Include(s)
		r.timeline.add(s.Start, s.End, s.Failed)
		r.calls.add(t.ID, s)
		if s.System != "" && !r.systems[s.System] && len(r.systems) <= maxListed {
			r.systems[strings.Clone(s.System)] = true
		}
	}
}

// Collect may run on many batches at once. Its result, which may not, adds the batch to the report.
func (r *Report) Collect(td ptrace.Traces) (add func()) {
	addValues, addToIncidents := r.sample.Collect(td), r.incidents.Sample.Collect(td)
	return func() {
		addValues()
		addToIncidents()
		r.traces.Gather(td)
	}
}

// Choose sums up, and returns the traces whose spans are needed.
func (r *Report) Choose() ([]pcommon.TraceID, error) {
	p := &r.page
	result, err := r.operations.Result(maxOperations)
	if err != nil {
		return nil, err
	}
	if r.explanation, r.sample, err = r.transactions.Explain(examinedTransactions); err != nil {
		return nil, err
	}
	if err := r.conclude(); err != nil {
		return nil, err
	}
	r.addOperations(result)
	var callsLeftOut int
	if p.Calls, callsLeftOut, err = r.calls.busiest(); err != nil {
		return nil, err
	}
	r.leaveOut(callsLeftOut > 0, "%s between pairs of services beyond the %d busiest.", textfmt.Count(callsLeftOut, "call"), maxPairsOnPage)
	r.leaveOut(len(r.calls.services) >= maxServices, "The names of services beyond the first %d, in the map.", maxServices)
	r.leaveOut(r.losses > maxListed, "%d more losses; smftrace inspect lists them all.", r.losses-maxListed)

	r.leaveOut(r.Duplicates > 0, "%s, as where dumps overlap.", textfmt.Count(r.Duplicates, "repeated span"))
	r.leaveOut(r.NotWhole > 0, "%s that may lack the spans of a system whose data ends early or begins late.", textfmt.Count(r.NotWhole, "trace"))
	r.closeSums()

	p.Zone = zoneOf(r.Zone, r.all)
	p.Timeline = r.timeline.data()
	p.Losses = r.losses
	p.NoValues = r.Naming.NoValues
	p.Files = listed("file", r.Files)
	p.Selection = listed("selection part", r.Selection)
	p.Systems = listed("system", slices.Sorted(maps.Keys(r.systems)))
	if r.all.Count > 0 {
		p.Spans = r.all.Count
		p.First = selection.FormatTimeIn(selection.AsTime(r.all.Start), r.Zone)
		p.Last = selection.FormatTimeIn(selection.AsTime(r.all.End), r.Zone)
	}
	r.chooseTraces(result)
	return slices.Concat(r.traces.IDs(), r.sample.Traces(), r.incidents.Sample.Traces()), nil
}

func (r *Report) leaveOut(happened bool, format string, args ...any) {
	if happened {
		r.page.LeftOut = append(r.page.LeftOut, fmt.Sprintf(format, args...))
	}
}

func listed(noun string, all []string) (kept []string) {
	for _, text := range all[:min(len(all), maxListed)] {
		kept = append(kept, textfmt.Short(text, maxName))
	}
	if more := len(all) - maxListed; more > 0 {
		kept = append(kept, "and "+textfmt.Count(more, "more "+noun))
	}
	return kept
}

func (r *Report) addOperations(result stats.Result) {
	p := &r.page
	for _, row := range result.Rows {
		o := operation{textfmt.Short(row.Service, maxName), textfmt.Short(row.Name, maxName), row.Figures(), row.Min, row.Histogram(histogramBins), nil}
		for _, s := range row.Slowest {
			o.Slowest = append(o.Slowest, s.Trace.String())
		}
		p.Operations, p.Errors = append(p.Operations, o), p.Errors+row.Errors
	}
	p.Errors += result.Other.Errors
	r.leaveOut(result.OtherRows > 0, "%s with the least total time: together %s, %s and %s.", textfmt.Count(result.OtherRows, "operation"),
		textfmt.Count(result.Other.Count, "span"), textfmt.Count(result.Other.Errors, "error"), textfmt.Duration(result.Other.Total))
}

// chooseTraces takes the failed and the slowest, then the examples of incidents and of transactions, then each operation's slowest, then each one's second, and so on.
func (r *Report) chooseTraces(result stats.Result) {
	const mainSpans, mainRoom, exampleSpans, exampleRoom, maxWanted = 500, 128 << 10, 100, 24 << 10, 650
	want := func(id pcommon.TraceID, spans, room int) {
		if r.traces[id] == nil && len(r.wanted) < maxWanted {
			r.traces[id] = &waterfall.Trace{Outline: tracetree.Outline{ID: id}, Naming: r.Naming, Clocks: r.Clocks, MaxSpans: spans, Room: room}
			r.wanted = append(r.wanted, r.traces[id])
		}
	}
	list := func(outlines []tracetree.Outline) (ids []string) {
		for _, o := range outlines {
			want(o.ID, mainSpans, mainRoom)
			ids = append(ids, o.ID.String())
		}
		return ids
	}
	r.page.Failed = list(r.failed.Sorted())
	r.page.Slowest = list(r.slowest.Sorted())
	for _, f := range r.page.Conclusion.Incidents {
		for _, id := range f.of.Affected[:min(len(f.of.Affected), maxExamples)] {
			want(id, exampleSpans, exampleRoom)
			f.Examples = append(f.Examples, id.String())
		}
	}
	for _, id := range exampleIDs(r.explanation) {
		want(id, exampleSpans, exampleRoom)
	}
	for rank := range 3 {
		for _, row := range result.Rows {
			if rank < len(row.Slowest) {
				want(row.Slowest[rank].Trace, exampleSpans, exampleRoom)
			}
		}
	}
}
