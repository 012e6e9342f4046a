package translator_test

import (
	"fmt"
	"runtime"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"pgregory.net/rapid"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/ebcdic"
	"github.com/zosotel/smfreceiver/framing"
	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/translator"
)

func text(b []byte) string { return string(ebcdic.AppendUTF8(nil, b)) }

func sound(err error) {
	if err != nil {
		panic(err)
	}
}

func plainValue(dst pcommon.Value, v decoder.Value) {
	switch v.Type() {
	case decoder.TypeString:
		dst.SetStr(text(v.Text()))
	case decoder.TypeBool:
		dst.SetBool(v.Bool())
	case decoder.TypeInt:
		dst.SetInt(v.Int())
	case decoder.TypeFloat:
		dst.SetDouble(v.Float())
	case decoder.TypeChrono:
		dst.SetStr(v.Chrono().Time(0).Format("2006-01-02T15:04:05.000000000Z"))
	default:
		elements := dst.SetEmptySlice()
		for element := range v.Elements() {
			plainValue(elements.AppendEmpty(), element)
		}
	}
}

func plainSpan(in decoder.Span) (service string, span ptrace.Span) {
	span = ptrace.NewSpan()
	span.SetTraceID(in.TraceID)
	span.SetSpanID(in.SpanID)
	span.SetKind(ptrace.SpanKindInternal)
	span.SetFlags(1)
	span.SetStartTimestamp(Nanos)
	span.SetEndTimestamp(Nanos)
	for attr, err := range in.Attributes() {
		sound(err)
		switch name := text(attr.Name()); {
		case attr.Type() == decoder.TypeEvent:
			event := span.Events().AppendEmpty()
			event.SetName(name)
			event.SetTimestamp(Nanos)
			for inner, err := range attr.Event().Attributes() {
				sound(err)
				plainValue(event.Attributes().PutEmpty(text(inner.Name())), inner.Value())
			}
		case attr.Type() == decoder.TypeLinks:
			for in, err := range attr.Links() {
				sound(err)
				link := span.Links().AppendEmpty()
				link.SetTraceID(in.TraceID)
				link.SetSpanID(in.SpanID)
			}
		case name == "service.name" && attr.Type() == decoder.TypeString:
			service = text(attr.Value().Text())
		case name == "span.name" && attr.Type() == decoder.TypeString:
			span.SetName(text(attr.Value().Text()))
		default:
			plainValue(span.Attributes().PutEmpty(name), attr.Value())
			switch name {
			case "error.type":
				span.Status().SetCode(ptrace.StatusCodeError)
			case "w3.tracestate":
				span.TraceState().FromRaw(text(attr.Value().Text()))
			}
		}
	}
	return service, span
}

// plainTraces translates sound records of package smftest with no cache and no trick.
func plainTraces(records [][]byte) ptrace.Traces {
	td, byService := ptrace.NewTraces(), map[string]ptrace.SpanSlice{}
	for _, raw := range records {
		record, _ := decoder.Parse(raw)
		for in, err := range record.Spans() {
			sound(err)
			service, span := plainSpan(in)
			if _, ok := byService[service]; !ok {
				resource := td.ResourceSpans().AppendEmpty()
				for _, pair := range [][2]string{{"service.name", service}, {"zos.smf.id", "SYS1"}, {"os.type", "zos"}, {"host.arch", "s390x"}} {
					resource.Resource().Attributes().PutStr(pair[0], pair[1])
				}
				scope := resource.ScopeSpans().AppendEmpty()
				scope.Scope().SetName("github.com/zosotel/smfreceiver")
				byService[service] = scope.Spans()
			}
			span.MoveTo(byService[service].AppendEmpty())
		}
	}
	return td
}

func TestTunedPathEqualsThePlainOne(t *testing.T) {
	Check(t, func(t *rapid.T) {
		batch := translator.Unmarshaler{}.NewBatch()
		for range 3 { // with what the earlier rounds left in the caches
			records := AnyRecords(t)
			data := Frame(rapid.SampledFrom(Framings).Draw(t, "framing"), 0, records...)
			addAll(batch, data)
			require.Equal(t, JSON(plainTraces(records)), JSON(batch.Take()))
		}
	})
}

func TestNamesThatAlsoComeAsAttributes(t *testing.T) {
	text, number := Str("span.name", "A"), Int("span.name", 1)
	for _, sections := range [][][]byte{{number, text}, {text, number}, {text, number, text}, {number, text, Int("span.name", 2), Str("span.name", "B")}} {
		records := [][]byte{Record(Span(1, sections...), Span(2, append(sections, Event("e", sections...))...), Span(3, sections...))}
		td, _ := translate(t, translator.Config{}, records...)
		require.Equal(t, JSON(plainTraces(records)), JSON(td))
	}
}

func TestMoreKeysThanTheCacheHolds(t *testing.T) {
	var records [][]byte
	for n := 1; n <= 20; n++ {
		var sections [][]byte
		for i := range 2000 {
			sections = append(sections, Int(fmt.Sprint(n, "/", i%1500), int64(i)))
		}
		records = append(records, Record(Span(n, append(sections, Str("error.type", "x"), Event("e", sections[:9]...))...)))
	}
	td, reasons := translate(t, translator.Config{}, records...)
	require.Empty(t, reasons)
	require.Equal(t, JSON(plainTraces(records)), JSON(td))
}

func TestDamageShowsUnderAKeyThatIsKnown(t *testing.T) {
	sound, damaged := Span(1, Str("k", "v")), Span(2, Section("k", 1, U16(1), U16(37), Text("v   ")))
	td, reasons := translate(t, translator.Config{}, Record(sound, damaged, sound, damaged))
	require.Len(t, reasons, 2)
	for i, span := range Spans(td) {
		require.Equal(t, []int{1 - i%2, i % 2}, []int{span.Attributes().Len(), int(span.DroppedAttributesCount())})
	}
}

func TestCacheIsBoundedWhenNothingRepeats(t *testing.T) {
	inUse := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	batch, before := translator.Unmarshaler{}.NewBatch(), inUse()
	for n := 1; n <= 20_000; n++ {
		batch.Add(framing.Record{Bytes: Record(Span(n, Str(fmt.Sprint(n), fmt.Sprintf("%1000d", n))))})
		require.Equal(t, 1, batch.Take().SpanCount())
	}
	require.Less(t, inUse()-before, int64(8<<20))
	runtime.KeepAlive(batch)
}

func FuzzUnmarshal(f *testing.F) {
	f.Add(Record(Span(1, Str("k", "v"), Int("k", 1), Float("f", 1), Section("b", 2, U32(1)), Section("c", 5, Clock),
		Array("a", 1, StringPayload("é")), Event("e", Str("old", "v"), Str("new", "w")), Links(2), Str("error.type", "x"))))
	f.Add(Record(Span(1, Str("old", "a"), Links(2)), Span(2, Str("old", "bb"), Links(3)), Span(3, Int("old", 1), Links())))
	f.Add(Frame(framing.Blocked, 120, Foreign(2, 18), Record(Span(1), Span(2))))
	u, err := translator.New(withSchema)
	require.NoError(f, err)

	f.Fuzz(func(t *testing.T, data []byte) {
		td, _ := u.UnmarshalTraces(data)
		require.True(t, utf8.ValidString(JSON(td)))
		for _, span := range Spans(td) {
			require.False(t, span.TraceID().IsEmpty() || span.SpanID().IsEmpty())
			require.Len(t, span.Attributes().AsRaw(), span.Attributes().Len(), "a key is repeated")
		}

		// A new batch has empty caches, and what u's hold must not show.
		batch := u.NewBatch()
		if addAll(batch, data); td.SpanCount() < 10_000 { // far more may reach the limit of one message
			require.Equal(t, JSON(batch.Take()), JSON(td))
		}
	})
}
