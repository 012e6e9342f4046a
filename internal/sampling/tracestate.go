package sampling

import (
	"context"
	"slices"
	"strings"

	"go.opentelemetry.io/collector/consumer"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/internal/spanview"
)

// EraseThresholds returns a consumer that takes th out of the ot entry of each span's trace state. That threshold gives the
// probability with which the span was sampled, and backends extrapolate from it. Ours is unknown, and for that case the specification says to erase it.
func EraseThresholds(next consumer.Traces) consumer.Traces {
	erasing, _ := consumer.NewTraces(func(ctx context.Context, td ptrace.Traces) error { // it fails only for nil
		for span := range spanview.All(td) {
			if state := span.TraceState().AsRaw(); strings.Contains(state, "th:") {
				span.TraceState().FromRaw(withoutThreshold(state))
			}
		}
		return next.ConsumeTraces(ctx, td)
	})
	return erasing
}

func withoutThreshold(state string) string {
	entries := strings.Split(state, ",")
	for i, entry := range entries {
		fields, isOurs := strings.CutPrefix(strings.TrimSpace(entry), "ot=")
		if !isOurs {
			continue
		}
		kept := slices.DeleteFunc(strings.Split(fields, ";"), func(field string) bool { return strings.HasPrefix(field, "th:") })
		entries = slices.Delete(entries, i, i+1)
		if len(kept) > 0 { // W3C wants an entry that was changed at the front
			entries = slices.Insert(entries, 0, "ot="+strings.Join(kept, ";"))
		}
		return strings.TrimSpace(strings.Join(entries, ","))
	}
	return state
}
