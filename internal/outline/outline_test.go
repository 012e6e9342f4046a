package outline_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"pgregory.net/rapid"

	"github.com/zosotel/smfreceiver/ebcdic"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/outline"
	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/translator"
)

func TestEventWithATimeOutOfRangeIsAFlaw(t *testing.T) {
	record := Record(Span(1, Event("e")))
	_, valid := outline.Walker{}.Walk(record, nil)
	require.True(t, valid)
	_, valid = outline.Walker{}.Walk(Patch(record, len(record)-layout.EventHeaderSize, 0xFF), nil)
	require.False(t, valid)
}

func TestOutlinesAgreeWithTheTranslatorAlsoOnDamage(t *testing.T) {
	unmarshaler, err := translator.New(translator.Config{LeapSeconds: 27})
	require.NoError(t, err)
	walker := outline.Walker{Leaps: layout.LeapTable{Default: 27}}
	Check(t, func(t *rapid.T) {
		var outlines []outline.Outline
		for _, record := range AnyRecords(t) {
			for range rapid.IntRange(0, 2).Draw(t, "damage") {
				record = Patch(record, rapid.IntRange(4, len(record)-1).Draw(t, "at"), rapid.Byte().Draw(t, "byte"))
			}
			var got, want []string
			var valid bool
			outlines, valid = walker.Walk(record, outlines[:0])
			for _, o := range outlines {
				got = append(got, fmt.Sprintf("%x %x %x %d %d %d %q %q %v %d", o.TraceID, o.SpanID, o.ParentID, o.Kind, o.Start, o.End,
					ebcdic.AppendUTF8(nil, o.Service), ebcdic.AppendUTF8(nil, o.Name), o.Failed, len(o.Links)))
			}

			var flaws []error
			batch := unmarshaler.NewBatch()
			batch.OnProblem = func(p translator.Problem) { flaws = append(flaws, p) }
			batch.Add(framing.Record{Bytes: record})
			for _, resource := range batch.Take().ResourceSpans().All() {
				service, _ := resource.Resource().Attributes().Get("service.name")
				for _, s := range resource.ScopeSpans().At(0).Spans().All() {
					want = append(want, fmt.Sprintf("%x %x %x %d %d %d %q %q %v %d", [16]byte(s.TraceID()), [8]byte(s.SpanID()), [8]byte(s.ParentSpanID()), s.Kind(),
						s.StartTimestamp(), s.EndTimestamp(), service.Str(), s.Name(), s.Status().Code() == ptrace.StatusCodeError, s.Links().Len()))
				}
			}
			require.ElementsMatch(t, want, got)
			require.Equal(t, flaws == nil, valid, "%v", flaws)
		}
	})
}
