package report

import (
	"math"
	"time"

	"github.com/cespare/xxhash/v2"
	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/explain"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/extsort"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/stats"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/selection"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
)

// A transaction has fewer traces than the input has spans, so its chart has longer intervals.
const intervalsOfATransaction = 120

// The two times of a trace.
const (
	response = iota
	endToEnd
)

var measureNames = [...]string{response: "Response", endToEnd: "End to end"}

// A course is one of a transaction's times, over the whole input.
type course struct {
	Measure  string       `json:"measure"`
	Timeline timelineData `json:"timeline"`
}

// A comparedRow has a transaction's figures in an incident, and in the time that belongs to none.
type comparedRow struct {
	explain.Name
	Measure string        `json:"measure"`
	Usual   stats.Figures `json:"usual"`
	During  stats.Figures `json:"during"`

	of     *finding
	during [2]stats.Durations
}

// responses keep the times of each trace until it is known which transactions the page shows.
type responses struct{ sorter extsort.Sorter }

func hashOf(name explain.Name) uint64 { return xxhash.Sum64String(name.Service + "\x00" + name.Name) }

func (r *responses) add(t *tracetree.Trace, tree *tracetree.Tree) {
	root := &t.Spans[tree.Root()]
	var failed extsort.Value
	failed.PutFlag(t.Failed)
	if t.Start != 0 {
		r.sorter.Add(extsort.Key{hashOf(explain.Name{Service: root.Service, Name: root.Name}), uint64(t.Start), root.Duration(), t.Duration()}, failed)
	}
}

// courseSums are those of one transaction, for both its times.
type courseSums struct {
	timelines [2]timeline
	usual     [2]stats.Durations
	rows      []*comparedRow
}

func (f *finding) holds(at time.Time) bool {
	return !at.Before(f.of.From) && (f.of.Until.IsZero() || at.Before(f.of.Until))
}

func (r *Report) addCourses() error {
	byHash := map[uint64]*courseSums{}
	sumsOf := func(name explain.Name) *courseSums {
		if byHash[hashOf(name)] == nil {
			byHash[hashOf(name)] = &courseSums{timelines: [2]timeline{r.timeline.withAxis(intervalsOfATransaction), r.timeline.withAxis(intervalsOfATransaction)}}
		}
		return byHash[hashOf(name)]
	}
	shown, incidents := r.explanation.Transactions[:min(len(r.explanation.Transactions), maxTransactions)], r.page.Conclusion.Incidents
	for _, t := range shown {
		sumsOf(t.Name)
	}
	for _, f := range incidents {
		for _, t := range f.of.Transactions[:min(len(f.of.Transactions), maxCompared)] {
			row, sums := &comparedRow{Name: explain.Name{Service: textfmt.Short(t.Service, maxName), Name: textfmt.Short(t.Name, maxName)}, of: f}, sumsOf(explain.Name(t))
			f.Compared, sums.rows = append(f.Compared, row), append(sums.rows, row)
		}
	}

	for key, value := range r.responses.sorter.All() {
		if sums := byHash[key[0]]; sums != nil {
			sums.add(pcommon.Timestamp(key[1]), [2]uint64{key[2], key[3]}, value[0] != 0)
		}
	}
	for _, sums := range byHash {
		measure := sums.measureThatChanged()
		for _, row := range sums.rows {
			row.Measure, row.Usual, row.During = measureNames[measure], sums.usual[measure].Figures(), row.during[measure].Figures()
		}
	}
	for _, t := range shown {
		measure := sumsOf(t.Name).measureThatChanged()
		r.page.Courses = append(r.page.Courses, course{measureNames[measure], sumsOf(t.Name).timelines[measure].data()})
	}
	return r.responses.sorter.Err()
}

func (s *courseSums) add(start pcommon.Timestamp, times [2]uint64, failed bool) {
	for measure, nanos := range times {
		s.timelines[measure].add(start, start+pcommon.Timestamp(nanos), failed)
		isUsual := true
		for _, row := range s.rows {
			if row.of.holds(selection.AsTime(start)) {
				isUsual = false
				row.during[measure].Add(nanos, failed)
			}
		}
		if isUsual {
			s.usual[measure].Add(nanos, failed)
		}
	}
}

// measureThatChanged is the response, unless most of what an incident added came after the reply.
func (s *courseSums) measureThatChanged() int {
	const noticeable = 0.2
	mean := func(d stats.Durations) float64 { return float64(d.Total) / float64(max(d.Count, 1)) }
	for _, row := range s.rows {
		added := func(measure int) float64 { return math.Abs(mean(row.during[measure]) - mean(s.usual[measure])) }
		if row.during[endToEnd].Count > 0 && added(endToEnd) > max(2*added(response), noticeable*mean(s.usual[endToEnd])) {
			return endToEnd
		}
	}
	return response
}
