package suspect

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/extsort"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
)

// A harm gives the factor for one part of trace number n. The parts are the services, and "to " and a service.
type harm func(part string, n int) float64

func harmless(string, int) float64 { return 1 }

func from(start, end int, factor float64, parts ...string) harm {
	return func(part string, n int) float64 {
		for _, harmed := range parts {
			if part == harmed && start <= n && n < end {
				return factor
			}
		}
		return 1
	}
}

// newTable has a trace in each second. A gateway calls some of three services, and the costliest becomes more common with time.
func newTable(t *testing.T, seed, count int, h harm, name func(n int) string) *Table {
	table, random := new(Table), rand.New(rand.NewPCG(uint64(seed), 1))
	t.Cleanup(table.Close)
	for n := range count {
		now := pcommon.Timestamp(n+1) * 1e9
		trace := &tracetree.Trace{Outline: tracetree.Outline{ID: extsort.ID(uint64(seed), uint64(n)), Start: now}}
		pass := func(part string, millis float64) {
			now += pcommon.Timestamp(1e6 * millis * math.Exp(random.NormFloat64()/2) * h(part, n))
		}
		begin := func(service string, parent int, kind ptrace.SpanKind) int {
			trace.Spans = append(trace.Spans, tracetree.Span{
				ID: [8]byte{byte(len(trace.Spans) + 1)}, Parent: [8]byte{byte(parent + 1)}, Service: service, Name: name(n), Kind: kind, Start: now,
			})
			return len(trace.Spans) - 1
		}
		root := begin("gateway", tracetree.None, ptrace.SpanKindServer)
		for i, service := range []string{"a", "b", "c"} {
			if service == "c" && random.IntN(count) > n+count/10 {
				continue
			}
			client := begin("gateway", root, ptrace.SpanKindClient)
			pass("to "+service, 1)
			server := begin(service, client, ptrace.SpanKindServer)
			pass(service, float64(1+10*i))
			trace.Spans[client].End, trace.Spans[server].End = now, now
		}
		pass("gateway", 2)
		trace.Spans[root].End = now
		table.AddInTime(trace, tracetree.NewTree(trace.Spans))
	}
	return table
}

func oneName(int) string { return "GET" }

func suspectsAt(t *testing.T, table *Table, second int) []Suspect {
	table.all.sort()
	results, err := table.compareAround([]uint64{uint64(second) * 1e9})
	require.NoError(t, err)
	return slices.DeleteFunc(results[0].Suspects, func(s Suspect) bool { return s.Change == Began })
}

func historyOf(t *testing.T, table *Table) History {
	history, err := table.History()
	require.NoError(t, err)
	return history
}

func firstAtHalf(t *testing.T, seed, count int, h harm, name func(int) string) (first Suspect) {
	if suspects := suspectsAt(t, newTable(t, seed, count, h, name), count/2+1); len(suspects) > 0 {
		first = suspects[0]
	}
	return first
}

func TestFirstSuspect(t *testing.T) {
	const count, half = 400, 200
	for want, h := range map[string]harm{
		"a own slower":         from(half, count, 3, "a"),
		"b own faster":         from(0, half, 2, "b"),
		"b hop slower":         from(half, count, 5, "to b"),
		"gateway calls slower": from(half, count, 5, "to a", "to b", "to c"),
	} {
		first := firstAtHalf(t, 1, count, h, oneName)
		assert.Equal(t, want, first.Service+" "+first.Kind+" "+first.Change)
	}
}

func TestSizeAndShareOfAChange(t *testing.T) {
	for every, factor := range map[int]float64{1: 10, 4: 10, 200: 200} {
		first := firstAtHalf(t, 1, 8000, func(part string, n int) float64 {
			if n%every != 0 {
				return 1
			}
			return from(4000, 8000, factor, "b")(part, n)
		}, oneName)
		require.Equal(t, "b", first.Service, every)
		assert.InEpsilon(t, 1/float64(every), first.Share, 0.15, every)
		assert.InEpsilon(t, 11e6, first.Before, 0.1, every)
		assert.InEpsilon(t, 11e6*factor, first.After, 0.3, every)
	}
}

func TestNamesThatComeAndGoAreJoined(t *testing.T) {
	first := firstAtHalf(t, 1, 4000, from(2000, 4000, 2, "b"), func(n int) string { return fmt.Sprint("REPLY.", 10_000+n/2) })
	assert.Equal(t, "b REPLY.*", first.Service+" "+first.Name)
}

func TestAChangingMixGivesFewFalseAlarms(t *testing.T) {
	suspects, changes := 0, 0
	for seed := range 100 {
		table := newTable(t, seed, 10+8*seed, harmless, oneName)
		suspects, changes = suspects+min(len(suspectsAt(t, table, 5+seed)), 1), changes+len(historyOf(t, table).Changes)
	}
	assert.LessOrEqual(t, suspects, 4)
	assert.LessOrEqual(t, changes, 1)
}

func TestChangesAreFoundWhereTheyBeginAndEnd(t *testing.T) {
	defer func(usual int) { maxValues = usual }(maxValues)
	for _, maxValues = range []int{maxValues, 3000} {
		history := historyOf(t, newTable(t, 1, 5000, func(part string, n int) float64 {
			return from(1000, 1060, 10, "b", "to b")(part, n) * from(3000, 5000, 3, "a")(part, n)
		}, oneName))
		changes := history.Changes
		require.Len(t, changes, 3)
		for i, want := range []struct {
			second int64
			what   string
		}{{1001, "b slower"}, {1061, "b faster"}, {3001, "a slower"}} {
			assert.InDelta(t, want.second, changes[i].At.Unix(), 10)
			assert.Equal(t, want.what, changes[i].Suspects[0].Service+" "+changes[i].Suspects[0].Change)
		}
		require.Len(t, history.Incidents, 2)
		assert.Equal(t, []time.Time{changes[1].At, {}}, []time.Time{history.Incidents[0].Until, history.Incidents[1].Until})
	}
}

func TestOnePauseIsNoChangeHoweverManyTracesItHits(t *testing.T) {
	var table Table
	defer table.Close()
	for n := range 30_000 {
		start, nanos := pcommon.Timestamp(n+1)*1e7, pcommon.Timestamp(1e6+n*7919%1000)
		if 9000 <= n && n < 9200 {
			nanos *= 100
		}
		trace := &tracetree.Trace{Outline: tracetree.Outline{ID: extsort.ID(1, uint64(n)), Start: start}, Spans: []tracetree.Span{{Start: start, End: start + nanos}}}
		table.AddInTime(trace, tracetree.NewTree(trace.Spans))
	}
	assert.Empty(t, historyOf(t, &table).Changes)
}
