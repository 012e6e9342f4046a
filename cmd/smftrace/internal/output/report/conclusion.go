package report

import (
	"slices"
	"strings"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/explain"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/incident"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
)

const (
	maxIncidents = 50
	maxSuspects  = 5
	maxCompared  = 8
	maxExamples  = 3
)

// A conclusion is the incidents, the worst first.
type conclusion struct {
	Incidents []*finding `json:"incidents"`
	// Nothing is the sentence that stands in their place if there are none.
	Nothing string `json:"nothing"`
	// Warnings tell of data that ends early, and of clocks that are off.
	Warnings []string `json:"warnings"`
}

// A finding is an incident as the page tells it.
type finding struct {
	From         int64                 `json:"from_ms"`
	Until        int64                 `json:"until_ms,omitempty"`
	Headline     string                `json:"headline"`
	Suspects     []string              `json:"suspects"`
	Correlations []explain.Correlation `json:"correlations"`
	Compared     []*comparedRow        `json:"compared"`
	Examples     []string              `json:"examples"`

	of *incident.Incident
}

func (r *Report) conclude() (err error) {
	if r.incidents, err = incident.Find(&r.suspects, r.Zone); err != nil {
		return err
	}
	c := &r.page.Conclusion
	*c = conclusion{Incidents: []*finding{}, Nothing: r.incidents.NothingFound(), Warnings: []string{}}
	all := r.incidents.WorstFirst()
	for _, i := range all[:min(len(all), maxIncidents)] {
		f := &finding{From: i.From.UnixMilli(), Headline: strings.TrimSpace(i.When(r.Zone) + ", " + i.Suspects[0].Brief() + ". " + i.FeltBy()), of: i}
		if !i.Until.IsZero() {
			f.Until = i.Until.UnixMilli()
		}
		for _, s := range i.Suspects[:min(len(i.Suspects), maxSuspects)] {
			f.Suspects = append(f.Suspects, s.String()+".")
		}
		c.Incidents = append(c.Incidents, f)
	}
	for _, edge := range r.Edges[:min(len(r.Edges), maxListed)] {
		c.Warnings = append(c.Warnings, edge.Describe(r.Zone))
	}
	for _, clock := range r.Clocks[:min(len(r.Clocks), maxListed)] {
		c.Warnings = append(c.Warnings, clock.String())
	}
	r.leaveOut(len(all) > maxIncidents, "%s that did less harm; smftrace changes lists them all.", textfmt.Count(len(all)-maxIncidents, "incident"))
	r.putAffectedFirst()
	return r.addCourses()
}

// putAffectedFirst brings the transactions that felt an incident onto the page, however light they are.
func (r *Report) putAffectedFirst() {
	ranks := map[explain.Name]int{}
	for _, f := range r.page.Conclusion.Incidents {
		for _, t := range f.of.Transactions[:min(len(f.of.Transactions), maxCompared)] {
			if name := explain.Name(t); ranks[name] == 0 {
				ranks[name] = len(ranks) - maxIncidents*maxCompared // the others have 0, and stay behind
			}
		}
	}
	slices.SortStableFunc(r.explanation.Transactions, func(a, b *explain.Transaction) int { return ranks[a.Name] - ranks[b.Name] })
}
