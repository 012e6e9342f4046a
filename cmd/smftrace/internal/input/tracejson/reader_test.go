package tracejson

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/internal/spanview"
)

func readAll(t *testing.T, text string) (read []string, faults int) {
	for piece, err := range NewReader(strings.NewReader(text)).All() {
		if errors.Is(err, ErrOtherSignal) {
			continue
		}
		if errors.Is(err, ErrDocument) {
			faults++
			continue
		}
		require.True(t, err == nil || errors.Is(err, ErrUnknownField), err)
		for s := range spanview.All(piece.Traces) {
			read = append(read, fmt.Sprintln(s.Service, s.Name(), s.TraceID(), s.SpanID(), s.ParentSpanID(), s.Kind(), s.Failed(),
				uint64(s.StartTimestamp()), uint64(s.EndTimestamp()), s.Attributes().AsRaw()))
		}
	}
	return read, faults
}

// wholeAndStreamed runs a test for both ways of reading.
func wholeAndStreamed(t *testing.T, test func(t *testing.T)) {
	t.Run("whole", test)
	defer func(usual int) { maxWhole = usual }(maxWhole)
	maxWhole = 1
	t.Run("streamed", test)
}

const (
	want     = "web GET 000000000000000000000000000000ab 00000000000000fc 0000000000000001 Server true 5000 7000 map[n:3]\n"
	resource = `"resource":{"attributes":[{"key":"service.name","value":{"stringValue":"web"}}]}`
	fields   = `"name":"GET","startTimeUnixNano":"5000","endTimeUnixNano":7000,"attributes":[{"key":"n","value":{"intValue":"3"}}]`
	hexSpan  = `{"traceId":"000000000000000000000000000000AB","spanId":"00000000000000fc","parentSpanId":"0000000000000001","kind":2,"status":{"code":2},` + fields + `}`
	tempos   = `{"traceId":"AAAAAAAAAAAAAAAAAAAAqw==","spanId":"AAAAAAAAAPw=","parentSpanId":"AAAAAAAAAAE=",
		"kind":"SPAN_KIND_SERVER","status":{"code":"STATUS_CODE_ERROR"},` + fields + `}`
	otlp   = `{"resourceSpans":[{` + resource + `,"scopeSpans":[{"spans":[` + hexSpan + `]}]}]}`
	jaeger = `{"traceID":"ab","spans":[{"traceID":"ab","spanID":"fc","operationName":"GET","startTime":5,"duration":2,"processID":"p1",
		"references":[{"refType":"FOLLOWS_FROM","traceID":"ab","spanID":"1"}],"logs":[],"warnings":null,
		"tags":[{"key":"span.kind","type":"string","value":"server"},{"key":"error","type":"bool","value":true},{"key":"n","type":"int64","value":3}]}],
		"processes":{"p1":{"serviceName":"web","tags":[]}}}`
)

func TestEachFormGivesTheSameSpan(t *testing.T) {
	wholeAndStreamed(t, func(t *testing.T) {
		for _, text := range []string{
			otlp, "\uFEFF\n" + otlp + "\r\n", "[" + otlp + "]", `{"result":` + otlp + `}`,
			`{"resourceSpans":[{"scopeSpans":[{"spans":[` + tempos + `]}],` + resource + `}]}`,
			`{"batches":[{` + resource + `,"instrumentationLibrarySpans":[{"instrumentationLibrary":{"name":"x"},"spans":[` + tempos + `]}]}]}`,
			`{"metrics":{},"trace":{"resourceSpans":[{` + resource + `,"scopeSpans":[{"spans":[` + tempos + `]}]}]}}`,
			`{"resourceLogs":[{"spanId":"1"}]}` + "\n\uFEFF" + otlp,
			`{"resourceSpans":[{` + resource + `,"scopeSpans":[],"instrumentationLibrarySpans":[{"spans":[` + hexSpan + `]}]}]}`,
			strings.NewReplacer(`"duration":2`, `"duration":2.00000000001`, `,{"key":"error","type":"bool","value":true},{"key":"n","type":"int64","value":3}]`, `],"tag":{"error":true,"n":3}`).Replace(jaeger),
			strings.Replace(jaeger, `"type":"bool","value":true`, `"type":"string","value":"Connection refused"`, 1),
			strings.Replace(jaeger, `"error","type":"bool","value":true`, `"otel.status_code","type":"int64","value":2`, 1),
			jaeger, `{"data":[` + jaeger + `],"total":0,"errors":null}`,
		} {
			read, faults := readAll(t, text+text[strings.IndexAny(text, "[{"):])
			assert.Equal(t, []string{want, want}, read, text)
			assert.Zero(t, faults, text)
		}
	})
}

func TestBadDocumentCostsNoOther(t *testing.T) {
	wholeAndStreamed(t, func(t *testing.T) {
		for _, bad := range []string{
			`{"resourceSpan":[{"spanId":"1"}],"data":[]}`, `{"resourceSpans":[}`, `{"data":7}`, strings.Repeat("[", 50), `{"spans":[{"traceID":"?"}]}`, `{"spans":7}`,
			strings.Replace(otlp, "00fc", "?", 1), "text", strings.Replace(jaeger, `"startTime":5`, `"startTime":null`, 1),
		} {
			read, faults := readAll(t, otlp+"\n"+bad+" \n"+`{"data":null}`+"\n"+otlp+"\n")
			assert.Contains(t, read, want, bad)
			assert.Positive(t, faults, bad)
			if !strings.HasPrefix(bad, "[") { // which the next line continues
				assert.Equal(t, []string{want, want}, read, bad)
			}
		}
	})
}

func TestLargeDocumentComesInPiecesAlsoIfItIsCutOff(t *testing.T) {
	const count = 20_000
	text := `{"resourceSpans":[{` + resource + `,"scopeSpans":[{"spans":[` + strings.Repeat(hexSpan+",", count) + `{"traceId":7},{"na`
	var pieces []ptrace.Traces
	faults, read := 0, 0
	for piece, err := range NewReader(strings.NewReader(text)).All() {
		if err != nil {
			require.ErrorIs(t, err, ErrDocument)
			faults++
			continue
		}
		pieces, read = append(pieces, piece.Traces), read+piece.SpanCount()
	}
	assert.Equal(t, []int{count, 2}, []int{read, faults})
	assert.Less(t, pieces[0].SpanCount(), count/10)
}

func TestServersComplaintsAndOtherFormatsAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		`{"trace":` + otlp + `,"status":"PARTIAL","message":"too large"}`:  "says: too large",
		`{"data":null,"errors":[{"code":500,"msg":"storage is away"}]}`:    "says: storage is away",
		`{"error":{"httpCode":404,"message":"No traces found"}}`:           "says: No traces found",
		"\n{\n\"data\": [],\n}\n":                                          "in line 4",
		`[[{"traceId":"1","id":"2"}]]`:                                     "Zipkin",
		`{"resourceSpans":[{"scopeSpanz":[{"spans":[` + hexSpan + `]}]}]}`: `field "scopeSpanz"`,
	} {
		var all error
		for _, err := range NewReader(strings.NewReader(text)).All() {
			all = errors.Join(all, err)
		}
		assert.ErrorContains(t, all, want)
	}
}

func TestBlanksOfAnyLengthAreRead(t *testing.T) {
	blanks := strings.Repeat(" \n", 4<<20)
	read, faults := readAll(t, blanks+strings.Replace(otlp, `"scopeSpans":[`, `"scopeSpans":[`+blanks, 1)+blanks+otlp)
	assert.Equal(t, []string{want, want}, read)
	assert.Zero(t, faults)
}

func TestValuePastTheLimitCostsNoOtherDocument(t *testing.T) {
	read, faults := readAll(t, strings.Replace(otlp, "GET", strings.Repeat("x", MaxValue+MaxValue/4), 1)+"\n"+otlp)
	assert.Equal(t, []string{want}, read)
	assert.Equal(t, 1, faults)
}
