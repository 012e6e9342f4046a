package suspect

import (
	"fmt"
	"io"
	"math"
	"time"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/plain"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/sheet"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/traces"
)

const suspectsShown = 3

func short(text string) string { return plain.Short(text, 100) }

// What names the time that changed.
func (s Suspect) What() string {
	switch s.Kind {
	case KindHop:
		return fmt.Sprintf("the hop from %s to its %s", short(s.Caller), short(s.Name))
	case KindCalls:
		return fmt.Sprintf("most of its calls changed, and the hop to %s", short(s.Name))
	}
	return "its own time in " + short(s.Name)
}

// String is the sentence that tells of s.
func (s Suspect) String() string {
	return fmt.Sprintf("%s became %s: %s went from %s to %s, for %s of all transactions.",
		short(s.Service), s.Change, s.What(), plain.Duration(s.Before), plain.Duration(s.After), plain.Percent(s.Share))
}

// Certainty says how seldom chance would give as much.
func (s Suspect) Certainty() string {
	if s.P < 1e-6 {
		return "Chance would give that less than once in a million times."
	}
	return fmt.Sprintf("Chance would give that about once in %.0f times.", math.Pow(10, math.Floor(-math.Log10(s.P))))
}

// Print writes the first suspects, each line after an indent.
func Print(w io.Writer, indent string, suspects []Suspect) {
	fmt.Fprintf(w, "%s%v\n%[1]s%[3]s\n", indent, suspects[0], suspects[0].Certainty())
	for _, s := range suspects[1:min(len(suspects), suspectsShown)] {
		fmt.Fprintf(w, "%sLess likely: %v\n", indent, s)
	}
	if more := len(suspects) - suspectsShown; more > 0 {
		fmt.Fprintf(w, "%s--json has %s.\n", indent, plain.Count(more, "more suspect"))
	}
}

// A History is what changes --json prints. Its fields are a contract.
type History struct {
	Changes []Change      `json:"changes"`
	Clocks  traces.Clocks `json:"clocks"`
	Repeats int           `json:"repeated_spans"`

	Zone *time.Location `json:"-"`
}

// Worst returns the place of the change whose first suspect costs the most time. One that became slower comes before any other.
func Worst(changes []Change) (worst int) {
	cost := func(c Change) float64 {
		s := c.Suspects[0]
		return (float64(s.After) - float64(s.Before)) * s.affected
	}
	for i, c := range changes {
		if other := cost(changes[worst]); cost(c) > 0 && cost(c) > other || other < 0 && cost(c) < other {
			worst = i
		}
	}
	return worst
}

// Print writes the changes for people. Errors of w are left for its owner to find.
func (h History) Print(w io.Writer) {
	if len(h.Changes) == 0 {
		fmt.Fprintln(w, "Nothing changed: no moment divides the input into periods in which a service's time differs beyond chance.")
		return
	}
	for _, c := range h.Changes {
		fmt.Fprintln(w, c.At.In(h.Zone).Format("2006-01-02 15:04:05 MST"))
		Print(w, "  ", c.Suspects)
	}
	worst := Worst(h.Changes)
	at := func(i int) string { return h.Changes[i].At.In(h.Zone).Format(time.RFC3339) }
	next := "smftrace diff --at " + at(worst)
	if worst > 0 {
		next += " --since " + at(worst-1)
	}
	if worst+1 < len(h.Changes) {
		next += " --until " + at(worst+1)
	}
	fmt.Fprintf(w, "\nNext: %s FILE...\n", next)
}

// CSV writes a row for each suspect of each change.
func (h History) CSV(w *sheet.Writer) {
	w.Row("at", "service", "kind", "name", "caller", "change", "before_ns", "after_ns", "share", "ratio", "p")
	for _, c := range h.Changes {
		for _, s := range c.Suspects {
			w.Row(c.At.In(h.Zone).Format(time.RFC3339Nano), s.Service, s.Kind, s.Name, s.Caller, s.Change, s.Before, s.After, s.Share, s.Ratio, s.P)
		}
	}
}
