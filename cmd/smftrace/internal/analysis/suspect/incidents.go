package suspect

import (
	"errors"
	"slices"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
)

// maxDrawn is how many traces of each class are kept, to tell what those that are affected have in common.
const maxDrawn = 300

// An Incident is a period in which a service is worse than in the time around it. Its JSON fields are a contract.
type Incident struct {
	From time.Time `json:"from"`
	// Until is zero if it has not ended.
	Until    time.Time `json:"until,omitzero"`
	Suspects []Suspect `json:"suspects"`
	// Transactions are those that felt it, the most affected first.
	Transactions []Transaction `json:"transactions"`
	// IsFelt is false if they only went through the service, with no change in their own times or errors.
	IsFelt bool `json:"-"`
	// IsFromStart says that it was under way when the input began.
	IsFromStart bool `json:"from_start,omitempty"`

	// Harm estimates how many traces it affected, and ranks the incidents.
	Harm float64 `json:"-"`
	// Affected and Spared are drawn from the traces of the period that have the first suspect's operation.
	Affected, Spared []pcommon.TraceID `json:"-"`

	first, end int // the numbers of its first period, and of the one after its last
	// sampleTraces are drawn from the traces in which the errors started, or which had the service before it fell silent.
	sampleTraces []pcommon.TraceID
}

// A History is what happened in an input, in the order of time.
type History struct {
	Changes   []Change
	Incidents []*Incident
	Traces    int
}

// A lead is a change in one series that may begin an incident, or end one that began before the input.
type lead struct {
	moment   int
	suspect  Suspect
	incident *Incident
}

// History searches the table.
func (t *Table) History() (History, error) {
	t.all.sort()
	h := History{Changes: []Change{}, Incidents: []*Incident{}, Traces: int(t.all.traces(t.all.values))}
	moments, results, err := t.changes()
	if err != nil || len(moments) == 0 {
		h.addCollapses(t.collapses())
		return h, err
	}
	var leads []*lead
	bySeries := map[measure][]*lead{}
	for i, r := range results {
		h.Changes = append(h.Changes, Change{timeOf(moments[i]), r.Suspects})
		l := &lead{moment: i, suspect: r.Suspects[0]}
		leads, bySeries[l.suspect.finding.measure] = append(leads, l), append(bySeries[l.suspect.finding.measure], l)
	}
	err = t.eachSeries(func(s *series) {
		for _, l := range bySeries[s.measure] {
			l.incident = follow(s, s.periods(moments), l)
		}
	})

	starts := append([]uint64{t.all.values[0].at}, moments...)
	for _, l := range leads {
		found := l.incident
		if found == nil {
			continue
		}
		found.From, found.Transactions = timeOf(starts[found.first]), results[l.moment].affectedBy(l.suspect)
		found.IsFelt = len(found.Transactions) > 0 && l.suspect.Kind != KindSilence
		for _, s := range results[l.moment].Suspects {
			if found.IsFromStart {
				found.Suspects = append(found.Suspects, s.reversed())
			} else if s.IsWorse() {
				found.Suspects = append(found.Suspects, s)
			}
		}
		found = h.join(found)
		if found.end < len(starts) {
			found.Until = timeOf(starts[found.end])
		} else {
			found.Until = time.Time{}
		}
	}
	err = errors.Join(err, t.nameBySampleTraces(h.Incidents))
	h.addCollapses(t.collapses())
	return h, err
}

// join merges next into an open incident of the same service, since a service may get worse in steps. It returns the merged one, or next.
func (h *History) join(next *Incident) *Incident {
	for _, open := range h.Incidents {
		was, is := &open.Suspects[0], next.Suspects[0]
		isSameHarm := was.Service == is.Service && (was.Kind == is.Kind || was.IsTime() && is.IsTime())
		if !isSameHarm || open.end < next.first {
			continue
		}
		if open.end > next.first && was.finding.measure == is.finding.measure {
			was.finding.unusual, was.Ratio = is.finding.unusual, was.Ratio*is.Ratio
			was.setDirection()
		}
		open.end, open.Harm = max(open.end, next.end), max(open.Harm, next.Harm)
		return open
	}
	h.Incidents = append(h.Incidents, next)
	return next
}

// follow returns the incident that a lead belongs to, without its suspects and times, or nil if there is none.
func follow(s *series, periods [][]value, l *lead) *Incident {
	d := l.suspect.finding.difference
	shareOver := func(values []value) float64 {
		if len(values) == 0 && s.kind == KindSilence {
			return 1
		}
		return float64(countOver(values, d.limit)) / float64(max(len(values), 1))
	}
	good, bad := shareOver(periods[l.moment]), shareOver(periods[l.moment+1])
	good, bad = min(good, bad), max(good, bad)
	isBad := func(values []value) bool { return shareOver(values) > (good+bad)/2 }
	badBefore, before := 0, 0
	for _, values := range periods[:l.moment+1] {
		before += len(values)
		if isBad(values) {
			badBefore += len(values)
		}
	}

	found := &Incident{first: l.moment + 1, end: len(periods)}
	switch {
	case l.suspect.IsWorse() && 2*badBefore < before:
		found.end = endOf(periods, found.first, isBad, bad-good)
	case !l.suspect.IsWorse() && s.kind != KindSilence && badBefore == before && (2*before < len(s.values) || !slices.ContainsFunc(periods[l.moment+1:], isBad)):
		found.first, found.end, found.IsFromStart = 0, l.moment+1, true
	default: // it became better for a while, or is back to what was usual before it did
		return nil
	}
	found.weigh(s, periods, d, good)
	return found
}

// endOf returns the first period from which the values are no longer bad. It takes periods together until they have enough to tell.
func endOf(periods [][]value, first int, isBad func([]value) bool, contrast float64) int {
	const fewestAffected = 5
	var values []value
	for end, next := first+1, first+1; next < len(periods); next++ {
		values = append(values, periods[next]...)
		if contrast*float64(len(values)) < fewestAffected {
			continue
		}
		if !isBad(values) {
			return end
		}
		end, values = next+1, nil
	}
	return len(periods)
}

// weigh sets Harm, and draws the traces. A slow trace counts by the part of its response that was added.
func (i *Incident) weigh(s *series, periods [][]value, d difference, usualShare float64) {
	values := slices.Concat(periods[i.first:i.end]...)
	i.Harm = s.traces(values) * max(float64(countOver(values, d.limit))/float64(max(len(values), 1))-usualShare, 0)
	if before := periods[max(i.first-1, 0)]; s.kind == KindSilence && len(values) == 0 && i.end < len(periods) && len(periods[i.end]) > 0 {
		i.Harm = s.traces(before) * float64(periods[i.end][0].at-before[len(before)-1].at) / max(durationOf(before), 1)
	}
	if s.kind == KindOwn || s.kind == KindHop {
		i.Harm *= min((d.unusual-d.usual)*floorShare/s.floorOf(values), 1)
	}
	if s.kind == KindSilence {
		i.sampleTraces = draw(periods[max(i.first-1, 0)], d.limit, false)
		return
	}
	i.Affected, i.Spared = draw(values, d.limit, true), draw(values, d.limit, false)
	if s.kind == KindErrors {
		i.sampleTraces = i.Affected
	}
}
