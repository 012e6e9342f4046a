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

func newSpan(trace, id, parent int, start, end uint64) ptrace.Traces {
	td := ptrace.NewTraces()
	span := td.ResourceSpans().AppendEmpty().ScopeSpans().AppendEmpty().Spans().AppendEmpty()
	span.SetName("s")
	span.SetTraceID([16]byte{byte(trace)})
	span.SetSpanID([8]byte{byte(id), byte(id >> 8)})
	span.SetParentSpanID([8]byte{byte(parent), byte(parent >> 8)})
	span.SetStartTimestamp(pcommon.Timestamp(start))
	span.SetEndTimestamp(pcommon.Timestamp(end))
	return td
}

func choose(t require.TestingT, query Query, batches []ptrace.Traces) []*Trace {
	s := NewSelection(query)
	defer s.Close()
	for _, td := range batches {
		require.NoError(t, s.Survey(td))
	}
	_, err := s.Choose()
	require.NoError(t, err)
	for _, td := range batches {
		require.NoError(t, s.Gather(td))
	}
	return s.Traces()
}

func draw(t require.TestingT, width int, batches ...ptrace.Traces) string {
	var out strings.Builder
	Canvas{width, termenv.Ascii}.Draw(&out, choose(t, Query{}, batches)[0])
	for line := range strings.Lines(out.String()) {
		require.LessOrEqual(t, utf8.RuneCountInString(line), width+1, line)
	}
	return out.String()
}

func TestAnyParentsAndTimesDrawEachSpanOnce(t *testing.T) {
	smftest.Check(t, func(t *rapid.T) {
		ids, times := rapid.IntRange(0, 8), rapid.Uint64()
		batches := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) ptrace.Traces {
			return newSpan(1, 1+ids.Draw(t, "id"), ids.Draw(t, "parent"), times.Draw(t, "start"), times.Draw(t, "end"))
		}), 1, 12).Draw(t, "spans")

		bars := 0
		for line := range strings.Lines(draw(t, rapid.IntRange(30, 200).Draw(t, "width"), batches...)) {
			bars += min(strings.Count(line, "█"), 1)
		}
		require.Equal(t, len(batches), bars)
	})
}

func TestCycleAndDeepTree(t *testing.T) {
	assert.Regexp(t, `(?m)^↻ s .*\n└ s `, draw(t, 80, newSpan(1, 1, 2, 1, 9), newSpan(1, 2, 1, 2, 9)))

	var chain []ptrace.Traces
	for id := 1; id <= 20_000; id++ {
		chain = append(chain, newSpan(1, id, id-1, 1, 9))
	}
	assert.Contains(t, draw(t, 80, chain...), "└ (19999) s ")
}

func TestSlowestAmongMoreTracesThanStayInMemory(t *testing.T) {
	defer func(limit int) { maxInMemory = limit }(maxInMemory)
	maxInMemory = 10

	// Each trace's length shows only from two spans that are far apart in the input.
	var batches []ptrace.Traces
	for half := range uint64(2) {
		for trace := 1; trace <= 100; trace++ {
			at := 1 + half*uint64(trace%50*100+trace)
			batches = append(batches, newSpan(trace, 1, 0, at, at))
		}
	}
	var slowest []byte
	for _, trace := range choose(t, Query{Slowest: true, Limit: 3}, batches) {
		slowest = append(slowest, trace.ID[0])
		assert.Len(t, trace.nodes, 2)
	}
	assert.Equal(t, []byte{99, 49, 98}, slowest)
}
