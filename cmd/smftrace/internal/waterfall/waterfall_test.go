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

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/selection"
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
	survey, traces := selection.Survey{Filter: &selection.Filter{}}, Traces{}
	defer survey.Close()
	for _, td := range batches {
		survey.Look(td)()
	}
	require.NoError(t, survey.Each(func(o selection.Outline) { traces[o.ID] = &Trace{Outline: o} }))
	for _, td := range batches {
		traces.Gather(td)
	}
	var out strings.Builder
	Canvas{Width: width, Colors: termenv.Ascii}.Draw(&out, traces[[16]byte{1}])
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

		bars := 0
		for line := range strings.Lines(draw(t, rapid.IntRange(30, 200).Draw(t, "width"), batches...)) {
			bars += min(strings.Count(line, "█"), 1)
		}
		require.Equal(t, len(batches), bars)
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
