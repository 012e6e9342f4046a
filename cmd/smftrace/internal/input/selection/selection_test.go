package selection_test

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/selection"
	"github.com/zosotel/smfreceiver/internal/condition"
	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/translator"
)

var now = time.Date(2026, 3, 3, 9, 30, 0, 0, time.UTC)

func collect(survey *selection.Survey, td ptrace.Traces) {
	part := survey.NewPart()
	part.AddSpans(td)
	part.Commit()
}

func TestAbbreviationIsKnownFromTheZoneInUse(t *testing.T) {
	berlin, err := selection.ParseZone("Europe/Berlin")
	require.NoError(t, err)
	for text, want := range map[string]string{
		"2026-07-15 09:00:00 CEST": "07:00", "2026-10-25 02:30 CEST": "00:30", "2026-10-25 02:30 cet": "01:30", "2026-07-15 09:00 UTC": "09:00", "yesterday": "23:00",
	} {
		got, _, err := selection.ParseTime(text, now.In(berlin))
		require.NoError(t, err)
		assert.Equal(t, want, got.UTC().Format("15:04"), text)
	}
	for _, text := range []string{"2026-07-15 09:00 CET", "2026-07-15 09:00 EST"} {
		_, _, err := selection.ParseTime(text, now.In(berlin))
		assert.ErrorContains(t, err, "not a time zone", text)
	}
}

func TestTimesAsPeopleTypeThem(t *testing.T) {
	for want, texts := range map[string][]string{
		"2026-03-02T00:00:00Z":    {"2026-03-02", "2026/3/2", "20260302", "2026.061", "2026061", "Yesterday", "1d9h30m", " 2026-03-02 UTC", "2026-03-02 0:00"},
		"2026-03-02T09:30:00Z":    {"2026-03-02 09:30", "2026-03-02 9:30", "yesterday 09:30", "1d", "24h ago", "2026-03-02t09:30:00z", "2026-03-02T10:30+01:00", "2026-03-02 04:30 -0500", "2026-03-02 11:30 UTC+02"},
		"2026-03-02T09:30:15.25Z": {"2026-03-02 09:30:15.250 UTC", "2026-03-02T09:30:15,25", "2026-03-02-09.30.15.250000", "20260302T093015.25Z"},
		"2026-07-15T07:00:00Z":    {"20260715T0900+0200", "20260715070000", "20260715T070000", "2026-07-15-09.00.00 Europe/Berlin", "2026-07-15 -07:00"},
	} {
		for _, text := range texts {
			got, _, err := selection.ParseTime(text, now)
			require.NoError(t, err)
			assert.Equal(t, want, got.UTC().Format(time.RFC3339Nano), text)
		}
	}
	_, end, err := selection.ParseTime("2026-03-02", now)
	require.NoError(t, err)
	assert.Equal(t, "2026-03-03T00:00:00Z", end.Format(time.RFC3339))

	for _, text := range []string{"", "09:30", "02/03/2026", "2026-02-30", "2026-03-02 25:00", "2026-03-02 09:30 CST", "2026-03-02 9:30 PM"} {
		_, _, err := selection.ParseTime(text, now)
		assert.Error(t, err, text)
	}
}

func TestTimeWithTwoMeaningsIsRefusedWithItsCause(t *testing.T) {
	for text, cause := range map[string]string{
		"02/03/2026": "the day or the month", "2026-07-15-09": "a time of day or with a zone", "2026-07-15-09.00": "a time of day or with a zone",
		"2026-03-02 9:30 PM": "12-hour", "2026-03-02 09:30 CST": "not a time zone",
		"2026-10-25 02:30 Europe/Berlin": "happened twice", "2026-03-29 02:30 Europe/Berlin": "never happened",
	} {
		_, _, err := selection.ParseTime(text, now)
		assert.ErrorContains(t, err, cause, text)
	}
}

func TestWhereMatchesEveryType(t *testing.T) {
	td, err := translator.Unmarshaler{}.UnmarshalTraces(Record(Span(1, Str("text", "a=b  \x00"), Str("empty", ""), Int("int", -5), Float("float", 2), Float("nan", math.NaN()),
		Section("bool", 2, U32(1)), Array("array", 1, StringPayload("x"), StringPayload("y")), Str("os.type", "z_os"),
		Str("code", "-911"), Int("big", 1<<53+1), Event("e", Int("own", 1)))))
	require.NoError(t, err)
	for text, want := range map[string]int{
		"text=a=b": 1, "empty=": 1, "int=-5": 1, "float=2.0": 1, "nan=NaN": 1, "bool=True": 1, "array=y": 1, `array=["x","y"]`: 1,
		"zos.smf.id=SYS1": 1, "os.type=zos": 1, "os.type=z_os": 1, "span.name=TRAN": 1,
		"text=a": 0, "int=5": 0, "bool=false": 0, "array=z": 0, "absent=": 0,
		"int!=5": 1, "int < -4": 1, "int<=-5": 1, "float>1.5": 1, "code<0": 1, "big>9007199254740992": 1, "text~a?b": 1, "array~*y": 1, "int~-*": 1, "own=1": 1,
		"int!=-5": 0, "array!=x": 0, "absent!=1": 0, "int>-5": 0, "nan>0": 0, "nan<0": 0, "text>0": 0, "text~a": 0, "text~a.b": 0,
	} {
		c, err := condition.Parse(text)
		require.NoError(t, err)
		survey, got := selection.Survey{Filter: &selection.Filter{Where: []condition.Condition{c}}}, 0
		collect(&survey, td)
		require.NoError(t, survey.Each(func(*tracetree.Trace) { got++ }))
		assert.Equal(t, want, got, text)
	}
}

func TestSlowestTracesShowOnlyFromSpansThatAreFarApart(t *testing.T) {
	survey := selection.Survey{Filter: &selection.Filter{}}
	for half := range 2 {
		for trace := 1; trace <= 100; trace++ {
			td, err := translator.Unmarshaler{}.UnmarshalTraces(Patch(Patch(Record(Span(trace)), AtSpan+72, 0xF1+byte(half)), AtSpan+24+5, byte(0x9F+half*(trace%50)+trace/50)))
			require.NoError(t, err)
			collect(&survey, td)
		}
	}
	best := selection.Best[tracetree.Outline]{Limit: 3, Order: tracetree.Slowest}
	require.NoError(t, survey.Each(func(trace *tracetree.Trace) { best.Add(trace.Outline) }))
	var slowest []byte
	for _, trace := range best.Sorted() {
		slowest = append(slowest, trace.ID[15])
		assert.Equal(t, 2, trace.Count)
	}
	assert.Equal(t, []byte{99, 49, 98}, slowest)
}
