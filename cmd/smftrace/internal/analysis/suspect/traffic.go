package suspect

import (
	"math"
	"slices"
	"time"
)

const (
	minute = uint64(time.Minute)
	// Traffic must have this many traces in a usual minute, or a minute with a tenth of them may be chance.
	fewestInAMinute = 20
	// A collapse lasts at least so many minutes. In a shorter one, traces may just be waiting.
	shortestCollapse = 2
	// maxMinutes is a year. One damaged time could otherwise ask for gigabytes.
	maxMinutes = 366 * 24 * 60
)

// collapses returns the periods in which all traffic fell at once to a tenth of the usual, and from which it came back.
// The decline of an evening is gradual, and so is none.
func (t *Table) collapses() (found []*Incident) {
	all := t.all.values
	if len(all) == 0 || all[len(all)-1].at-all[0].at > maxMinutes*minute {
		return nil
	}
	first := all[0].at
	counts := make([]float64, (all[len(all)-1].at-first)/minute+1)
	for _, v := range all {
		counts[(v.at-first)/minute]++
	}
	usual := quantile(slices.Sorted(slices.Values(counts)), 0.5)
	if usual < fewestInAMinute {
		return nil
	}
	for start := 1; start < len(counts); start++ {
		end := start
		for end < len(counts) && counts[end] < usual/2 {
			end++
		}
		// Its first and its last minute may be partly usual.
		if inside := counts[min(start+1, end):max(end-1, min(start+1, end))]; end < len(counts) && counts[start-1] >= usual/2 && len(inside) >= shortestCollapse {
			if level := mean(inside); level*silentFactor <= usual && slices.Max(inside) < usual/4 {
				found = append(found, t.collapse(first+uint64(start)*minute, first+uint64(end)*minute, usual, level))
			}
		}
		start = end
	}
	return found
}

func mean(values []float64) (sum float64) {
	for _, v := range values {
		sum += v
	}
	return sum / float64(len(values))
}

func (t *Table) collapse(from, until uint64, usual, level float64) *Incident {
	perSecond := func(count float64) float64 { return math.Ldexp(count, t.all.sampleShift) / 60 }
	ratio := usual / max(level, 0.5)
	s := Suspect{Kind: KindTraffic, Change: Fewer, Before: perSecond(usual), After: perSecond(level), Share: 1 - level/usual, Ratio: ratio}
	s.finding.logRatio = math.Log(ratio)
	return &Incident{
		From: timeOf(from), Until: timeOf(until), Suspects: []Suspect{s}, Transactions: []Transaction{},
		Harm: (s.Before - s.After) * time.Duration(until-from).Seconds(),
	}
}

// addCollapses leaves out those that a service's incident explains.
func (h *History) addCollapses(collapses []*Incident) {
	for _, c := range collapses {
		if !slices.ContainsFunc(h.Incidents, func(i *Incident) bool { return i.From.Sub(c.From).Abs() <= 2*time.Minute }) {
			h.Incidents = append(h.Incidents, c)
		}
	}
	slices.SortStableFunc(h.Incidents, func(a, b *Incident) int { return a.From.Compare(b.From) })
}
