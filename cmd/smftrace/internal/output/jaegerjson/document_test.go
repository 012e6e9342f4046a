package jaegerjson

import (
	"encoding/binary"
	"encoding/json"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/translator"
)

// convert makes a batch of each record.
func convert(t *testing.T, u translator.Unmarshaler, records ...[]byte) string {
	d, err := New()
	require.NoError(t, err)
	defer d.Close()
	for _, record := range records {
		td, _ := u.UnmarshalTraces(record) // some are damaged on purpose
		add, err := d.Encode(td)
		require.NoError(t, err)
		require.NoError(t, add())
	}
	var out strings.Builder
	require.NoError(t, d.Write(func(piece []byte) error {
		out.Write(piece)
		return nil
	}))
	require.True(t, json.Valid([]byte(out.String())), out.String())
	return out.String()
}

func ofKind(code int, sections ...[]byte) []byte {
	return Patch(Span(1, sections...), 104, U16(code)...)
}

func TestMappingRuleByRule(t *testing.T) {
	const scope, id = `"tags":[{"key":"otel.scope.name","type":"string","value":"github.com/zosotel/smfreceiver"}`, "0000000000000000000000000000000"
	bits := func(f float64) []byte { return binary.BigEndian.AppendUint64(nil, math.Float64bits(f)) }
	broken := Section("x", 99)
	for rule, c := range map[string]struct {
		span []byte
		want string
	}{
		"resource":     {Span(1), `"p1":{"serviceName":"CICSA","tags":[{"key":"zos.smf.id","type":"string","value":"SYS1"},`},
		"IDs and name": {Span(1), `{"traceID":"` + id + `1","spanID":"0000000000000001","operationName":"TRAN","references":[],`},
		"parent first, then links": {Patch(Span(1, Links(2)), 88, Text("0000000000000002")...),
			`[{"refType":"CHILD_OF","traceID":"` + id + `1","spanID":"0000000000000002"},{"refType":"FOLLOWS_FROM","traceID":"` + id + `2","spanID":"0000000000000002"}]`},
		"microseconds":  {Patch(Span(1), 24+7, 0x5F), `"startTime":1784101239345075,"duration":2,`},
		"internal":      {ofKind(0), scope + `]`},
		"server":        {ofKind(1), `{"key":"span.kind","type":"string","value":"server"}`},
		"client":        {ofKind(2), `"value":"client"}`},
		"producer":      {ofKind(3), `"value":"producer"}`},
		"consumer":      {ofKind(4), `"value":"consumer"}`},
		"one span.kind": {ofKind(1, Str("span.kind", "own")), scope + `,{"key":"span.kind","type":"string","value":"server"}]`},
		"status and the error flag": {Span(1, Str("error", "own"), Str("error.type", "x")),
			scope + `,{"key":"error.type","type":"string","value":"x"},{"key":"otel.status_code","type":"string","value":"ERROR"},{"key":"error","type":"bool","value":true}]`},
		"primitives, under their own names": {Span(1, Int("http.status_code", 200), Float("f", 0.5), Section("b", 2, U32(0))),
			`{"key":"http.status_code","type":"int64","value":200},{"key":"f","type":"float64","value":0.5},{"key":"b","type":"bool","value":false}`},
		"numbers that JSON would spoil": {Span(1, Int("i", 1<<53), Float("f", math.Inf(1))), `"int64","value":"9007199254740992"},{"key":"f","type":"float64","value":"+Inf"}`},
		"arrays":                        {Span(1, Array("a", 4, bits(1.5), bits(math.NaN()))), `{"key":"a","type":"string","value":"[1.5,\"NaN\"]"}`},
		"events": {Span(1, Event("e", Int("n", 1))),
			`"logs":[{"timestamp":1784101239345075,"fields":[{"key":"event","type":"string","value":"e"},{"key":"n","type":"int64","value":1}]}]`},
		"an attribute event": {Span(1, Event("e", Str("event", "own"))), `"fields":[{"key":"event","type":"string","value":"own"}]`},
		"dropped counts": {Span(1, broken, broken, Section("e", 6), Links(0)), `{"key":"otel.dropped_attributes_count","type":"int64","value":2},` +
			`{"key":"otel.dropped_events_count","type":"int64","value":1},{"key":"otel.dropped_links_count","type":"int64","value":1}`},
	} {
		assert.Contains(t, convert(t, translator.Unmarshaler{}, Record(c.span)), c.want, rule)
	}

	nameless, err := translator.New(translator.Config{ResourceAttributes: map[string]translator.ResourceAttributeConfig{"service.name": {}}})
	require.NoError(t, err)
	assert.Contains(t, convert(t, nameless, Record(Span(1))), `"serviceName":"unknown_service"`)
}

func TestTracesAreWholeAndInTheOrderOfTheirFirstSpans(t *testing.T) {
	lines := strings.Split(convert(t, translator.Unmarshaler{}, Record(Span(9)), Record(Span(1)), Record(RawSpan(9, Str("service.name", "B")))), "\n")
	require.Len(t, lines, 5)
	assert.Regexp(t, `^\{"traceID":"0+9".*"processID":"p1".*"processID":"p2".*"p1":.*"p2":\{"serviceName":"B"`, lines[1])
	assert.Regexp(t, `^\{"traceID":"0+1"`, lines[2])
	assert.JSONEq(t, `{"data":[]}`, convert(t, translator.Unmarshaler{}))
}
