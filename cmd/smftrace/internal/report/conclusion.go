package report

import (
	"slices"

	"github.com/cespare/xxhash/v2"
	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/explain"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/scratch"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/selection"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/stats"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/suspect"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/traces"
)

const (
	maxSuspects = 5
	// A transaction has fewer traces than the input has spans, so its chart has longer intervals.
	intervalsOfATransaction = 120
)

// A conclusion is the changes, in the order of time.
type conclusion struct {
	Changes []change `json:"changes"`
	Worst   int      `json:"worst"`
	Clocks  []string `json:"clocks"`
}

type change struct {
	At        int64    `json:"at_ms"`
	Suspects  []string `json:"suspects"`
	Certainty string   `json:"certainty"`
}

// A course is a transaction's responses over time, and in each period between changes.
type course struct {
	Timeline timelineData    `json:"timeline"`
	Periods  []stats.Figures `json:"periods"`
}

// responses keep each trace's until it is known which transactions the page shows.
type responses struct{ sorter scratch.Sorter }

func hashOf(name explain.Name) uint64 { return xxhash.Sum64String(name.Service + "\x00" + name.Name) }

func (r *responses) add(t *traces.Trace, tree *traces.Tree) {
	root, failed := &t.Spans[tree.Root()], uint64(0)
	if t.Failed {
		failed = 1
	}
	if t.Start != 0 {
		r.sorter.Add(scratch.Key{hashOf(explain.Name{Service: root.Service, Name: root.Name}), uint64(t.Start), root.Duration(), failed}, nil)
	}
}

func (r *Report) conclude() error {
	changes, err := r.suspects.Changes()
	if err != nil {
		return err
	}
	c := &r.page.Conclusion
	*c = conclusion{Changes: []change{}, Worst: suspect.Worst(changes), Clocks: []string{}}
	for _, found := range changes {
		one := change{At: found.At.UnixMilli(), Certainty: found.Suspects[0].Certainty()}
		for _, s := range found.Suspects[:min(len(found.Suspects), maxSuspects)] {
			one.Suspects = append(one.Suspects, s.String())
		}
		c.Changes = append(c.Changes, one)
	}
	for _, clock := range r.Clocks[:min(len(r.Clocks), maxListed)] {
		c.Clocks = append(c.Clocks, clock.String())
	}
	r.leaveOut(len(changes) >= suspect.MaxChanges, "Changes beyond the %d clearest.", len(changes))
	return r.addCourses(changes)
}

func (r *Report) addCourses(changes []suspect.Change) error {
	type sums struct {
		timeline
		periods []stats.Durations
	}
	shown := r.explanation.Transactions[:min(len(r.explanation.Transactions), maxTransactions)]
	byHash := map[uint64]*sums{}
	for _, t := range shown {
		byHash[hashOf(t.Name)] = &sums{timeline{most: intervalsOfATransaction}, make([]stats.Durations, len(changes)+1)}
	}
	for key := range r.responses.sorter.All() {
		s, start, nanos, failed := byHash[key[0]], pcommon.Timestamp(key[1]), key[2], key[3] == 1
		if s == nil {
			continue
		}
		s.add(start, start+pcommon.Timestamp(nanos), failed)
		period := slices.IndexFunc(changes, func(c suspect.Change) bool { return c.At.After(selection.AsTime(start)) })
		if period < 0 {
			period = len(changes)
		}
		s.periods[period].Add(nanos, failed)
	}
	for _, t := range shown {
		s := byHash[hashOf(t.Name)]
		c := course{Timeline: s.data()}
		for i := range s.periods {
			c.Periods = append(c.Periods, s.periods[i].Figures())
		}
		r.page.Courses = append(r.page.Courses, c)
	}
	return r.responses.sorter.Err()
}
