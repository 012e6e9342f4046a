package explain

import (
	"cmp"
	"slices"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/extsort"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/stattest"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/selection"
	"github.com/zosotel/smfreceiver/internal/layout"
)

const (
	// A value in fewer traces is as good as unique, and is not tried.
	minTraces = 3
	// minEffect leaves out what is beyond chance, but too small to matter.
	minEffect = 0.05
	// maxOtherShare leaves out a value that the other traces have nearly as often.
	maxOtherShare   = 0.75
	maxCorrelations = 20
)

// The outcomes that a value may go with.
const (
	OutcomeSlow   = "slow"
	OutcomeFailed = "failed"
)

// A Correlation is a value that the traces with some outcome have more often than the others.
type Correlation struct {
	Key        string  `json:"key"`
	Operator   string  `json:"operator"` // = or, for a number, >=
	Value      string  `json:"value"`
	Outcome    string  `json:"outcome"`
	Share      float64 `json:"share"`
	OtherShare float64 `json:"other_share"`
	// P is how likely chance is to give that much for any of the values that were tried.
	P float64 `json:"p"`
}

func (c *Correlation) effect() float64 { return c.Share - c.OtherShare }

func (c *Correlation) isLead() bool {
	return c.effect() >= minEffect && c.OtherShare <= maxOtherShare*c.Share && c.P <= stattest.FalseAlarms
}

// stronger orders by effect. Of values that go together, it prefers an attribute to its system, and that to its service.
func stronger(a, b Correlation) int {
	breadth := func(c Correlation) int {
		return slices.Index([]string{layout.KeySystemID, layout.KeyServiceName}, c.Key)
	}
	return cmp.Or(cmp.Compare(b.effect(), a.effect()), breadth(a)-breadth(b),
		cmp.Compare(a.Key, b.Key), cmp.Compare(a.Operator, b.Operator), cmp.Compare(a.Value, b.Value), cmp.Compare(a.Outcome, b.Outcome))
}

// A tally counts the traces of each class that have one value.
type tally struct {
	draw   int
	text   extsort.Fields
	counts [classCount]int
}

// Correlate gives each transaction the values that chance does not explain.
func (s *Sample) Correlate() error {
	candidates := make([]selection.Best[Correlation], len(s.draws))
	for i := range candidates {
		candidates[i] = selection.Best[Correlation]{
			Limit: 5 * maxCorrelations,
			Order: func(a, b Correlation) int { return cmp.Or(cmp.Compare(a.P, b.P), stronger(a, b)) },
		}
	}
	tried := 0
	s.eachTally(func(t *tally) {
		for _, with := range []class{classSlow, classFailed} {
			c, wasTried := s.draws[t.draw].try(t, with)
			if wasTried {
				tried++
			}
			if wasTried && c.isLead() {
				candidates[t.draw].Add(c)
			}
		}
	})
	s.eachNumber(func(draw int, key string, readings []reading) {
		sortReadings(readings)
		if isSerial(readings) {
			return
		}
		for _, with := range []class{classSlow, classFailed} {
			c, limits := s.draws[draw].tryLimits(key, readings, with)
			tried += limits
			if c.isLead() {
				candidates[draw].Add(c)
			}
		}
	})

	for i, d := range s.draws {
		for _, c := range candidates[i].Sorted() {
			c.P *= float64(tried) // Bonferroni's correction, over the whole answer
			if c.P <= stattest.FalseAlarms {
				d.Correlations = append(d.Correlations, c)
			}
		}
		slices.SortFunc(d.Correlations, stronger)
		d.Correlations = withoutEchoes(d.Correlations)
		d.Correlations = d.Correlations[:min(len(d.Correlations), maxCorrelations)]
	}
	return cmp.Or(s.values.Err(), s.numbers.Err())
}

// withoutEchoes keeps, for each key, either its values or its limit, whichever comes first.
func withoutEchoes(found []Correlation) []Correlation {
	operators := map[[2]string]string{}
	return slices.DeleteFunc(found, func(c Correlation) bool {
		key := [2]string{c.Key, c.Outcome}
		operators[key] = cmp.Or(operators[key], c.Operator)
		return operators[key] != c.Operator
	})
}

func (s *Sample) eachTally(visit func(*tally)) {
	var t tally
	var last extsort.Key
	for key, value := range s.values.All() {
		isNewValue := t.text == "" || key[0] != last[0] || key[1] != last[1]
		if isNewValue {
			if t.text != "" {
				visit(&t)
			}
			t = tally{draw: int(key[0]), text: extsort.Fields(value)}
		}
		if isNewValue || key != last {
			for c := range classCount {
				t.counts[c] += int(key[3] >> c & 1)
			}
		}
		last = key
	}
	if t.text != "" {
		visit(&t)
	}
}

func (d *draw) try(t *tally, with class) (c Correlation, wasTried bool) {
	without := with + 1
	have, all := t.counts[with]+t.counts[without], d.sizes[with]+d.sizes[without]
	if have < minTraces || have == all {
		return c, false
	}
	text := t.text
	return d.correlation(text.Text(), text.Text(), t.counts, with), true
}

func (d *draw) correlation(key, value string, counts [classCount]int, with class) Correlation {
	without := with + 1
	c := Correlation{
		Key: key, Operator: "=", Value: value, Outcome: OutcomeSlow,
		Share: share(counts[with], d.sizes[with]), OtherShare: share(counts[without], d.sizes[without]),
		P: stattest.Fisher(counts[with], d.sizes[with], counts[without], d.sizes[without]),
	}
	if with == classFailed {
		c.Outcome = OutcomeFailed
	}
	return c
}
