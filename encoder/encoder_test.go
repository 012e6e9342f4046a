package encoder_test

import (
	"bytes"
	"fmt"
	"io"
	"log"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"pgregory.net/rapid"

	"github.com/zosotel/smfreceiver/encoder"
	"github.com/zosotel/smfreceiver/framing"
	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/translator"
)

type records [][]byte

func (r *records) WriteRecord(record []byte) error {
	*r = append(*r, slices.Clone(record))
	return nil
}

func decode(t require.TestingT, data ...[]byte) ptrace.Traces {
	td, err := translator.Unmarshaler{}.UnmarshalTraces(bytes.Join(data, nil))
	require.NoError(t, err)
	return td
}

func TestBytesEqualThoseOfAnIndependentWriter(t *testing.T) {
	want := Record(Span(1, Str("text", "é"), Section("flag", 2, U32(1)), Int("int", -1), Float("float", 0.5), Section("when", 5, Clock),
		Array("names", 1, StringPayload("a")), Event("abend", Int("code", 4)), Links(2, 3)))
	td := decode(t, want)
	td.ResourceSpans().At(0).Resource().Attributes().PutStr("zos.smf.subsystem.id", "CICS")

	var got records
	changes, err := encoder.Encoder{}.Encode(td, &got)
	require.NoError(t, err)
	assert.Empty(t, changes)
	assert.Equal(t, records{want}, got)
}

func TestAnySpansReadBackTheSameUnlessReported(t *testing.T) {
	Check(t, func(t *rapid.T) {
		td := decode(t, AnyRecords(t)...)
		var got records
		changes, err := encoder.Encoder{SpansPerRecord: rapid.IntRange(0, 2).Draw(t, "per record")}.Encode(td, &got)
		require.NoError(t, err)
		require.Equal(t, len(changes) == 0, JSON(td) == JSON(decode(t, got...)), changes)
	})
}

func TestRecordsStayWithinWhatSMFTakes(t *testing.T) {
	var got records
	_, err := encoder.Encoder{}.Encode(decode(t, Dump(1, 400)), &got)
	require.NoError(t, err)
	for _, record := range got {
		assert.LessOrEqual(t, len(record), 32_756)
	}
	assert.Equal(t, Range(1, 400), Numbers(decode(t, got...)))
}

func TestWhatTheFormatCannotHoldIsReported(t *testing.T) {
	for want, spoil := range map[string]func(ptrace.Span){
		"only strings":            func(s ptrace.Span) { s.Attributes().PutEmptyMap("k") },
		"arrays of one of these":  func(s ptrace.Span) { _ = s.Attributes().PutEmptySlice("k").FromRaw([]any{1, "a"}) },
		"has no U+20AC":           func(s ptrace.Span) { s.Attributes().PutStr("k", "€") },
		`becomes "?"`:             func(s ptrace.Span) { s.SetName("€") },
		"more than 255":           func(s ptrace.Span) { s.Attributes().PutInt(strings.Repeat("k", 256), 1) },
		"would not fit":           func(s ptrace.Span) { s.Attributes().PutStr("k", strings.Repeat("v", 70_000)) },
		"gives that name":         func(s ptrace.Span) { s.Attributes().PutStr("span.name", "other") },
		"error.type=_OTHER":       func(s ptrace.Span) { s.Status().SetCode(ptrace.StatusCodeError) },
		"status OK":               func(s ptrace.Span) { s.Status().SetCode(ptrace.StatusCodeOk) },
		"status message":          func(s ptrace.Span) { s.Status().SetMessage("why") },
		"unspecified kind":        func(s ptrace.Span) { s.SetKind(ptrace.SpanKindUnspecified) },
		"a link without":          func(s ptrace.Span) { s.Links().AppendEmpty() },
		"attribute w3.tracestate": func(s ptrace.Span) { s.TraceState().FromRaw("a=b") },
	} {
		td := decode(t, Dump(1, 1))
		spoil(Spans(td)[0])
		var got records
		changes, err := encoder.Encoder{}.Encode(td, &got)
		require.NoError(t, err)
		require.Len(t, changes, 1, want)
		assert.Contains(t, changes[0].What, want)
		assert.Equal(t, []int{1}, Numbers(decode(t, got...)), want)
	}
}

func ExampleEncoder() {
	traces := ptrace.NewTraces()
	resource := traces.ResourceSpans().AppendEmpty()
	resource.Resource().Attributes().PutStr("service.name", "CICSA")
	span := resource.ScopeSpans().AppendEmpty().Spans().AppendEmpty()
	span.SetTraceID([16]byte{1})
	span.SetSpanID([8]byte{1})

	writer := framing.NewWriter(io.Discard, framing.RDW)
	changes, err := encoder.Encoder{}.Encode(traces, writer)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(changes[0].What, writer.Flush())
	// Output: an unspecified kind becomes internal <nil>
}
