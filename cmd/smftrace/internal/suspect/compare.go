package suspect

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/chance"
)

// The kinds of Suspect.
const (
	KindOwn   = "own"   // the own time of one of its operations
	KindHop   = "hop"   // the hop to one
	KindCalls = "calls" // the hops to most of the services that it calls
)

// A Suspect is a service whose time changed. Its JSON fields are a contract.
type Suspect struct {
	Service string `json:"service"`
	Kind    string `json:"kind"`
	// Name is that of the operation that changed most. For KindCalls it is that of one service that is called.
	Name   string `json:"name"`
	Caller string `json:"caller,omitempty"`
	Change string `json:"change"` // slower or faster
	// Before and After are typical of the transactions that are affected, and Share is theirs among all.
	Before uint64  `json:"before_ns"`
	After  uint64  `json:"after_ns"`
	Share  float64 `json:"share"`
	// Ratio is that of the operation's time over all its traces. It gives the order.
	Ratio float64 `json:"ratio"`
	// P is how likely chance is to give so clear a difference for any of the operations that were tried.
	P float64 `json:"p"`

	affected float64 // traces
}

// Compare returns the suspects between what came before a moment and the rest, the most likely first.
func (t *Table) Compare(moment uint64) ([]Suspect, error) {
	suspects, err := t.compareAround([]uint64{moment})
	return suspects[0], err
}

// compareAround compares, for each moment, the period before it with the one after it.
func (t *Table) compareAround(moments []uint64) ([][]Suspect, error) {
	t.all.sort()
	all := t.all.periods(moments)
	comparisons := make([]comparison, len(moments))
	for i := range comparisons {
		comparisons[i] = comparison{traces: [2]float64{t.all.traces(all[i]), t.all.traces(all[i+1])}, hops: map[string]map[string]float64{}}
	}
	err := t.eachSeries(func(s *series) {
		periods := s.periods(moments)
		for i := range comparisons {
			comparisons[i].add(s, periods[i], periods[i+1])
		}
	})
	suspects := make([][]Suspect, len(moments))
	for i := range comparisons {
		suspects[i] = comparisons[i].suspects()
	}
	return suspects, err
}

// Each test gets an equal part of the false alarms that are allowed.
const (
	shiftTest = iota
	stallTest
	tests
)

type comparison struct {
	traces   [2]float64
	findings []finding
	tried    [tests]int
	// hops has, for each caller and each service that it calls, the logarithm of the greatest change.
	hops map[string]map[string]float64
}

// A finding is a difference that may be beyond chance.
type finding struct {
	operation
	difference
	test   int
	traces [2]float64 // that have the operation
}

func (c *comparison) add(s *series, before, after []value) {
	if min(len(before), len(after)) < minValues {
		return
	}
	p := newPair(before, after)
	shift := p.shift()
	stalls, stallsTried := p.stalls()
	c.tried[shiftTest]++
	c.tried[stallTest] += stallsTried
	for test, d := range [tests]difference{shift, stalls} {
		if d.p <= chance.FalseAlarms {
			c.findings = append(c.findings, finding{s.operation, d, test, [2]float64{s.traces(before), s.traces(after)}})
		}
	}
	if !s.isHop || s.caller == s.service {
		return
	}
	if c.hops[s.caller] == nil {
		c.hops[s.caller] = map[string]float64{}
	}
	if math.Abs(shift.logRatio) >= math.Abs(c.hops[s.caller][s.service]) {
		c.hops[s.caller][s.service] = shift.logRatio
	}
}

// commonTo returns the change that most of a caller's hops have. That much lies with the caller, and not with each service that it calls.
func (c *comparison) commonTo(caller string, sign float64) float64 {
	var changes []float64
	for _, logRatio := range c.hops[caller] {
		changes = append(changes, sign*logRatio)
	}
	if len(changes) < 2 {
		return 0
	}
	slices.Sort(changes)
	return max(changes[(len(changes)-1)/2], 0)
}

func (c *comparison) suspects() []Suspect {
	byService := map[string]Suspect{}
	size := func(s Suspect) float64 { return math.Abs(math.Log(s.Ratio)) }
	offer := func(s Suspect) {
		if other, has := byService[s.Service]; !has || size(s) > size(other) {
			byService[s.Service] = s
		}
	}
	shifted := map[operation]bool{}
	for _, f := range c.findings {
		f.p *= float64(tests * c.tried[f.test]) // Bonferroni's correction
		if f.p > chance.FalseAlarms || shifted[f.operation] {
			continue
		}
		shifted[f.operation] = true
		s, sign := c.describe(f), math.Copysign(1, f.logRatio)
		common := min(c.commonTo(f.caller, sign), sign*f.logRatio)
		if !f.isHop || common < math.Log(minRatio) {
			offer(s)
			continue
		}
		calls := s
		calls.Service, calls.Kind, calls.Name, calls.Caller, calls.Ratio = f.caller, KindCalls, f.service, "", math.Exp(sign*common)
		offer(calls)
		if s.Ratio /= calls.Ratio; size(s) >= math.Log(minRatio) {
			offer(s)
		}
	}

	suspects := slices.AppendSeq([]Suspect{}, maps.Values(byService))
	slices.SortFunc(suspects, func(a, b Suspect) int {
		return cmp.Or(cmp.Compare(size(b), size(a)), cmp.Compare(a.Service, b.Service))
	})
	return suspects
}

// What became of a Suspect.
const (
	Slower = "slower"
	Faster = "faster"
)

func (c *comparison) describe(f finding) Suspect {
	s := Suspect{Service: f.service, Kind: KindOwn, Name: f.name, Caller: f.caller, Ratio: math.Exp(f.logRatio), P: f.p}
	if f.isHop {
		s.Kind = KindHop
	}
	slowSide := 1
	s.Change, s.Before, s.After = Slower, uint64(f.usual), uint64(f.slow)
	if f.logRatio < 0 {
		slowSide = 0
		s.Change, s.Before, s.After = Faster, s.After, s.Before
	}
	s.affected = f.affected * f.traces[slowSide]
	s.Share = min(s.affected/max(c.traces[slowSide], 1), 1)
	return s
}
