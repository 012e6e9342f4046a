package suspect

import (
	"cmp"
	"math"
	"slices"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/extsort"
)

// maxValues bounds a series in memory. Beyond it, traces are drawn by their IDs. It is a variable so that tests can lower it.
var maxValues = 1 << 16

// A value is a measure in one trace.
type value struct {
	at    uint64
	trace [2]uint64
	// amount is nanoseconds or calls. For errors it is 1 if there is one, and for silence if there is no span.
	amount     float32
	longest    float32 // of the amounts whose mean that is
	response   float32 // of the trace, in nanoseconds
	sampleHash uint32
	failed     bool
}

func (v value) traceID() pcommon.TraceID { return extsort.ID(v.trace[0], v.trace[1]) }

func inOrder(a, b value) int {
	return cmp.Or(cmp.Compare(a.at, b.at), cmp.Compare(a.trace[0], b.trace[0]), cmp.Compare(a.trace[1], b.trace[1]))
}

// A series is one measure's values.
type series struct {
	measure
	values []value
	// sampleShift says that only one trace in 2^sampleShift is kept: those whose sampleHash ends in so many zero bits.
	sampleShift int
}

func (s *series) add(v value) {
	isLeftOut := func(v value) bool { return v.sampleHash&(1<<s.sampleShift-1) != 0 }
	if !isLeftOut(v) {
		s.values = append(s.values, v)
	}
	if len(s.values) >= maxValues && s.sampleShift < 31 {
		s.sampleShift++
		s.values = slices.DeleteFunc(s.values, isLeftOut)
	}
}

func (s *series) reset(m measure) { *s = series{measure: m, values: s.values[:0]} }

func (s *series) sort() { slices.SortFunc(s.values, inOrder) }

// isShare reports whether its amounts are only 0 and 1.
func (s *series) isShare() bool {
	return s.kind == KindErrors || s.kind == KindSilence || s.kind == kindTransactionErrors
}

func (s *series) canBeSuspect() bool {
	return !slices.Contains([]string{kindTransaction, kindTransactionErrors, kindErrorType, kindUnanswered, kindWayOut}, s.kind)
}

// traces estimates how many traces some of its values stand for.
func (s *series) traces(values []value) float64 {
	return math.Ldexp(float64(len(values)), s.sampleShift)
}

// periods cuts the values at each moment.
func (s *series) periods(moments []uint64) (periods [][]value) {
	rest := s.values
	for _, moment := range moments {
		end, _ := slices.BinarySearchFunc(rest, moment, func(v value, at uint64) int { return cmp.Compare(v.at, at) })
		periods, rest = append(periods, rest[:end]), rest[end:]
	}
	return append(periods, rest)
}

func countOver(values []value, limit float64) (count int) {
	for i := range values {
		if float64(values[i].amount) > limit {
			count++
		}
	}
	return count
}

// durationOf returns the time from the first value to the last.
func durationOf(values []value) float64 {
	if len(values) == 0 {
		return 0
	}
	return float64(values[len(values)-1].at - values[0].at)
}

// unfold derives the series to test from a stored one, such as durations and errors from the own times of an operation.
// It builds each in spare, and skips those that are too short or constant.
func (s *series) unfold(all, spare *series, visit func(*series)) {
	derive := func(kind string, from *series, amount func(value) (float32, bool)) {
		spare.reset(s.measure)
		spare.kind, spare.sampleShift = kind, from.sampleShift
		for _, v := range from.values {
			var has bool
			v.amount, has = amount(v)
			if has {
				spare.values = append(spare.values, v)
			}
		}
		visit(spare)
	}
	asShare := func(is bool) (float32, bool) {
		if is {
			return 1, true
		}
		return 0, true
	}

	switch {
	case len(s.values) < minValues && s.kind != kindUnanswered:
	case s.kind == KindSilence:
		written := s.values
		derive(KindSilence, all, func(v value) (float32, bool) {
			for len(written) > 0 && inOrder(written[0], v) < 0 {
				written = written[1:]
			}
			return asShare(len(written) == 0 || written[0].trace != v.trace)
		})
	case s.kind == KindFanout && countOver(s.values, 1) == 0:
	case s.kind == KindOwn || s.kind == kindTransaction:
		derive(s.kind, s, func(v value) (float32, bool) { return v.amount, !math.IsNaN(float64(v.amount)) })
		if slices.ContainsFunc(s.values, func(v value) bool { return v.failed }) {
			kind := map[string]string{KindOwn: KindErrors, kindTransaction: kindTransactionErrors}[s.kind]
			derive(kind, s, func(v value) (float32, bool) { return asShare(v.failed) })
		}
	default:
		visit(s)
	}
}
