package translator_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/confmap"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/translator"
)

func TestLeapSecondsShowInTheHeader(t *testing.T) {
	const utc, hour = 2_763_934, 360_000 // hundredths of a second; the first is that of Clock
	for _, c := range []struct {
		local, setting int
		warns          bool
	}{
		{utc, 0, false}, {utc, 27, false}, {utc + 5*hour + 3*hour/4, 0, false}, {utc - 60, 0, false}, {utc + 60, 0, false}, {utc - 2750, 0, false},
		{utc - 2700, 0, true}, {utc - 2700 - 4*hour, 0, true}, {utc - 2701 + 11*hour/2, 26, true}, {utc - 2700, 27, false},
	} {
		u, err := translator.New(translator.Config{LeapSeconds: c.setting})
		require.NoError(t, err)
		record := Patch(Record(Span(1)), 6, U32(uint32(c.local))...)
		var problems []translator.Problem
		_, err = u.UnmarshalReporting(append(record, record...), func(p translator.Problem) { problems = append(problems, p) })
		require.NoError(t, err)
		if !c.warns {
			assert.Empty(t, problems, c)
		} else if assert.Len(t, problems, 1, c) {
			assert.False(t, problems[0].IsLoss())
			assert.Contains(t, problems[0].Error(), "set leap_seconds to 27")
		}
	}
}

func TestResourceAttributeWithoutASettingKeepsItsDefault(t *testing.T) {
	var cfg translator.Config
	require.NoError(t, confmap.NewFromStringMap(map[string]any{"resource_attributes": map[string]any{
		"zos.smf.id": map[string]any{}, "os.type": nil, "zos.smf.record.type": map[string]any{}, "host.arch": map[string]any{"enabled": false},
	}}).Unmarshal(&cfg))
	td, _ := translate(t, cfg, Dump(1, 1))
	assert.Equal(t, map[string]any{"service.name": "CICSA", "zos.smf.id": "SYS1", "os.type": "zos"}, td.ResourceSpans().At(0).Resource().Attributes().AsRaw())
}
