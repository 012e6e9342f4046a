package translator_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/encoder"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/metadata"
	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/internal/workload"
	"github.com/zosotel/smfreceiver/translator"
)

// Offsets in a record's first span.
const (
	atStart  = AtSpan + 8
	atParent = AtSpan + 88
	atKind   = AtSpan + 104
)

func translate(t testing.TB, cfg translator.Config, records ...[]byte) (td ptrace.Traces, reasons []translator.Reason) {
	t.Helper()
	u, err := translator.New(cfg)
	require.NoError(t, err)
	td, err = u.UnmarshalReporting(slices.Concat(records...), func(p translator.Problem) { reasons = append(reasons, p.Reason) })
	require.NoError(t, err)
	return td, reasons
}

func TestMapping(t *testing.T) {
	record := Record(Span(1,
		Str("text", " é "), Str("empty", ""), Int("again", 1), Section("flag", 2, U32(7)), Int("expiry", -1), Float("ratio", 0.5),
		Section("when", 5, Clock), Array("none", 3), Array("names", 1, StringPayload("a"), StringPayload("b")), Str("again", "last"),
		Event("abend", Str("code", "ASRA")), Links(9), Str("error.type", "ASRA"), Str("w3.tracestate", "a=b")))
	record = Patch(Patch(record, atParent, Text("00000000000000AB")...), atKind, 0, 1)

	td, reasons := translate(t, translator.Config{}, record)
	assert.Empty(t, reasons)
	assert.JSONEq(t, `{"resourceSpans": [{
		"resource": {"attributes": [
			{"key": "service.name", "value": {"stringValue": "CICSA"}},
			{"key": "zos.smf.id", "value": {"stringValue": "SYS1"}},
			{"key": "os.type", "value": {"stringValue": "zos"}},
			{"key": "host.arch", "value": {"stringValue": "s390x"}}]},
		"scopeSpans": [{"scope": {"name": "github.com/zosotel/smfreceiver"}, "spans": [{
			"traceId": "00000000000000000000000000000001", "spanId": "0000000000000001", "parentSpanId": "00000000000000ab",
			"name": "TRAN", "kind": 2, "flags": 1, "traceState": "a=b", "status": {"code": 2},
			"startTimeUnixNano": "1784101239345075000", "endTimeUnixNano": "1784101239345075000",
			"attributes": [
				{"key": "text", "value": {"stringValue": " é "}},
				{"key": "empty", "value": {"stringValue": ""}},
				{"key": "again", "value": {"stringValue": "last"}},
				{"key": "flag", "value": {"boolValue": true}},
				{"key": "expiry", "value": {"intValue": "-1"}},
				{"key": "ratio", "value": {"doubleValue": 0.5}},
				{"key": "when", "value": {"stringValue": "2026-07-15T07:40:39.345075000Z"}},
				{"key": "none", "value": {"arrayValue": {}}},
				{"key": "names", "value": {"arrayValue": {"values": [{"stringValue": "a"}, {"stringValue": "b"}]}}},
				{"key": "error.type", "value": {"stringValue": "ASRA"}},
				{"key": "w3.tracestate", "value": {"stringValue": "a=b"}}],
			"events": [{"name": "abend", "timeUnixNano": "1784101239345075000", "attributes": [{"key": "code", "value": {"stringValue": "ASRA"}}]}],
			"links": [{"traceId": "00000000000000000000000000000009", "spanId": "0000000000000009"}]}]}]}]}`, JSON(td))
}

func TestOneResourceForEachOrigin(t *testing.T) {
	otherService := Record(RawSpan(2, Str("span.name", "x"), Str("service.name", "DB2P")))
	otherSystem := Patch(Record(Span(3)), 14, Text("S2  ")...)
	otherSubsystem := Patch(Record(Span(4)), 18, Text("IMS ")...)
	records := [][]byte{Record(Span(1)), otherService, otherSystem, otherSubsystem}

	td, _ := translate(t, translator.Config{}, records...)
	assert.Equal(t, 3, td.ResourceSpans().Len())
	assert.Equal(t, []int{1, 4, 2, 3}, Numbers(td))

	td, _ = translate(t, translator.Config{ResourceAttributes: map[string]translator.ResourceAttributeConfig{
		"zos.smf.subsystem.id": {Enabled: true}, "zos.smf.record.type": {Enabled: true}, "zos.smf.id": {}, "service.name": {}, "os.type": {},
	}}, records...)
	require.Equal(t, 2, td.ResourceSpans().Len())
	assert.Equal(t, map[string]any{"zos.smf.subsystem.id": "IMS", "zos.smf.record.type": int64(1159), "host.arch": "s390x"},
		td.ResourceSpans().At(1).Resource().Attributes().AsRaw())
}

func TestDefaultResourceIsThatOfTheMetadata(t *testing.T) {
	b := metadata.NewResourceBuilder(metadata.DefaultResourceAttributesConfig())
	b.SetServiceName("CICSA")
	b.SetZosSmfID("SYS1")
	b.SetZosSmfSubsystemID("CICS")
	b.SetZosSmfRecordType(1159)
	b.SetOsType("zos")
	b.SetHostArch("s390x")
	td, _ := translate(t, translator.Config{}, Record(Span(1)))
	assert.Equal(t, b.Emit().Attributes().AsRaw(), td.ResourceSpans().At(0).Resource().Attributes().AsRaw())
}

func TestDamageRaisesTheDroppedCounts(t *testing.T) {
	td, reasons := translate(t, translator.Config{}, Record(RawSpan(1,
		Section("unknown", 99), Str("", "no key"), Section("short event", 6), Section("", 7, U32(5)), Links(0, 2),
		Event("e", Event("nested"), Links(1), Str("error.type", "only the event's")), Int("kept", 1))))

	span := Spans(td)[0]
	assert.Equal(t, []uint32{2, 1, 2, 2}, []uint32{
		span.DroppedAttributesCount(), span.DroppedEventsCount(), span.DroppedLinksCount(), span.Events().At(0).DroppedAttributesCount(),
	})
	assert.Equal(t, map[string]any{"kept": int64(1)}, span.Attributes().AsRaw())
	assert.Equal(t, 1, span.Links().Len())
	assert.Equal(t, ptrace.StatusCodeUnset, span.Status().Code())
	assert.Equal(t, "unknown", span.Name())
	assert.Contains(t, JSON(td), `"unknown_service"`)
	assert.Equal(t, slices.Repeat([]translator.Reason{translator.ReasonAttribute}, 9), reasons)
}

func TestKinds(t *testing.T) {
	send := Record(Span(1, Str("messaging.system", "ibmmq"), Str("messaging.operation.type", "send")))
	for _, c := range []struct {
		record     []byte
		code, base int
		want       ptrace.SpanKind
		reasons    []translator.Reason
	}{
		{Record(Span(1)), 4, 0, ptrace.SpanKindConsumer, nil},
		{Record(Span(1)), 1, 1, ptrace.SpanKindInternal, nil},
		{Record(Span(1)), 5, 0, ptrace.SpanKindUnspecified, []translator.Reason{translator.ReasonKind}},
		{Record(Span(1)), 0, 1, ptrace.SpanKindUnspecified, []translator.Reason{translator.ReasonKind}},
		{send, 4, 1, ptrace.SpanKindProducer, nil},
		{send, 4, 0, ptrace.SpanKindConsumer, []translator.Reason{translator.ReasonKindDoubt}},
	} {
		td, reasons := translate(t, translator.Config{SpanKindBase: c.base}, Patch(c.record, atKind, U16(c.code)...))
		assert.Equal(t, c.want, Spans(td)[0].Kind())
		assert.Equal(t, c.reasons, reasons)
	}
}

func TestTimes(t *testing.T) {
	record := Patch(Record(Span(1, Section("when", 5, Clock), Event("e"))), atStart, make([]byte, 16)...)
	td, reasons := translate(t, translator.Config{LeapSeconds: 27}, record)
	span := Spans(td)[0]
	assert.Zero(t, span.StartTimestamp())
	assert.EqualValues(t, int64(Nanos-27e9), span.EndTimestamp())
	assert.EqualValues(t, int64(Nanos-27e9), span.Events().At(0).Timestamp())
	assert.Equal(t, map[string]any{"when": "2026-07-15T07:40:12.345075000Z"}, span.Attributes().AsRaw())
	assert.Equal(t, []translator.Reason{translator.ReasonTimeRange}, reasons)
}

func TestUnmarshalReturnsWhatItCouldRead(t *testing.T) {
	td, err := translator.Unmarshaler{}.UnmarshalTraces(slices.Concat(Dump(1, 1), Record(Span(0), Span(2)), Dump(3, 3)[:99]))
	assert.Equal(t, []int{1, 2}, Numbers(td))
	require.ErrorIs(t, err, decoder.ErrInvalid)
	require.EqualError(t, err, "offset 304: trace ID at byte 104 of the record is not valid (160 bytes skipped); 2 losses in all")

	_, err = translator.Unmarshaler{}.UnmarshalTraces([]byte("not SMF"))
	require.ErrorIs(t, err, framing.ErrUnreadable)
}

func TestSmallMessageCannotUnpackWithoutBound(t *testing.T) {
	megabyte := Zstd(bytes.Repeat(Record(Span(1, Str("k", strings.Repeat("x", 32_000)))), 33))
	td, err := translator.Unmarshaler{}.UnmarshalTraces(bytes.Repeat(megabyte, 80))
	require.ErrorContains(t, err, "more than 64 MiB")
	assert.Less(t, td.SpanCount(), 33*65)
}

func TestTracesDoNotPointIntoReusedBuffers(t *testing.T) {
	data := Record(Span(1, Str("k", "value"), Array("a", 1, StringPayload("element")), Event("event", Str("k", "inner"))))
	td, err := translator.Unmarshaler{}.UnmarshalTraces(data)
	require.NoError(t, err)
	before := JSON(td)

	clear(data)
	for n := range 500 {
		_, err := translator.Unmarshaler{}.UnmarshalTraces(Record(Span(2, Str("k", fmt.Sprint(n)), Event(fmt.Sprint(n)))))
		require.NoError(t, err)
	}
	assert.Equal(t, before, JSON(td))
}

func TestEveryBatchFitsAGRPCMessage(t *testing.T) {
	manyResources := func(n int) []byte {
		return Record(RawSpan(n, Str("service.name", fmt.Sprint(n)), Str("span.name", "")))
	}
	for name, record := range map[string]func(int) []byte{
		"wide characters": func(n int) []byte { return Record(Span(n, Str("k", strings.Repeat("é", 65_000)))) },
		"chronos":         func(n int) []byte { return Record(Span(n, Array("k", 5, slices.Repeat([][]byte{Clock}, 4000)...))) },
		"integers": func(n int) []byte {
			return Record(Span(n, Array("k", 3, slices.Repeat([][]byte{bytes.Repeat([]byte{0xFF}, 8)}, 8000)...)))
		},
		"resources": manyResources,
	} {
		var data []byte
		for n := 1; len(data) < 1<<20; n++ {
			data = append(data, record(n)...)
		}
		batch := translator.Unmarshaler{}.NewBatch()
		addAll(batch, data)
		assert.Less(t, (&ptrace.ProtoMarshaler{}).TracesSize(batch.Take()), 3<<20, name)
	}
}

func TestAllocationsForEachSpan(t *testing.T) {
	generator, err := workload.New(workload.MQ, 1)
	require.NoError(t, err)
	var data bytes.Buffer
	spans, attributes := 0, 0
	for w := framing.NewWriter(&data, framing.RDW); spans < 200; {
		td, err := generator.WriteTrace(w, encoder.Encoder{})
		require.NoError(t, err)
		for _, span := range Spans(td) {
			spans, attributes = spans+1, attributes+span.Attributes().Len()
		}
	}

	batch := translator.Unmarshaler{}.NewBatch()
	allocations := testing.AllocsPerRun(3, func() {
		addAll(batch, data.Bytes())
		require.Equal(t, spans, batch.Take().SpanCount())
	})
	assert.LessOrEqual(t, int(allocations), attributes+12*spans)
}

func TestWrongSettingsAreAllNamed(t *testing.T) {
	_, err := translator.New(translator.Config{
		Framing: "vb", SpanKindBase: 2, LeapSeconds: -1, Schema: translator.SchemaConfig{File: "s.yaml"},
		ResourceAttributes: map[string]translator.ResourceAttributeConfig{"zos.id": {}},
	})
	for _, key := range []string{"framing:", "span_kind_base:", "leap_seconds:", "schema::from", "resource_attributes:"} {
		require.ErrorContains(t, err, key)
	}
}

// addAll passes over damage between records.
func addAll(batch *translator.Batch, data []byte) {
	for reader := framing.NewReader(bytes.NewReader(data), framing.Auto); ; {
		record, err := reader.Next()
		if _, isDamage := errors.AsType[*framing.Damage](err); err == nil {
			batch.Add(record)
		} else if !isDamage {
			return
		}
	}
}
