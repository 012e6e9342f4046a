package suspect

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/extsort"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
)

// A task is one transaction: web calls app, which calls db and then queue. Each runs on a system of its own name.
type task struct {
	second           int
	roll             float64
	factor           float64 // for the time of db
	delay            float64 // in ms, for all that leaves app
	firstQuery       float64 // ms more, for only that one
	queries          int
	fails, unwritten []string
	isCut            bool   // so that it does not call queue
	system           string // of db
}

func (k *task) trace(random *rand.Rand) *tracetree.Trace {
	now := pcommon.Timestamp(k.second) * 1e9
	trace := &tracetree.Trace{Outline: tracetree.Outline{ID: extsort.ID(random.Uint64(), 1)}}
	pass := func(millis float64) { now += pcommon.Timestamp(1e6 * millis * math.Exp(random.NormFloat64()/4)) }
	spans := byte(0)
	run := func(service string, kind ptrace.SpanKind, parent byte, work func(id byte)) {
		spans++
		s := tracetree.Span{ID: [8]byte{spans}, Parent: [8]byte{parent}, Service: service, Name: kind.String(), Kind: kind, Start: now, System: "S", IsOnMainframe: true}
		work(spans)
		if service == "db" {
			s.System = k.system
		}
		if s.End, s.Failed = now, slices.Contains(k.fails, service); s.Failed {
			s.ErrorType = "of " + service
		}
		if !slices.Contains(k.unwritten, service) && !slices.Contains(k.unwritten, s.System) {
			trace.Include(&s)
			trace.Spans = append(trace.Spans, s)
		}
	}
	call := func(caller, callee string, parent byte, hop float64, work func(id byte)) {
		run(caller, ptrace.SpanKindClient, parent, func(id byte) {
			pass(hop + k.delay)
			run(callee, ptrace.SpanKindServer, id, work)
		})
	}
	run("web", ptrace.SpanKindServer, 0, func(id byte) {
		pass(1)
		call("web", "app", id, 5, func(id byte) {
			pass(2)
			for n := range k.queries {
				call("app", "db", id, 0.2, func(byte) { pass(3*k.factor + k.firstQuery*float64(1-min(n, 1))) })
			}
			if !k.isCut {
				run("queue", ptrace.SpanKindServer, id, func(byte) { pass(8) })
			}
		})
	})
	return trace
}

// incidentsOf has a task in each second, and gives the times of the incidents in hundreds of seconds.
func incidentsOf(t *testing.T, seconds int, change func(*task)) (told []string, found []*Incident) {
	table, random := new(Table), rand.New(rand.NewPCG(1, 2))
	defer table.Close()
	for second := 1; second <= seconds; second++ {
		k := &task{second: second, roll: random.Float64(), factor: 1, queries: 1, system: []string{"A", "B"}[second%2]}
		if random.IntN(500) == 0 {
			k.fails = []string{"db"}
		}
		change(k)
		if trace := k.trace(random); trace.Count > 0 {
			table.AddInTime(trace, tracetree.NewTree(trace.Spans))
		}
	}
	found = historyOf(t, table).Incidents
	for _, i := range found {
		s := i.Suspects[0]
		told = append(told, fmt.Sprintf("%d-%d %s%s %s", (i.From.Unix()+50)/100, max(i.Until.Unix()+50, 0)/100, s.Service, s.System, s.Kind))
	}
	return told, found
}

func TestEachKindOfIncidentIsLaidToItsCause(t *testing.T) {
	for _, c := range []struct {
		want   string
		change func(*task)
	}{
		{"db own", func(k *task) { k.factor = 5 }},
		{"db own", func(k *task) { k.factor, k.fails = 1000, []string{"web"} }},
		{"db own", func(k *task) {
			if k.factor = 5; k.roll < 0.1 {
				k.fails = []string{"db"}
			}
		}},
		{"app calls", func(k *task) { k.delay = 100 }},
		{"db errors", func(k *task) {
			if k.roll < 0.25 {
				k.fails = []string{"db", "app", "web"}
			}
		}},
		{"db errors", func(k *task) { k.fails, k.isCut = []string{"db"}, true }},
		{"db errors", func(k *task) {
			if k.roll < 0.3 { // the call fails before it gets there
				k.unwritten, k.fails = []string{"db"}, []string{"app"}
			}
		}},
		{"app fanout", func(k *task) { k.queries = 10 }},
		{"queueS silence", func(k *task) { k.unwritten = []string{"queue"} }},
		{"queueS silence", func(k *task) { k.unwritten, k.fails = []string{"queue"}, []string{"app"} }},
		{"dbB silence", func(k *task) { k.unwritten = []string{"B"} }},
		{"webS silence", func(k *task) { k.unwritten = []string{"S", "A", "B"} }},
	} {
		told, found := incidentsOf(t, 2400, func(k *task) {
			if 900 <= k.second && k.second < 1500 {
				c.change(k)
			}
		})
		require.Equal(t, []string{"9-15 " + c.want}, told)
		if s := found[0].Suspects[0]; s.Kind == KindErrors {
			assert.Equal(t, "of "+cmp.Or(s.Caller, "db"), s.ErrorType)
			assert.Equal(t, []Transaction{{"web", "Server"}}, found[0].Transactions)
		} else if s.Kind == KindSilence {
			assert.False(t, slices.ContainsFunc(found[0].Suspects, Suspect.IsTime), "missing children explain the time of their parent")
		}
	}
}

func TestTransactionThatAlwaysHasAFailedSpanStillFeelsAnIncident(t *testing.T) {
	for want, change := range map[string]func(*task){
		"9-15 db errors":   func(k *task) { k.fails = []string{"queue", "db"} },
		"9-15 dbB silence": func(k *task) { k.unwritten = []string{"B"} },
	} {
		told, found := incidentsOf(t, 2400, func(k *task) {
			if k.fails = []string{"queue"}; 900 <= k.second && k.second < 1500 {
				change(k)
			}
		})
		require.Equal(t, []string{want}, told)
		assert.Equal(t, []Transaction{{"web", "Server"}}, found[0].Transactions, want)
	}
}

func TestOfTwoSilentServicesTheOneWhoseCallsFailComesFirst(t *testing.T) {
	told, _ := incidentsOf(t, 2400, func(k *task) {
		if 900 <= k.second && k.second < 1500 {
			k.unwritten, k.fails, k.isCut = []string{"db"}, []string{"app"}, true
		}
	})
	assert.Regexp(t, `^\[9-15 db[AB] silence\]$`, fmt.Sprint(told))
}

func TestShapesOfASlowdown(t *testing.T) {
	step := func(is bool) float64 { return map[bool]float64{true: 5, false: 1}[is] }
	for name, c := range map[string]struct {
		factor func(second int) float64
		want   string
	}{
		"wandering":        {func(s int) float64 { return 1.2 + 0.2*math.Sin(float64(s)/200) }, `^\[\]$`},
		"a drift":          {func(s int) float64 { return math.Pow(50, float64(s)/3000) }, `^\[\d+-0 db own\]$`},
		"under way":        {func(s int) float64 { return step(s < 500) }, `^\[0-5 db own\]$`},
		"for most of it":   {func(s int) float64 { return step(s < 2500) }, `^\[0-25 db own\]$`},
		"better for a bit": {func(s int) float64 { return step(s < 2000 || s > 2300) }, `^\[\]$`},
		"in two steps":     {func(s int) float64 { return step(1000 < s && s < 2000) * step(1300 < s && s < 1600) }, `^\[10-20 db own\]$`},
	} {
		told, _ := incidentsOf(t, 3000, func(k *task) { k.factor = c.factor(k.second) })
		assert.Regexp(t, c.want, fmt.Sprint(told), name)
	}
}

func TestNumberOfIncidentsHasNoLimit(t *testing.T) {
	const count = 40
	told, _ := incidentsOf(t, 500*count+100, func(k *task) {
		if k.second%500 >= 400 {
			k.factor = 5
		}
	})
	require.Len(t, told, count)
	assert.Equal(t, "199-200 db own", told[count-1])
}

func TestServiceThatRunsOnlyForAWhileIsNotSilent(t *testing.T) {
	told, _ := incidentsOf(t, 3000, func(k *task) { k.isCut = k.second < 1000 || k.second > 1500 })
	assert.Empty(t, told)
}

func TestCollapseOfAllTrafficIsAnIncidentAndAnEveningIsNone(t *testing.T) {
	for want, runs := range map[string]func(*task) bool{
		"[9-15  traffic]": func(k *task) bool { return k.second < 900 || k.second >= 1500 || k.roll < 0.05 },
		"[]":              func(k *task) bool { return k.roll < 0.02+math.Pow(math.Cos(float64(k.second)/1200), 2) },
	} {
		told, _ := incidentsOf(t, 3600, func(k *task) {
			if !runs(k) {
				k.unwritten = []string{"S", "A", "B"}
			}
		})
		assert.Equal(t, want, fmt.Sprint(told))
	}
}

func TestSentencesSayWhatHappened(t *testing.T) {
	for want, change := range map[string]func(*task){
		`^the system B fell silent`: func(k *task) { k.unwritten = []string{"B"} },
		`^queue on S fell silent`:   func(k *task) { k.unwritten = []string{"queue"} },
		`^db was slower: its own time in Server went from [23]\S+ms to [78]\d\dms in some calls of a trace`: func(k *task) { k.firstQuery = 800 },
	} {
		_, found := incidentsOf(t, 2400, func(k *task) {
			if k.queries = 3; 900 <= k.second && k.second < 1500 {
				change(k)
			}
		})
		require.Len(t, found, 1)
		assert.Regexp(t, want, found[0].Suspects[0].String())
	}
}
