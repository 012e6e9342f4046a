package report

import (
	"encoding/hex"
	"slices"
	"strings"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/explain"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
)

const (
	// As many are examined as by the command explain, so that the two agree.
	examinedTransactions = 1000
	maxTransactions      = 50
	maxCorrelations      = 6
)

// exampleIDs returns the traces that the page shows under its transactions.
func exampleIDs(e *explain.Explanation) (ids []pcommon.TraceID) {
	for _, t := range e.Transactions[:min(len(e.Transactions), maxTransactions)] {
		for _, text := range []string{t.Examples.Slowest, t.Examples.Failed} {
			if id, _ := hex.DecodeString(text); len(id) > 0 {
				ids = append(ids, pcommon.TraceID(id))
			}
		}
	}
	return ids
}

// addTransactions escapes and shortens their text, in place.
func (r *Report) addTransactions() {
	e := r.explanation
	e.Trim(maxTransactions)
	shorten := func(texts ...*string) {
		for _, text := range texts {
			*text = textfmt.Short(*text, maxName)
		}
	}
	shortenProfile := func(t *explain.Profile) {
		for i := range t.Parts {
			shorten(&t.Parts[i].Service, &t.Parts[i].Name.Name)
		}
		for i := range t.ErrorTypes {
			shorten(&t.ErrorTypes[i].Type)
		}
		t.Correlations = r.shown(t.Correlations)
	}
	for _, t := range e.Transactions {
		shorten(&t.Service, &t.Name.Name)
		shortenProfile(&t.Profile)
		if t.GoesOnAfterReply() {
			shortenProfile(t.Response)
		} else {
			t.Response = nil
		}
	}
	r.page.Transactions = e.Transactions
	if e.Other != nil {
		r.leaveOut(true, "%s with the least time: together %s and %s. --fold joins names that differ by a number.",
			textfmt.Count(e.Other.Transactions, "transaction"), textfmt.Count(e.Other.Count, "trace"), textfmt.Duration(e.Other.Total))
	}
}

// shown returns as much of some correlations as the page may show.
func (r *Report) shown(all []explain.Correlation) []explain.Correlation {
	all = all[:min(len(all), maxCorrelations)]
	if r.Naming.NoValues { // the name of a span may hold one
		all = slices.DeleteFunc(all, func(c explain.Correlation) bool { return strings.HasPrefix(c.Key, explain.CountKey) })
	}
	for i := range all {
		c := &all[i]
		if r.Naming.NoValues {
			c.Value = ""
		}
		c.Key, c.Value = textfmt.Short(c.Key, maxName), textfmt.Short(c.Value, maxName)
	}
	return all
}
