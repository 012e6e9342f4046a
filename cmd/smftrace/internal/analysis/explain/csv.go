package explain

import (
	"math"
	"strings"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/spreadsheet"
)

// CSV writes a row for each transaction, and after it one for each of its parts and correlations. The column kind tells them apart.
func (e *Explanation) CSV(w *spreadsheet.Writer) {
	w.Row("service", "name", "kind", "count", "errors", "p50_ns", "p95_ns", "p99_ns", "max_ns", "total_ns",
		"part_service", "part_name", "share", "typical_share", "slow_share", "key", "value", "other_share", "operator")
	for _, t := range e.Transactions {
		t.csv(w, t.Name, "transaction", "")
		if t.GoesOnAfterReply() {
			t.Response.csv(w, t.Name, "response", "response ")
		}
	}
	if o := e.Other; o != nil {
		w.Row("", otherParts, "transaction", o.Count, o.Errors, "", "", "", "", o.Total, "", "", "", "", "", "", "", "", "")
	}
}

func (t *Profile) csv(w *spreadsheet.Writer, of Name, kind, prefix string) {
	w.Row(of.Service, of.Name, kind, t.Count, t.Errors, t.P50, t.P95, t.P99, t.Max, t.Total, "", "", "", "", "", "", "", "", "")
	for _, p := range t.Parts {
		w.Row(of.Service, of.Name, prefix+p.Kind, "", "", "", "", "", "", p.Total, p.Service, p.Name.Name, p.Share, p.TypicalShare, p.SlowShare, "", "", "", "")
	}
	for _, c := range t.Correlations {
		// A spreadsheet would take = for a formula.
		operator := strings.TrimPrefix(c.Operator, "=")
		w.Row(of.Service, of.Name, prefix+c.Outcome, "", "", "", "", "", "", "", "", "", c.Share, "", "", c.Key, c.Value, c.OtherShare, operator)
	}
}

// CSV writes a row for each suspect. Then each transaction has one, and one for each of its parts, with mean times.
func (c *Comparison) CSV(w *spreadsheet.Writer) {
	whole := func(nanos float64) int64 { return int64(math.Round(nanos)) }
	w.Row("service", "name", "kind", "part_service", "part_name", "before_ns", "after_ns", "change_ns",
		"significant", "change", "error_change", "before_count", "after_count", "before_errors", "after_errors")
	for _, s := range c.Suspects {
		w.Row("", "", "suspect", s.Service, s.Name, s.BeforeNanos, s.AfterNanos, int64(s.AfterNanos)-int64(s.BeforeNanos), true, s.Change, "", "", "", "", "")
	}
	for _, t := range c.Transactions {
		before, after := share(t.Before.Total, uint64(t.Before.Count)), share(t.After.Total, uint64(t.After.Count))
		w.Row(t.Service, t.Name.Name, "transaction", "", "", whole(before), whole(after), whole(t.MeanChange),
			t.Significant, t.Change, t.ErrorChange, t.Before.Count, t.After.Count, t.Before.Errors, t.After.Errors)
		for _, p := range t.Parts {
			w.Row(t.Service, t.Name.Name, p.Kind, p.Service, p.Name.Name, whole(p.Before), whole(p.After), whole(p.Change), "", "", "", "", "", "", "")
		}
	}
}
