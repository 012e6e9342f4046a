package explain

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/suspect"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
	"github.com/zosotel/smfreceiver/internal/spanview"
)

// The text is an answer, and leaves the rest to --json.
const (
	partsShown        = 5
	correlationsShown = 3
	errorTypesShown   = 3
	longestText       = 100
)

func short(text string) string { return textfmt.Short(text, longestText) }

func (n Name) title() string { return strings.TrimSpace(short(n.Service) + " " + short(n.Name)) }

func (p PartName) label() string {
	if p.Kind == KindWait {
		return "wait for " + p.title()
	}
	return p.title()
}

// Print writes the explanation for people. Errors of w are left for its owner to find.
func (e *Explanation) Print(w io.Writer) {
	for i, t := range e.Transactions {
		if i > 0 {
			fmt.Fprintln(w)
		}
		t.printFigures(w)
		if t.GoesOnAfterReply() {
			r := t.Response
			fmt.Fprintf(w, "  Until the reply: p50 %s, p95 %s, p99 %s\n", textfmt.Duration(r.P50), textfmt.Duration(r.P95), textfmt.Duration(r.P99))
			r.printParts(w)
			r.printCorrelations(w)
			fmt.Fprintln(w, "  From end to end, with the work after the reply:")
		}
		t.printParts(w)
		t.printCorrelations(w)
		if len(t.Correlations)+len(t.Response.Correlations) == 0 && t.Examined > 0 {
			fmt.Fprintln(w, "  no value sets the slow or failed traces apart, beyond chance")
		}
		t.printExamples(w)
	}
	if e.Other != nil {
		fmt.Fprintf(w, "\n%s: %s, %d failed, %s in all. Raise --limit, or join names with --fold.\n",
			textfmt.Count(e.Other.Transactions, "more transaction"), textfmt.Count(e.Other.Count, "trace"), e.Other.Errors, textfmt.Duration(e.Other.Total))
	}
}

// GoesOnAfterReply reports whether the response is so much shorter that it is worth showing.
func (t *Transaction) GoesOnAfterReply() bool {
	const longer = 1.05
	return float64(t.Total) >= longer*float64(t.Response.Total) && t.Total > 0
}

func (t *Transaction) printFigures(w io.Writer) {
	fmt.Fprintf(w, "%s: %s, %s in all; p50 %s, p95 %s, p99 %s\n", t.title(), textfmt.Count(t.Count, "trace"),
		textfmt.Duration(t.Total), textfmt.Duration(t.P50), textfmt.Duration(t.P95), textfmt.Duration(t.P99))
	if t.Errors == 0 {
		return
	}
	var types []string
	for _, e := range t.ErrorTypes[:min(len(t.ErrorTypes), errorTypesShown)] {
		types = append(types, fmt.Sprintf("%d with %s", e.Count, short(cmp.Or(e.Type, "no type"))))
	}
	fmt.Fprintf(w, "  %d failed: %s\n", t.Errors, strings.Join(types, ", "))
}

func (t *Profile) printParts(w io.Writer) {
	if len(t.Parts) == 0 {
		return
	}
	line := func(typical, slow, label string) {
		if t.SlowCount == 0 {
			slow = "-"
		}
		fmt.Fprintf(w, "  %7s %5s  %s\n", typical, slow, label)
	}
	waiting := 0.0
	for _, p := range t.Parts {
		if p.Kind == KindWait {
			waiting += p.Share
		}
	}
	heading := "where the time goes"
	if waiting > 0 {
		heading += "; " + textfmt.Percent(waiting) + " of all is waiting"
	}
	fmt.Fprintf(w, "  typical  slow  %s\n", heading)

	parts := slices.Clone(t.Parts)
	slices.SortStableFunc(parts, func(a, b Part) int {
		return cmp.Compare(max(b.TypicalShare, b.SlowShare), max(a.TypicalShare, a.SlowShare))
	})
	var rest Part
	for i, p := range parts {
		if i < partsShown || len(parts) == partsShown+1 {
			line(textfmt.Percent(p.TypicalShare), textfmt.Percent(p.SlowShare), p.label())
			continue
		}
		rest.TypicalShare += p.TypicalShare
		rest.SlowShare += p.SlowShare
	}
	if len(parts) > partsShown+1 {
		label := textfmt.Count(len(parts)-partsShown, "more part")
		if slices.ContainsFunc(parts, func(p Part) bool { return spanview.Naming{Fold: true}.Folded(p.Name.Name) != p.Name.Name }) {
			label += "; --fold joins names that differ by a number"
		}
		line(textfmt.Percent(rest.TypicalShare), textfmt.Percent(rest.SlowShare), label)
	}
}

func (t *Profile) printCorrelations(w io.Writer) {
	for _, outcome := range []string{OutcomeSlow, OutcomeFailed} {
		found := slices.DeleteFunc(slices.Clone(t.Correlations), func(c Correlation) bool { return c.Outcome != outcome })
		for _, c := range found[:min(len(found), correlationsShown)] {
			fmt.Fprintf(w, "  %v\n", c)
		}
	}
}

// String is the sentence that tells of c, without its full stop.
func (c Correlation) String() string {
	return fmt.Sprintf("%s%s%s is in %s of the %s traces, and in %s of the others", short(c.Key), c.Operator, short(c.Value), textfmt.Percent(c.Share), c.Outcome, textfmt.Percent(c.OtherShare))
}

func (t *Transaction) printExamples(w io.Writer) {
	fmt.Fprintf(w, "  slowest: smftrace show --trace %s\n", t.Examples.Slowest)
	if t.Examples.Failed != "" {
		fmt.Fprintf(w, "  failed:  smftrace show --trace %s\n", t.Examples.Failed)
	}
}

// Print writes the comparison for people. Errors of w are left for its owner to find.
func (c *Comparison) Print(w io.Writer) {
	if len(c.Suspects) > 0 {
		fmt.Fprintf(w, "%v.\n", c.Suspects[0])
		suspect.PrintSome(w, "Less likely: ", c.Suspects[1:])
	} else {
		fmt.Fprintln(w, suspect.NothingFound(c.traces))
	}
	suspect.PrintSome(w, "Within what real work wanders by: ", c.Lesser)
	fmt.Fprintln(w)

	same := 0
	var rare []string
	for _, t := range c.Transactions {
		switch {
		case t.Significant:
			t.print(w)
		case t.Change == Same:
			same++
		default:
			rare = append(rare, fmt.Sprintf("%s (%s)", t.title(), t.Change))
		}
	}
	if same > 0 {
		fmt.Fprintf(w, "No clear change in %s.\n", textfmt.Count(same, "transaction"))
	}
	if len(rare) > partsShown {
		rare = append(rare[:partsShown], fmt.Sprintf("and %d more; --fold joins names that differ by a number", len(rare)-partsShown))
	}
	if len(rare) > 0 {
		fmt.Fprintf(w, "Too rare to tell from chance: %s.\n", strings.Join(rare, ", "))
	}
	if c.Other != nil {
		fmt.Fprintf(w, "Not listed: %s with the least change. Raise --limit, or join names with --fold.\n", textfmt.Count(c.Other.Transactions, "transaction"))
	}
}

func (t *Change) print(w io.Writer) {
	defer fmt.Fprintln(w)
	if only, is := map[string]Figures{New: t.After, Gone: t.Before}[t.Change]; is {
		fmt.Fprintf(w, "%s is %s: %s, %d failed, p50 %s\n", t.title(), t.Change, textfmt.Count(only.Count, "trace"), only.Errors, textfmt.Duration(only.P50))
		return
	}
	var verdicts []string
	if t.Change != Same {
		verdicts = append(verdicts, "is "+t.Change)
	}
	if t.ErrorChange != Same {
		verdicts = append(verdicts, "has "+t.ErrorChange+" errors")
	}
	fmt.Fprintf(w, "%s %s\n", t.title(), strings.Join(verdicts, ", and "))
	for side, f := range []Figures{t.Before, t.After} {
		fmt.Fprintf(w, "  %s %s, %s failed; p50 %s, p95 %s, p99 %s\n", []string{"before:", "after: "}[side],
			textfmt.Count(f.Count, "trace"), textfmt.Percent(share(f.Errors, f.Count)), textfmt.Duration(f.P50), textfmt.Duration(f.P95), textfmt.Duration(f.P99))
	}
	if t.Change == Same {
		return
	}
	fmt.Fprintf(w, "  %8s  in the mean trace, of which\n", signed(t.MeanChange))
	for i, p := range t.Parts[:min(len(t.Parts), partsShown)] {
		if i == 0 || math.Abs(p.Change) >= math.Abs(t.Parts[0].Change)/20 {
			fmt.Fprintf(w, "  %8s  %s\n", signed(p.Change), p.label())
		}
	}
}

func signed(nanos float64) string {
	if nanos < 0 {
		return "-" + textfmt.Duration(uint64(-nanos))
	}
	return "+" + textfmt.Duration(uint64(nanos))
}
