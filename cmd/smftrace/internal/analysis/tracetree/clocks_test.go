package tracetree

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"
)

// at makes a span with times in milliseconds. Its parent is the span whose number is one less.
func at(number byte, system string, kind ptrace.SpanKind, start, end int) Span {
	const ms, zero = 1_000_000, 1_000_000
	return Span{
		ID: pcommon.SpanID{number}, Parent: pcommon.SpanID{number - 1}, System: system, Kind: kind,
		Start: pcommon.Timestamp(zero+start) * ms, End: pcommon.Timestamp(zero+end) * ms,
	}
}

func TestClocks(t *testing.T) {
	const server, consumer = ptrace.SpanKindServer, ptrace.SpanKindConsumer
	random := rand.New(rand.NewPCG(1, 1))
	root := at(1, "A", server, 0, 10)
	for name, c := range map[string]struct {
		spans func(n int) []Span
		want  Clocks
	}{
		"in step":          {func(int) []Span { return []Span{root, at(2, "B", server, 2, 7)} }, Clocks{}},
		"a call, behind":   {func(int) []Span { return []Span{root, at(2, "B", server, -298, -293)} }, Clocks{{"B", -298e6}}},
		"a call, ahead":    {func(int) []Span { return []Span{root, at(2, "B", server, 302, 307)} }, Clocks{{"B", 297e6}}},
		"a late message":   {func(int) []Span { return []Span{root, at(2, "B", consumer, 302, 307)} }, Clocks{}},
		"an early message": {func(n int) []Span { return []Span{root, at(2, "B", consumer, n-300, n-299)} }, Clocks{{"B", -299e6}}},
		"a long poll":      {func(int) []Span { return []Span{root, at(2, "B", consumer, -29_000, 7)} }, Clocks{}},
		"whole milliseconds": {func(int) []Span {
			early := at(2, "B", server, 0, 5)
			early.Start -= 700_000
			return []Span{root, early}
		}, Clocks{}},
		"a rare timeout": {func(n int) []Span { return []Span{root, at(2, "B", server, 2+n/99*4, 7+n/99*4)} }, Clocks{}},
		"work that is only started": {func(int) []Span {
			start := 20 + random.IntN(100)
			return []Span{root, at(2, "B", server, start, start+5)}
		}, Clocks{}},
		"a chain": {func(int) []Span {
			return []Span{root, at(2, "B", server, 100, 110), at(3, "C", server, -50, -40)}
		}, Clocks{{"B", 100e6}, {"C", -50e6}}},
	} {
		var evidence ClockEvidence
		for n := range 100 {
			evidence.Add(&Trace{Spans: c.spans(n)})
		}
		assert.Equal(t, c.want, evidence.Clocks(), name)
	}
}

func TestResponseLeavesOutWhatWasNotWaitedFor(t *testing.T) {
	nanosOf := func(spans ...Span) map[byte]int {
		sums, response := map[byte]int{}, NewTree(spans).Response()
		for _, stretch := range response.CriticalPath() {
			sums[response.Spans[stretch.Span].ID[0]] += int(stretch.End-stretch.Start) / 1e6
		}
		return sums
	}
	root := at(1, "A", ptrace.SpanKindServer, 0, 10)
	assert.Equal(t, map[byte]int{1: 10}, nanosOf(root, at(2, "A", ptrace.SpanKindConsumer, 2, 3), at(3, "A", ptrace.SpanKindServer, 4, 50)))
	assert.Equal(t, map[byte]int{1: 9, 2: 1}, nanosOf(root, at(2, "A", ptrace.SpanKindConsumer, 2, 3)))
	assert.Equal(t, map[byte]int{1: 2, 2: 8}, nanosOf(root, at(2, "A", ptrace.SpanKindServer, 2, 11)))
	assert.Equal(t, map[byte]int{1: 7, 2: 3}, nanosOf(at(2, "A", ptrace.SpanKindServer, -5, 3), root))
}
