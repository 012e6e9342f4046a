package stats

import (
	"fmt"
	"io"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/extsort"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/selection"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/spreadsheet"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
)

// maxGap is the most empty intervals that are listed between two others. One damaged time could otherwise add billions.
const maxGap = 10_000

// MaxIntervals bounds the answer, which is held whole. It is nearly three days of seconds.
const MaxIntervals = 250_000

// Intervals gather a Table for each interval of time, in which spans count by their starts. They must be closed.
type Intervals struct {
	By    string
	Every time.Duration
	// Zone is that of the output. Intervals are counted from its midnight before the first span.
	Zone *time.Location

	spans extsort.Sorter
	value extsort.Value
}

// Add counts the spans of a trace.
func (v *Intervals) Add(trace *tracetree.Trace) {
	for i := range trace.Spans {
		s := &trace.Spans[i]
		v.value = v.value[:0]
		for _, text := range []string{s.Service, s.Name, s.Group} {
			v.value.PutText(text)
		}
		v.value.PutFlag(s.Failed)
		v.spans.Add(extsort.Key{uint64(s.Start), uint64(s.End)}, v.value)
	}
}

// Close removes any temporary file.
func (v *Intervals) Close() { v.spans.Close() }

// A Series is what --every prints. Its JSON fields are a contract.
type Series struct {
	By        string     `json:"by,omitempty"`
	Every     int64      `json:"every_ns"`
	Intervals []Interval `json:"intervals"`
	// Untimed counts the spans that are in no interval, since they have no time.
	Untimed    int `json:"untimed_spans,omitempty"`
	Duplicates int `json:"repeated_spans,omitempty"`

	zone *time.Location
}

// An Interval has the figures of all its spans, and of its heaviest rows.
type Interval struct {
	Start time.Time `json:"start"`
	timedFigures
	Operations []timedRow `json:"operations"`
	Other      *jsonOther `json:"other,omitempty"`

	seconds float64
}

type timedFigures struct {
	PerSecond float64 `json:"per_second"`
	Figures
}

type timedRow struct {
	Service string `json:"service"`
	Name    string `json:"name"`
	timedFigures
}

// Series keeps limit rows of each interval, or all for 0.
func (v *Intervals) Series(limit int) (Series, error) {
	series := Series{By: v.By, Every: int64(v.Every), Intervals: []Interval{}, zone: v.Zone}
	table := Table{By: v.By}
	defer table.Close()
	var g grid
	var number int64
	var start, next, first, last time.Time
	spans := 0
	end := func(until time.Time) error {
		if len(series.Intervals) == MaxIntervals {
			return fmt.Errorf("--every %v gives more than %d intervals; make it longer, or narrow the input with --since and --until", v.Every, MaxIntervals)
		}
		result, err := table.Result(limit)
		table.Close()
		table = Table{By: v.By}
		series.Intervals = append(series.Intervals, intervalOf(start, until.Sub(start).Seconds(), result))
		return err
	}

	for key, value := range v.spans.All() {
		if key[0] == 0 {
			series.Untimed++
			continue
		}
		at := selection.AsTime(pcommon.Timestamp(key[0]))
		if start.IsZero() {
			first = at
			g = grid{at.In(v.Zone), v.Every}
			number = g.numberOf(at)
			start, next = g.start(number), g.start(number+1)
		}
		for !at.Before(next) {
			if err := end(next); err != nil {
				return series, err
			}
			number++
			if at.Sub(next)/v.Every > maxGap {
				number = g.numberOf(at)
			}
			start, next = g.start(number), g.start(number+1)
		}
		last, spans = at, spans+1
		f := extsort.Fields(value)
		span := tracetree.Span{Start: pcommon.Timestamp(key[0]), End: pcommon.Timestamp(key[1]), Service: f.Text(), Name: f.Text(), Group: f.Text(), Failed: f.Flag()}
		table.Add(&tracetree.Trace{Spans: []tracetree.Span{span}})
	}
	if err := v.spans.Err(); err != nil || start.IsZero() {
		return series, err
	}
	if len(series.Intervals) > 0 {
		next = start.Add(Covered(next.Sub(start), last.Sub(start), last.Sub(first), spans))
	}
	err := end(next)
	return series, err
}

// Covered returns how much of its last interval an input covers, given when in it the last span starts. The input may go on for one usual
// pause between two spans. A twentieth is the least, since the spans of one trace would otherwise make a rate of their own.
func Covered(length, lastStart, inputLasts time.Duration, spans int) time.Duration {
	return min(max(lastStart+inputLasts/time.Duration(max(spans-1, 1)), length/20), length)
}

func intervalOf(start time.Time, seconds float64, result Result) Interval {
	timed := func(d *Durations) timedFigures {
		return timedFigures{float64(d.Count) / seconds, d.Figures()}
	}
	interval := Interval{Start: start, Operations: []timedRow{}, seconds: seconds}
	var all Durations
	for _, row := range result.Rows {
		interval.Operations = append(interval.Operations, timedRow{row.Service, row.Name, timed(&row.Durations)})
		all.Merge(row.Durations)
	}
	if result.OtherRows > 0 {
		interval.Other = &jsonOther{result.OtherRows, result.Other.Figures()}
		all.Merge(result.Other)
	}
	interval.timedFigures = timed(&all)
	return interval
}

// eachRow gives an interval without spans one row of zeros, so that a chart shows the gap.
func (s Series) eachRow(visit func(start time.Time, row timedRow)) {
	for _, interval := range s.Intervals {
		start := interval.Start.In(s.zone)
		for _, row := range interval.Operations {
			visit(start, row)
		}
		if other := interval.Other; other != nil {
			visit(start, timedRow{"", "(other)", timedFigures{float64(other.Count) / interval.seconds, other.Figures}})
		}
		if interval.Count == 0 {
			visit(start, timedRow{})
		}
	}
}

// CSV writes the rows of each interval, with the JSON's fields as columns.
func (s Series) CSV(w *spreadsheet.Writer) {
	w.Row("start", "service", "name", "per_second", "count", "errors", "p50_ns", "p95_ns", "p99_ns", "max_ns", "total_ns")
	s.eachRow(func(start time.Time, r timedRow) {
		w.Row(start.Format(time.RFC3339Nano), r.Service, r.Name, r.PerSecond, r.Count, r.Errors, r.P50, r.P95, r.P99, r.Max, r.Total)
	})
}

// Print writes a table for people. Errors of w are left for its owner to find.
func (s Series) Print(w io.Writer) {
	if len(s.Intervals) == 0 {
		return
	}
	lines := [][]string{append([]string{"start", "service", nameHeading(s.By), "a second"}, figureHeadings...)}
	s.eachRow(func(start time.Time, r timedRow) {
		names := []string{start.Format("2006-01-02 15:04:05.999 MST"), textfmt.Text(r.Service), textfmt.Text(r.Name), fmt.Sprintf("%.2f", r.PerSecond)}
		lines = append(lines, append(names, r.cells()...))
	})
	printTable(w, lines, 3)
}
