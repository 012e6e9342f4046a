package selection

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/traces"
	"github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/translator"
)

func TestEachSpanCountsOnceAlsoBeyondWhatIsRemembered(t *testing.T) {
	defer func(usual int) { maxRemembered = usual }(maxRemembered)
	maxRemembered = 15
	survey, times := Survey{Filter: &Filter{}}, map[[16]byte]int{}
	defer survey.Close()
	visit := func(t *traces.Trace) { times[t.ID] += len(t.Spans) }
	for first := 1; first < 40; first += 5 {
		td, err := translator.Unmarshaler{}.UnmarshalTraces(smftest.Dump(first, first+9))
		require.NoError(t, err)
		survey.CollectSpans(td, visit)()
	}
	require.NoError(t, survey.Each(visit))
	assert.Len(t, times, 45)
	for _, count := range times {
		assert.Equal(t, 1, count)
	}
	assert.Equal(t, 80-45, survey.Repeats())
}
