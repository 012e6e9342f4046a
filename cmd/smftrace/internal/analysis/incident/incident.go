// Package incident tells people and programs of the incidents in an input, with what the traces that they hit have in common.
package incident

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/explain"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/suspect"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
)

// An Incident is one of package suspect, with the values that set its slow or failed traces apart. Its JSON fields are a contract.
type Incident struct {
	*suspect.Incident
	Correlations []explain.Correlation `json:"correlations"`

	profile *explain.Profile
}

// A List is what changes --json prints. Its fields are a contract.
type List struct {
	Changes    []suspect.Change `json:"changes"`
	Incidents  []*Incident      `json:"incidents"`
	Traces     int              `json:"traces"`
	Clocks     tracetree.Clocks `json:"clocks"`
	Duplicates int              `json:"repeated_spans"`
	// DataEnds has the end of the last span of each z/OS system.
	DataEnds map[string]time.Time `json:"data_ends"`

	Zone *time.Location `json:"-"`
	// Sample needs the spans of its traces, before Correlate. It must be closed.
	Sample *explain.Sample `json:"-"`
}

// Find searches a table.
func Find(table *suspect.Table, zone *time.Location) (*List, error) {
	history, err := table.History()
	if err != nil {
		return nil, err
	}
	l := &List{Changes: history.Changes, Incidents: []*Incident{}, Traces: history.Traces, Zone: zone, Sample: explain.NewSample()}
	for _, found := range history.Incidents {
		l.Incidents = append(l.Incidents, &Incident{Incident: found})
	}
	for _, i := range l.WorstFirst() { // since the sample may run out of room
		outcome := explain.OutcomeSlow
		if i.Suspects[0].Kind == suspect.KindErrors {
			outcome = explain.OutcomeFailed
		}
		i.profile = l.Sample.Contrast(outcome, i.Affected, i.Spared)
	}
	return l, nil
}

// Correlate completes the incidents.
func (l *List) Correlate() error {
	err := l.Sample.Correlate()
	for _, i := range l.Incidents {
		i.Correlations = i.profile.Correlations
	}
	return err
}

// WorstFirst orders the incidents by the number of traces that they spoilt.
func (l *List) WorstFirst() []*Incident {
	return slices.SortedStableFunc(slices.Values(l.Incidents), func(a, b *Incident) int { return cmp.Compare(b.Harm, a.Harm) })
}

// When says from when to when, and for how long.
func (i *Incident) When(zone *time.Location) string {
	const whole = time.DateTime + " MST"
	from, until := i.From.In(zone), i.Until.In(zone)
	switch {
	case i.Until.IsZero():
		return fmt.Sprintf("From %s to the end of the input", from.Format(whole))
	case i.IsFromStart:
		return fmt.Sprintf("From the start of the input to %s, for at least %s", until.Format(whole), inWords(until.Sub(from)))
	case from.Format(time.DateOnly+"MST") == until.Format(time.DateOnly+"MST"):
		return fmt.Sprintf("From %s to %s, for %s", from.Format(time.DateTime), until.Format(time.TimeOnly+" MST"), inWords(until.Sub(from)))
	}
	return fmt.Sprintf("From %s to %s, for %s", from.Format(whole), until.Format(whole), inWords(until.Sub(from)))
}

func inWords(d time.Duration) string {
	unit, name := time.Second, "second"
	switch {
	case d >= 72*time.Hour:
		unit, name = 24*time.Hour, "day"
	case d >= 3*time.Hour:
		unit, name = time.Hour, "hour"
	case d >= 2*time.Minute:
		unit, name = time.Minute, "minute"
	}
	return textfmt.Count(int(max(d.Round(unit)/unit, 1)), name)
}

// FeltBy is the sentence that names the transactions, or empty if none is known.
func (i *Incident) FeltBy() string {
	const named = 3
	var names []string
	for _, t := range i.Transactions[:min(len(i.Transactions), named)] {
		names = append(names, textfmt.Short(strings.TrimSpace(t.Service+" "+t.Name), 100))
	}
	if more := len(i.Transactions) - named; more > 0 {
		names = append(names, textfmt.Count(more, "more transaction"))
	}
	last, verb := len(names)-1, "felt it"
	if !i.IsFelt {
		verb = "went through it"
	}
	switch {
	case last < 0:
		return ""
	case last > 0:
		return fmt.Sprintf("%s and %s %s.", strings.Join(names[:last], ", "), names[last], verb)
	}
	return names[0] + " " + verb + "."
}
