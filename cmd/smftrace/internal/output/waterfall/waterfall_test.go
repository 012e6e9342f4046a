package waterfall

import (
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/muesli/termenv"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"pgregory.net/rapid"

	"github.com/zosotel/smfreceiver/internal/smftest"
)

func newSpan(id, parent int, start, end uint64) ptrace.Traces {
	td := ptrace.NewTraces()
	span := td.ResourceSpans().AppendEmpty().ScopeSpans().AppendEmpty().Spans().AppendEmpty()
	span.SetName("s")
	span.SetTraceID([16]byte{1})
	span.SetSpanID([8]byte{byte(id), byte(id >> 8)})
	span.SetParentSpanID([8]byte{byte(parent), byte(parent >> 8)})
	span.SetStartTimestamp(pcommon.Timestamp(start))
	span.SetEndTimestamp(pcommon.Timestamp(end))
	return td
}

func draw(t require.TestingT, width int, batches ...ptrace.Traces) string {
	wanted := Traces{{1}: &Trace{}}
	for _, td := range batches {
		wanted.Gather(td)
	}
	var out strings.Builder
	Canvas{Width: width, Colors: termenv.Ascii}.Draw(&out, wanted[[16]byte{1}])
	for line := range strings.Lines(out.String()) {
		require.LessOrEqual(t, utf8.RuneCountInString(line), width+1, line)
	}
	return out.String()
}

func TestAnyParentsAndTimesDrawEachSpanOnce(t *testing.T) {
	smftest.Check(t, func(t *rapid.T) {
		ids, times := rapid.IntRange(0, 8), rapid.Uint64()
		batches := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) ptrace.Traces {
			return newSpan(1+ids.Draw(t, "id"), ids.Draw(t, "parent"), times.Draw(t, "start"), times.Draw(t, "end"))
		}), 1, 12).Draw(t, "spans")

		distinct := map[[3]any]bool{}
		for _, s := range smftest.Spans(batches...) {
			start := s.StartTimestamp()
			distinct[[3]any{s.SpanID(), start / 1000, (max(start, s.EndTimestamp()) - start) / 1000}] = true
		}
		bars := 0
		for line := range strings.Lines(draw(t, rapid.IntRange(30, 200).Draw(t, "width"), batches...)) {
			bars += min(strings.Count(line, "█")+strings.Count(line, "░"), 1)
		}
		require.Len(t, distinct, bars)
	})
}

func TestCycleAndDeepTree(t *testing.T) {
	assert.Regexp(t, `(?m)^↻ s .*\n└ s `, draw(t, 80, newSpan(1, 2, 1, 9), newSpan(2, 1, 2, 9)))

	var chain []ptrace.Traces
	for id := 1; id <= 20_000; id++ {
		chain = append(chain, newSpan(id, id-1, 1, 9))
	}
	assert.Contains(t, draw(t, 80, chain...), "└ (19999) s ")
}
