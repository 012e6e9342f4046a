package suspect

import (
	"cmp"
	"maps"
	"slices"

	"go.opentelemetry.io/collector/pdata/pcommon"
)

// feltBy returns the transactions that changed as they would by s, those that changed most first.
func (r Result) feltBy(s Suspect) []Transaction {
	felt := slices.AppendSeq([]Transaction{}, maps.Keys(r.Verdicts))
	felt = slices.DeleteFunc(felt, func(name Transaction) bool {
		switch v := r.Verdicts[name]; s.Kind {
		case KindSilence:
			return v.Share == More
		case KindErrors:
			return v.Errors != s.Change
		default:
			return v.Time == "" || v.Time == Slower != s.IsWorse()
		}
	})
	return greatestFirst(felt, func(name Transaction) float64 { return r.Verdicts[name].size })
}

func greatestFirst(names []Transaction, size func(Transaction) float64) []Transaction {
	slices.SortFunc(names, func(a, b Transaction) int {
		return cmp.Or(cmp.Compare(size(b), size(a)), cmp.Compare(a.Service, b.Service), cmp.Compare(a.Name, b.Name))
	})
	return names
}

// nameByWitnesses is for the incidents that no transaction's own figures show. A transaction that always
// has some failed span, such as an MQGET that finds no message, fails no more often for a new error.
func (t *Table) nameByWitnesses(incidents []*Incident) error {
	witnessed, counts := map[pcommon.TraceID][]*Incident{}, map[*Incident]map[Transaction]float64{}
	for _, i := range incidents {
		if len(i.Transactions) > 0 {
			continue
		}
		counts[i] = map[Transaction]float64{}
		for _, id := range i.witnesses {
			witnessed[id] = append(witnessed[id], i)
		}
	}
	if len(witnessed) == 0 {
		return nil
	}
	err := t.eachSeries(func(s *series) {
		if s.kind != kindTransaction {
			return
		}
		for _, v := range s.values {
			for _, i := range witnessed[v.traceID()] {
				counts[i][Transaction{s.service, s.shown}]++
			}
		}
	})
	for i, count := range counts {
		i.Transactions = greatestFirst(slices.AppendSeq(i.Transactions, maps.Keys(count)), func(name Transaction) float64 { return count[name] })
	}
	return err
}

// draw returns the traces of some values whose amount is over a limit, or else of some others.
func draw(values []value, limit float64, isOver bool) (ids []pcommon.TraceID) {
	drawn := slices.DeleteFunc(slices.Clone(values), func(v value) bool { return float64(v.amount) > limit != isOver })
	slices.SortFunc(drawn, func(a, b value) int { return cmp.Compare(a.lot, b.lot) })
	for _, v := range drawn[:min(len(drawn), maxDrawn)] {
		ids = append(ids, v.traceID())
	}
	return ids
}
