package suspect

import (
	"math"
	"slices"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/stattest"
)

// A Result is what differs between two periods.
type Result struct {
	// Suspects has the most likely first. Lesser differences are significant, but no larger than the normal variation of real workloads.
	Suspects, Lesser []Suspect
	// Verdicts are those of the transactions that changed.
	Verdicts map[Transaction]Verdict
}

// A Transaction is named by the root span of its traces.
type Transaction struct {
	Service string `json:"service"`
	Name    string `json:"name"`
}

// A Verdict says what became of a transaction. Each part is empty if that did not change.
type Verdict struct {
	Time, Errors string
	// Share is More or Fewer if it makes up a far greater or smaller part of the work.
	Share string

	size float64
}

// Compare returns what differs between the two sides.
func (t *Table) Compare() (Result, error) {
	t.all.sort()
	results, err := t.compareAround([]uint64{laterSide})
	return results[0], err
}

// compareAround compares, for each moment, the period before it with the one after it.
func (t *Table) compareAround(moments []uint64) ([]Result, error) {
	all := t.all.periods(moments)
	comparisons := make([]comparison, len(moments))
	for i := range comparisons {
		comparisons[i] = comparison{
			traces: [2]float64{t.all.traces(all[i]), t.all.traces(all[i+1])}, calls: t.calls, sites: t.sites,
			tried: map[trial]int{}, delays: map[[2]string]float64{}, errorTypes: map[operation]errorType{},
			unanswered: map[operation]map[string]float64{}, waysOut: map[measure]float64{}, written: map[string][2]float64{},
		}
	}
	err := t.eachSeries(func(s *series) {
		periods := s.periods(moments)
		for i := range comparisons {
			before := periods[i]
			if isAfterGap := len(all[i]) == 0 && i > 0; isAfterGap && s.kind != KindSilence {
				before = periods[i-1]
			}
			comparisons[i].add(s, before, periods[i+1])
		}
	})
	results := make([]Result, len(moments))
	for i := range comparisons {
		results[i] = comparisons[i].result()
	}
	return results, err
}

type comparison struct {
	traces   [2]float64
	calls    calls
	sites    callSites
	findings []finding
	tried    map[trial]int
	// delays has, for each caller and each service that it calls, the greatest change of a hop in nanoseconds.
	delays     map[[2]string]float64
	errorTypes map[operation]errorType
	// unanswered has, for each calling operation and each service, the change in the share of all traces in which a call did not get there.
	unanswered map[operation]map[string]float64
	// waysOut has the steady delay that was added to a hop before its child starts.
	waysOut map[measure]float64
	// written has, for each system, the sum of its services' shares of the traces.
	written map[string][2]float64
}

// A trial is one test on one kind of measure. The more often it is made, the more likely it is to pass by chance.
type trial struct{ kind, test string }

// An errorType is the one whose share of all traces changed most.
type errorType struct {
	text   string
	change float64
}

// A finding is a difference that is significant before the correction for multiple tests.
type finding struct {
	measure
	difference
	traces [2]float64 // that have the measure
}

func (f finding) trial() trial {
	if f.kind == KindHop {
		return trial{KindOwn, f.test}
	}
	return trial{f.kind, f.test}
}

func (c *comparison) add(s *series, before, after []value) {
	traces := [2]float64{s.traces(before), s.traces(after)}
	change := traces[1]/max(c.traces[1], 1) - traces[0]/max(c.traces[0], 1)
	switch s.kind {
	case kindErrorType:
		if of := s.operation.folded(); math.Abs(change) > c.errorTypes[of].change {
			c.errorTypes[of] = errorType{s.detail, math.Abs(change)}
		}
		return
	case kindUnanswered:
		of := s.operation.folded()
		if c.unanswered[of] == nil {
			c.unanswered[of] = map[string]float64{}
		}
		c.unanswered[of][c.sites.calleeOf(s.measure)] += change
		return
	case kindWayOut:
		hop := s.measure
		hop.kind = KindHop
		c.waysOut[hop] = steadyDelay(before, after)
		return
	case KindSilence:
		sums := c.written[s.detail]
		for side, values := range [][]value{before, after} {
			sums[side] += float64(len(values)-countOver(values, 0)) / float64(max(len(values), 1))
		}
		c.written[s.detail] = sums
	}
	differences := s.differences(before, after)
	if s.kind == kindTransaction && len(before)+len(after) >= minValues {
		differences = append(differences, c.shareOfWork(traces))
	}
	for _, d := range differences {
		f := finding{s.measure, d, traces}
		c.tried[f.trial()] += d.tries
		if d.p <= stattest.FalseAlarms {
			c.findings = append(c.findings, f)
		}
		pair := [2]string{s.caller.service, s.service}
		if s.kind == KindHop && d.test == shiftTest && pair[0] != pair[1] {
			greatest := c.delays[pair]
			if math.Abs(d.delay()) > math.Abs(greatest) {
				greatest = d.delay()
			}
			c.delays[pair] = greatest // also if it is 0, since a hop that did not change counts
		}
	}
}

// shareOfWork compares the part that a transaction has in all traces.
func (c *comparison) shareOfWork(traces [2]float64) difference {
	d := shares([2]int{int(traces[0]), int(traces[1])}, [2]int{int(max(c.traces[0], traces[0])), int(max(c.traces[1], traces[1]))})
	if !d.isLarge() {
		d.p = 1
	}
	return d
}

func (c *comparison) result() Result {
	var findings, ofTransactions []finding
	shifted := map[measure]bool{}
	for _, f := range c.findings {
		// This is Bonferroni's correction. A time has two tests, which share the false alarms that are allowed.
		f.p *= float64(2 * c.tried[f.trial()])
		switch {
		case f.p > stattest.FalseAlarms, f.test == stallTest && shifted[f.measure]:
		case f.kind == kindTransaction || f.kind == kindTransactionErrors:
			ofTransactions = append(ofTransactions, f)
		default:
			findings = append(findings, f)
		}
		// A shift that is too small for a suspect must not hide stalls that are large enough.
		shifted[f.measure] = shifted[f.measure] || f.test == shiftTest && f.p <= stattest.FalseAlarms && f.isLarge()
	}
	r := Result{Verdicts: verdictsOf(ofTransactions, slices.ContainsFunc(findings, func(f finding) bool { return f.kind == KindSilence }))}
	r.Suspects, r.Lesser = c.blame(findings)
	return r
}

// verdictsOf does not call a transaction faster where spans are missing, since it may only seem to end early.
func verdictsOf(findings []finding, hasSilence bool) map[Transaction]Verdict {
	verdicts := map[Transaction]Verdict{}
	for _, f := range findings {
		name := Transaction{f.service, f.shown}
		v, word := verdicts[name], func(worse, better string) string {
			if f.logRatio > 0 {
				return worse
			}
			return better
		}
		switch {
		case f.kind == kindTransactionErrors:
			v.Errors = word(More, Fewer)
		case f.test == shareTest:
			v.Share = word(More, Fewer)
		case v.Time == "" && (f.logRatio > 0 || !hasSilence):
			v.Time = word(Slower, Faster)
		}
		v.size = max(v.size, f.size())
		verdicts[name] = v
	}
	return verdicts
}
