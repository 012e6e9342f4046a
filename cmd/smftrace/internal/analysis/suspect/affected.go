package suspect

import (
	"cmp"
	"maps"
	"slices"

	"go.opentelemetry.io/collector/pdata/pcommon"
)

// affectedBy returns the transactions whose change fits the suspect, those that changed most first.
func (r Result) affectedBy(s Suspect) []Transaction {
	affected := slices.AppendSeq([]Transaction{}, maps.Keys(r.Verdicts))
	affected = slices.DeleteFunc(affected, func(name Transaction) bool {
		switch v := r.Verdicts[name]; s.Kind {
		case KindSilence:
			return v.Share == More
		case KindErrors:
			return v.Errors != s.Change
		default:
			return v.Time == "" || v.Time == Slower != s.IsWorse()
		}
	})
	return greatestFirst(affected, func(name Transaction) float64 { return r.Verdicts[name].size })
}

func greatestFirst(names []Transaction, size func(Transaction) float64) []Transaction {
	slices.SortFunc(names, func(a, b Transaction) int {
		return cmp.Or(cmp.Compare(size(b), size(a)), cmp.Compare(a.Service, b.Service), cmp.Compare(a.Name, b.Name))
	})
	return names
}

// nameBySampleTraces names the transactions of an incident from its sample traces, if no transaction's own figures changed.
// A transaction that always
// has some failed span, such as an MQGET that finds no message, fails no more often for a new error.
func (t *Table) nameBySampleTraces(incidents []*Incident) error {
	sampled, counts := map[pcommon.TraceID][]*Incident{}, map[*Incident]map[Transaction]float64{}
	for _, i := range incidents {
		if len(i.Transactions) > 0 {
			continue
		}
		counts[i] = map[Transaction]float64{}
		for _, id := range i.sampleTraces {
			sampled[id] = append(sampled[id], i)
		}
	}
	if len(sampled) == 0 {
		return nil
	}
	err := t.eachSeries(func(s *series) {
		if s.kind != kindTransaction {
			return
		}
		for _, v := range s.values {
			for _, i := range sampled[v.traceID()] {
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
	slices.SortFunc(drawn, func(a, b value) int { return cmp.Compare(a.sampleHash, b.sampleHash) })
	for _, v := range drawn[:min(len(drawn), maxDrawn)] {
		ids = append(ids, v.traceID())
	}
	return ids
}
