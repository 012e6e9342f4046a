package explain

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/suspect"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/selection"
)

const seeds = 100

// A day is made-up traces of two transactions: a task, a wait, and a query. Its times have long tails.
type day struct {
	seed, count int
	// harm may change a trace's wait, or make it fail. Its user is one of 20.
	harm func(r *rand.Rand, user int, wait *float64, failed *bool)
}

func (d day) traces() ptrace.Traces {
	r := rand.New(rand.NewPCG(uint64(d.seed), 7))
	td := ptrace.NewTraces()
	all := td.ResourceSpans().AppendEmpty().ScopeSpans().AppendEmpty().Spans()
	about := func(nanos float64) float64 { return nanos * math.Exp(r.NormFloat64()/3) }
	for n := range d.count {
		user, wait, failed := r.IntN(20), about(2000), r.IntN(50) == 0
		if d.harm != nil {
			d.harm(r, user, &wait, &failed)
		}
		now := pcommon.Timestamp(1)
		add := func(id byte, name string, after float64) ptrace.Span {
			s := all.AppendEmpty()
			s.SetTraceID(pcommon.TraceID(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, uint64(d.seed)), uint64(n+1))))
			s.SetSpanID([8]byte{id})
			s.SetParentSpanID([8]byte{id - 1})
			s.SetName(name)
			s.SetStartTimestamp(now + pcommon.Timestamp(after))
			now = s.StartTimestamp() + pcommon.Timestamp(about(1000))
			s.SetEndTimestamp(now)
			return s
		}
		task := add(1, []string{"PAY", "ASK"}[n%2], 0)
		task.Attributes().PutInt("unique", int64(n))
		for _, values := range []int{2, 5, 30, 200} {
			task.Attributes().PutInt(fmt.Sprint("noise", values), int64(r.IntN(values)))
		}
		query := add(2, "QUERY", wait)
		query.Events().AppendEmpty().Attributes().PutInt("user", int64(user))
		if failed {
			query.Status().SetCode(ptrace.StatusCodeError)
			query.Attributes().PutStr("error.type", "-911")
		}
	}
	return td
}

func fill(t *testing.T, td ptrace.Traces, add func(*tracetree.Trace, *tracetree.Tree)) {
	survey := selection.Survey{Filter: &selection.Filter{}}
	defer survey.Close()
	part := survey.NewPart()
	part.AddSpans(td)
	part.Commit()
	require.NoError(t, survey.Each(func(trace *tracetree.Trace) { add(trace, tracetree.NewTree(trace.Spans)) }))
}

func explained(t *testing.T, td ptrace.Traces, limit int) *Explanation {
	var table Tables
	defer table.Close()
	fill(t, td, table.Add)
	e, sample, err := table.Explain(limit)
	require.NoError(t, err)
	defer sample.Close()
	sample.Collect(td)()
	require.NoError(t, sample.Correlate())
	return e
}

// sides has both tables that a comparison needs.
type sides struct {
	figures  Table
	measures suspect.Table
}

func (s *sides) add(trace *tracetree.Trace, tree *tracetree.Tree, side Side) {
	s.figures.Add(trace, tree, side)
	s.measures.AddToSide(trace, tree, side == After)
}

func (s *sides) compare(t *testing.T, limit int) *Comparison {
	defer s.figures.Close()
	defer s.measures.Close()
	found, err := s.measures.Compare()
	require.NoError(t, err)
	c, err := s.figures.Compare(found, limit)
	require.NoError(t, err)
	return c
}

func compared(t *testing.T, before, after day) *Comparison {
	var both sides
	for side, d := range []day{before, after} {
		fill(t, d.traces(), func(trace *tracetree.Trace, tree *tracetree.Tree) { both.add(trace, tree, Side(side)) })
	}
	return both.compare(t, 0)
}

// countSeeds returns for how many seeds something holds.
func countSeeds(t *testing.T, holds func(seed int) bool) (count int) {
	t.Helper()
	for seed := range seeds {
		if holds(seed + 1) {
			count++
		}
	}
	t.Logf("%d of %d seeds", count, seeds)
	return count
}

func TestPlantedCauseComesFirst(t *testing.T) {
	t.Parallel()
	for outcome, harm := range map[string]func(*rand.Rand, int, *float64, *bool){
		OutcomeSlow: func(_ *rand.Rand, user int, wait *float64, _ *bool) {
			if user == 7 {
				*wait *= 3
			}
		},
		OutcomeFailed: func(r *rand.Rand, user int, _ *float64, failed *bool) {
			*failed = *failed || user == 7 && r.IntN(4) > 0
		},
	} {
		assert.GreaterOrEqual(t, countSeeds(t, func(seed int) bool {
			found := explained(t, day{seed, 800, harm}.traces(), 0).Transactions[0].Correlations
			return len(found) > 0 && [3]string{found[0].Key, found[0].Value, found[0].Outcome} == [3]string{"user", "7", outcome}
		}), 95, outcome)
	}
}

func TestNoiseGivesNoFinding(t *testing.T) {
	t.Parallel()
	assert.Less(t, countSeeds(t, func(seed int) bool {
		e := explained(t, day{seed, 100 + 12*seed, nil}.traces(), 0)
		return len(e.Transactions[0].Correlations)+len(e.Transactions[1].Correlations) > 0
	}), 5)
}

func TestCauseIsFoundInASample(t *testing.T) {
	pay := explained(t, day{1, 12_000, func(_ *rand.Rand, user int, wait *float64, _ *bool) {
		if user == 7 {
			*wait *= 3
		}
	}}.traces(), 0).Transactions[0]
	assert.Less(t, pay.Examined, pay.Count/2)
	assert.Equal(t, 600, pay.SlowCount)
	assert.Equal(t, "user", pay.Correlations[0].Key)
}

func TestPartsAddUpWhateverIsLeftOut(t *testing.T) {
	td := day{1, 600, nil}.traces()
	for i, s := range td.ResourceSpans().At(0).ScopeSpans().At(0).Spans().All() {
		if s.Name() == "QUERY" {
			s.SetName(fmt.Sprint("QUERY ", i))
		}
	}
	for limit, parts := range map[int]int{0: 601, 1: maxParts + 2} {
		e := explained(t, td, limit)
		first := e.Transactions[0]
		var total uint64
		var typical, slow float64
		for _, part := range first.Parts {
			total += part.Total
			typical += part.TypicalShare
			slow += part.SlowShare
		}
		assert.Len(t, first.Parts, parts)
		assert.Equal(t, first.Total, total)
		assert.InDeltaSlice(t, []float64{1, 1}, []float64{typical, slow}, 1e-9)
		assert.Equal(t, limit == 1, e.Other != nil)
	}
}

func TestLikeDaysShowNoChange(t *testing.T) {
	t.Parallel()
	assert.Less(t, countSeeds(t, func(seed int) bool {
		return compared(t, day{seed, 4 * seed, nil}, day{seed + 1000, 500, nil}).Transactions[0].Significant
	}), 5)
}

func TestChangesAreFoundWithTheirPart(t *testing.T) {
	t.Parallel()
	longer := func(_ *rand.Rand, _ int, wait *float64, _ *bool) { *wait *= 1.9 }
	assert.GreaterOrEqual(t, countSeeds(t, func(seed int) bool {
		first := compared(t, day{seed, 400, nil}, day{seed + 1000, 400, longer}).Transactions[0]
		return first.Change == suspect.Slower && first.Parts[0].PartName == PartName{KindWait, Name{Name: "QUERY"}}
	}), 95)

	faster := compared(t, day{1, 400, longer}, day{2, 400, nil})
	assert.Equal(t, suspect.Faster, faster.Transactions[0].Change)
	assert.False(t, faster.HasRegression())

	inTheTail := func(_ *rand.Rand, user int, wait *float64, _ *bool) {
		if user == 7 {
			*wait *= 20
		}
	}
	assert.Equal(t, suspect.Slower, compared(t, day{1, 2000, nil}, day{2, 2000, inTheTail}).Transactions[0].Change)

	faulty := compared(t, day{1, 600, nil}, day{2, 600, func(_ *rand.Rand, user int, _ *float64, failed *bool) { *failed = user < 4 }})
	assert.Equal(t, []string{Same, suspect.More}, []string{faulty.Transactions[0].Change, faulty.Transactions[0].ErrorChange})
	assert.True(t, faulty.HasRegression())
}

func TestNumbersAndCountsAreCausesButSerialNumbersAreNot(t *testing.T) {
	td := day{1, 2000, nil}.traces()
	all := td.ResourceSpans().At(0).ScopeSpans().At(0).Spans()
	for n := range 2000 {
		task, query := all.At(2*n), all.At(2*n+1)
		query.Attributes().PutInt("size", int64(n*7919%1000))
		if n >= 1800 {
			query.Attributes().PutInt("size", int64(5000+n*7919%1000))
			query.SetEndTimestamp(query.EndTimestamp() + 100_000)
			again := all.AppendEmpty()
			query.CopyTo(again)
			again.SetSpanID([8]byte{3})
		}
		for _, s := range []ptrace.Span{task, query, all.At(all.Len() - 1)}[:2+n/1800] {
			s.SetStartTimestamp(s.StartTimestamp() + pcommon.Timestamp(n)*1e6)
			s.SetEndTimestamp(s.EndTimestamp() + pcommon.Timestamp(n)*1e6)
		}
	}
	var found []string
	for _, c := range explained(t, td, 0).Transactions[0].Correlations {
		found = append(found, c.Key+c.Operator+c.Value[:1])
	}
	assert.Equal(t, []string{"count of QUERY>=2", "size>=5"}, found)
}

func TestTransactionsBeyondTheLimitAreComparedToo(t *testing.T) {
	var both sides
	for n := range 1200 * 60 {
		name, side, nanos := n%1200, Side(n/1200%2), 1e6+pcommon.Timestamp(n)
		if name == 7 {
			nanos = 1000 + 10_000*pcommon.Timestamp(side) // the lightest by far
		}
		trace := &tracetree.Trace{Spans: []tracetree.Span{{Name: fmt.Sprint(name), Start: 1, End: 1 + nanos}}}
		trace.Include(&trace.Spans[0])
		both.add(trace, tracetree.NewTree(trace.Spans), side)
	}
	c := both.compare(t, 1000)
	assert.True(t, c.HasRegression())
	assert.Equal(t, "7", c.Transactions[0].Name.Name)
	assert.Equal(t, 200, c.Other.Transactions)
}
