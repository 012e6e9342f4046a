package translator_test

import (
	"fmt"
	"slices"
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

func fromSystem(id string, record []byte) []byte { return Patch(record, 14, Text(id)...) }

func TestEachSystemHasItsOwnLeapSeconds(t *testing.T) {
	record := Record(Span(1, Section("when", 5, Clock), Event("e")))
	td, reasons := translate(t, translator.Config{LeapSeconds: 10, LeapSecondsBySystem: map[string]int{"sysa": 27, "B": 0}},
		slices.Concat(fromSystem("SYSA", record), fromSystem("B   ", record), fromSystem("SYSC", record), fromSystem("SYSA", record)))
	assert.Empty(t, reasons)
	var got []string
	for _, span := range Spans(td) {
		when, _ := span.Attributes().Get("when")
		got = append(got, fmt.Sprintf("%d %d %s", (Nanos-span.EndTimestamp())/1e9, (Nanos-span.Events().At(0).Timestamp())/1e9, when.Str()[11:19]))
	}
	assert.Equal(t, []string{"27 27 07:40:12", "27 27 07:40:12", "0 0 07:40:39", "10 10 07:40:29"}, got)
}

func TestWrongLeapSecondsOfASystem(t *testing.T) {
	for want, bySystem := range map[string]map[string]int{
		`"SYSTEM1" is not an SMF ID`: {"SYSTEM1": 27}, `"" is not an SMF ID`: {"": 27}, `"sysa" is there twice`: {"SYSA": 1, "sysa": 2},
		`of "SYSA": -27 is not between 0 and 100`: {"SYSA": -27},
	} {
		_, err := translator.New(translator.Config{LeapSecondsBySystem: bySystem})
		assert.ErrorContains(t, err, want)
	}
}

func TestSpanThatEndsBeforeItStartsIsADoubt(t *testing.T) {
	later := Patch(Clock, 5, Clock[5]+1)
	td, reasons := translate(t, translator.Config{}, slices.Concat(Patch(Dump(1, 1), atStart, later...), Patch(Dump(2, 2), atStart, Clock...)))
	assert.Equal(t, []translator.Reason{translator.ReasonEndBeforeStart}, reasons)
	assert.False(t, translator.Problem{Reason: reasons[0]}.IsLoss())
	assert.Equal(t, []int{1, 2}, Numbers(td))
	assert.Greater(t, Spans(td)[0].StartTimestamp(), Spans(td)[0].EndTimestamp())
}

func TestResourceAttributeWithoutASettingKeepsItsDefault(t *testing.T) {
	var cfg translator.Config
	require.NoError(t, confmap.NewFromStringMap(map[string]any{"resource_attributes": map[string]any{
		"zos.smf.id": map[string]any{}, "os.type": nil, "zos.smf.record.type": map[string]any{}, "host.arch": map[string]any{"enabled": false},
	}}).Unmarshal(&cfg))
	td, _ := translate(t, cfg, Dump(1, 1))
	assert.Equal(t, map[string]any{"service.name": "CICSA", "zos.smf.id": "SYS1", "os.type": "zos"}, td.ResourceSpans().At(0).Resource().Attributes().AsRaw())
}
