package selection_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"pgregory.net/rapid"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/selection"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/condition"
	"github.com/zosotel/smfreceiver/internal/outline"
	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/internal/spanview"
	"github.com/zosotel/smfreceiver/translator"
)

// A finding is all that a command learns from a Survey.
type finding struct {
	Traces      []tracetree.Trace
	UnknownKeys []string
	Spans       int
	Duplicates  int
}

func surveyOf(t require.TestingT, survey *selection.Survey, records [][]byte) (f finding, outlined int) {
	defer survey.Close()
	batch := translator.Unmarshaler{}.NewBatch()
	for _, record := range records {
		part := survey.NewPart()
		if part.AddRecord(record) > 0 {
			outlined++
		} else {
			batch.Add(framing.Record{Bytes: record})
		}
		part.AddSpans(batch.Take())
		part.Commit()
	}
	require.NoError(t, survey.Each(func(trace *tracetree.Trace) {
		f.Traces = append(f.Traces, tracetree.Trace{Outline: trace.Outline, Spans: slices.Clone(trace.Spans)})
	}))
	f.Spans, _, _ = survey.Extent()
	f.UnknownKeys, f.Duplicates = survey.UnknownKeys(), survey.Duplicates()
	return f, outlined
}

// anyQuestion draws its keys and values from those of the records, so that some match.
func anyQuestion(t *rapid.T, records [][]byte) (filter selection.Filter, by []string) {
	pairs, batch := [][2]string{{"absent", "x"}}, translator.Unmarshaler{}.NewBatch()
	for _, record := range records {
		batch.Add(framing.Record{Bytes: record})
	}
	for span := range spanview.All(batch.Take()) {
		maps := []pcommon.Map{span.Attributes(), span.Resource}
		for _, event := range span.Events().All() {
			maps = append(maps, event.Attributes())
		}
		for _, attributes := range maps {
			for key, value := range attributes.All() {
				pairs = append(pairs, [2]string{key, spanview.Text(value)})
			}
		}
		pairs = append(pairs, [2]string{"span.name", span.Name()}, [2]string{"trace", span.TraceID().String()[:1]})
	}
	pair := rapid.SampledFrom(pairs).Draw(t, "pair")
	switch form := rapid.SampledFrom([]string{"=", "=", "!=", "~", "word", "by", "none"}).Draw(t, "form"); {
	case pair[0] == "trace":
		filter.Traces = pair[1:]
	case form == "none":
		filter.Services = slices.DeleteFunc([]string{pair[1]}, func(string) bool { return pair[0] != "service.name" })
	case form == "by":
		by = pair[:1]
	case form == "word":
		word, _, _ := strings.Cut(pair[1], rapid.SampledFrom([]string{"-", " ", "\n"}).Draw(t, "end"))
		if c, err := condition.AnyKey(word); err == nil {
			filter.Where = []condition.Condition{c}
		}
	default:
		if c, err := condition.Parse(pair[0] + form + pair[1]); err == nil {
			filter.Where = []condition.Condition{c}
		}
	}
	return filter, by
}

func TestOutlinesGiveEachCommandWhatWholeSpansDo(t *testing.T) {
	outlinedInAll := 0
	Check(t, func(t *rapid.T) {
		records := slices.Concat(AnyRecords(t), Numbered(1, 2), AnyRecords(t))
		if last := records[len(records)-1]; rapid.Bool().Draw(t, "damaged") {
			records = append(records, Patch(last, rapid.IntRange(4, len(last)-1).Draw(t, "at"), rapid.Byte().Draw(t, "byte")))
		}
		filter, by := anyQuestion(t, records)
		naming := spanview.Naming{Fold: rapid.Bool().Draw(t, "fold")}
		want, _ := surveyOf(t, &selection.Survey{Filter: &filter, By: by, Naming: naming}, records)
		got, outlined := surveyOf(t, &selection.Survey{Filter: &filter, By: by, Naming: naming, Outlines: &outline.Walker{}}, records)
		require.Equal(t, want, got)
		outlinedInAll += outlined
	})
	assert.Positive(t, outlinedInAll)
}

func TestValueIsFoundUnderAnyKeyAndOnlyItsRecordsAreTranslated(t *testing.T) {
	records := [][]byte{
		Record(Span(1, Str("order", "4711042  "))), Record(Span(2, Int("n", 4711042))), Record(Span(3, Event("e", Str("url", "/orders/4711042?x")))),
		Record(Span(4, Array("all", 1, StringPayload("4711042")))), Record(Span(5, Str("order", "14711042"))), Record(Span(6, Str("order", "1"))),
	}
	c, err := condition.AnyKey("4711042")
	require.NoError(t, err)
	found, outlined := surveyOf(t, &selection.Survey{Filter: &selection.Filter{Where: []condition.Condition{c}}, Outlines: &outline.Walker{}}, records)
	assert.Len(t, found.Traces, 4)
	assert.Equal(t, 1, outlined)
}

func TestValueIsFoundInTheYearOfATimeToo(t *testing.T) {
	record := Record(Span(1, Section("at", 5, Patch(make([]byte, 16), 0, 0x50))))
	td, err := translator.Unmarshaler{}.UnmarshalTraces(record)
	require.NoError(t, err)
	at, _ := Spans(td)[0].Attributes().Get("at")
	year, _, _ := strings.Cut(at.Str(), "-")
	require.Len(t, year, 5)
	c, err := condition.AnyKey(year)
	require.NoError(t, err)
	found, _ := surveyOf(t, &selection.Survey{Filter: &selection.Filter{Where: []condition.Condition{c}}, Outlines: &outline.Walker{}}, [][]byte{record})
	assert.Len(t, found.Traces, 1)
}

func TestEachSpanCountsOnce(t *testing.T) {
	var records [][]byte
	for first := 1; first < 40; first += 5 {
		records = append(records, Numbered(first, first+9)...)
	}
	found, _ := surveyOf(t, &selection.Survey{Filter: &selection.Filter{}, Outlines: &outline.Walker{}}, records)
	assert.Len(t, found.Traces, 45)
	for _, trace := range found.Traces {
		assert.Len(t, trace.Spans, 1)
	}
	assert.Equal(t, 80-45, found.Duplicates)
}
