package incident

import (
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/suspect"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/spreadsheet"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
)

const correlationsShown = 2

// Print writes the incidents for people, the worst first. Errors of w are left for its owner to find.
func (l *List) Print(w io.Writer) {
	incidents := l.WorstFirst()
	for _, i := range incidents {
		fmt.Fprintf(w, "%s:\n  %v.\n", i.When(l.Zone), i.Suspects[0])
		if affected := i.FeltBy(); affected != "" {
			fmt.Fprintf(w, "  %s\n", affected)
		}
		for _, c := range i.Correlations[:min(len(i.Correlations), correlationsShown)] {
			fmt.Fprintf(w, "  %v.\n", c)
		}
		suspect.PrintSome(w, "  Less likely: ", i.Suspects[1:])
		fmt.Fprintln(w)
	}
	if len(incidents) == 0 {
		fmt.Fprintln(w, l.NothingFound())
	}
	for _, c := range l.Changes {
		if !slices.ContainsFunc(incidents, func(i *Incident) bool { return !c.At.Before(i.From) && (i.Until.IsZero() || !c.At.After(i.Until)) }) {
			fmt.Fprintf(w, "At %s, and no incident: %v.\n", c.At.In(l.Zone).Format(time.DateTime+" MST"), c.Suspects[0])
		}
	}
	if len(incidents) > 0 {
		fmt.Fprintf(w, "Next: %s FILE...\n", l.nextCommand(incidents[0]))
	}
}

// NothingFound is the sentence for a list without incidents.
func (l *List) NothingFound() string {
	if len(l.Changes) > 0 {
		return fmt.Sprintf("No incident in %s: nothing became worse than it was for most of the time before.", textfmt.Count(l.Traces, "trace"))
	}
	return suspect.NothingFound(l.Traces)
}

// nextCommand compares an incident with the calm before it, or else with that after it.
func (l *List) nextCommand(i *Incident) string {
	format := func(t time.Time) string { return t.In(l.Zone).Format(time.RFC3339) }
	if i.IsFromStart {
		return "smftrace diff --at " + format(i.Until)
	}
	next := "smftrace diff --at " + format(i.From)
	if at := slices.IndexFunc(l.Changes, func(c suspect.Change) bool { return c.At.Equal(i.From) }); at > 0 {
		next += " --since " + format(l.Changes[at-1].At)
	}
	if !i.Until.IsZero() {
		next += " --until " + format(i.Until)
	}
	return next
}

// CSV writes a row for each suspect of each change.
func (l *List) CSV(w *spreadsheet.Writer) {
	w.Row("at", "service", "kind", "name", "caller", "change", "before_ns", "after_ns", "share", "ratio", "p", "before", "after", "callee", "system", "error_type")
	for _, c := range l.Changes {
		for _, s := range c.Suspects {
			w.Row(c.At.In(l.Zone).Format(time.RFC3339Nano), s.Service, s.Kind, s.Name, s.Caller, s.Change, s.BeforeNanos, s.AfterNanos, s.Share, s.Ratio, s.P,
				s.Before, s.After, s.Callee, s.System, s.ErrorType)
		}
	}
}
