package sampling

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/consumer/consumertest"
	"go.opentelemetry.io/collector/pdata/ptrace"
)

func TestOnlyTheThresholdIsErased(t *testing.T) {
	for state, want := range map[string]string{
		"ot=th:8":                        "",
		"a=1, ot=th:c;rv:0123456789abcd": "ot=rv:0123456789abcd,a=1",
		"ot=th:8,b=2":                    "b=2",
		"path=th:8,not=th:8":             "path=th:8,not=th:8",
	} {
		td := ptrace.NewTraces()
		span := td.ResourceSpans().AppendEmpty().ScopeSpans().AppendEmpty().Spans().AppendEmpty()
		span.TraceState().FromRaw(state)
		require.NoError(t, EraseThresholds(consumertest.NewNop()).ConsumeTraces(t.Context(), td))
		assert.Equal(t, want, span.TraceState().AsRaw())
	}
}
