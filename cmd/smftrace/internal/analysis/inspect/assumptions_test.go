package inspect_test

import (
	"encoding/json"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/inspect"
	"github.com/zosotel/smfreceiver/framing"
	. "github.com/zosotel/smfreceiver/internal/smftest"
)

func weigh(kindBase int, record []byte) map[string]inspect.Assumption {
	summary := inspect.NewSummary("dump", kindBase)
	summary.AddRecord(framing.Record{Bytes: record})
	byName := map[string]inspect.Assumption{}
	for _, a := range summary.Weigh() {
		byName[a.Name] = a
	}
	return byName
}

func TestVerdicts(t *testing.T) {
	with := func(sections ...[]byte) []byte { return Record(Span(1, sections...)) }
	patched := func(at int, b ...byte) []byte { return Record(Patch(Span(1), at, b...)) }
	send := func(code byte) []byte {
		return Patch(Record(Patch(Span(1, Str("messaging.operation.type", "send")), 105, code)), 52, U16(1158)...)
	}
	for i, c := range []struct {
		name, verdict string
		record        []byte
	}{
		{"record_types", "agrees", with()},
		{"record_types", "disagrees", Patch(with(), 52, U16(1200)...)},
		{"record_types", "not seen", Foreign(30, 100)},
		{"span_kind", "agrees", with()},
		{"span_kind", "not seen", patched(105, 2)},
		{"span_kind", "disagrees", patched(105, 5)},
		{"span_kind", "agrees", send(3)},
		{"span_kind", "disagrees", send(4)},
		{"ids", "agrees", patched(40, 0xC1, 0x86)},
		{"ids", "disagrees", patched(40, 'a')},
		{"empty_parent", "agrees", with()},
		{"empty_parent", "disagrees", patched(88, Text("NONE")...)},
		{"empty_parent", "not seen", patched(88, Text("00000000000000a1")...)},
		{"link", "agrees", with(Links(2, 3))},
		{"link", "disagrees", with(Section("", 7, U32(1), make([]byte, 24)))},
		{"link", "not seen", with()},
		{"boolean", "agrees", with(Event("e", Section("b", 2, U32(1))))},
		{"boolean", "disagrees", with(Section("b", 2, Text("N   ")))},
		{"float", "agrees", with(Float("f", 2))},
		{"float", "not seen", with(Float("f", 1.5))},
		{"float", "disagrees", with(Section("f", 4, U32(0x45186A00), U32(0)))}, // 100,000 in hexadecimal floating point
		{"array_element", "agrees", with(Array("a", 1, StringPayload("x")))},
		{"array_element", "disagrees", with(Array("a", 8))},
		{"chrono", "not seen", with(Section("c", 5, Clock))},
	} {
		assert.Equal(t, c.verdict, weigh(0, c.record)[c.name].Verdict, "case %d, %s", i, c.name)
	}
	assert.Equal(t, "disagrees", weigh(1, with())["span_kind"].Verdict)
	assert.Equal(t, map[string]int{"type 1158, code 3, sending": 1}, weigh(0, send(3))["span_kind"].Seen)
}

func TestAssumptionsHoldNothingOfTheUsers(t *testing.T) {
	text, err := json.Marshal(weigh(0, Record(Span(0xabcdef, Str("messaging.operation.type", "SECRET"), Float("SECRET", 987654), Links(0xabcdef)))))
	require.NoError(t, err)
	assert.NotRegexp(t, "SECRET|abcdef|987654|CICSA|TRAN|SYS1", string(text))
}

func TestWeighingSurvivesDamage(t *testing.T) {
	sound := Record(Span(1, Str("messaging.operation.type", "send"), Event("e", Float("f", 2)), Links(2), Array("a", 3)))
	random := rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		damaged := Patch(sound, 4+random.IntN(len(sound)-4), byte(random.IntN(256)))
		require.NotPanics(t, func() { weigh(0, damaged) })
	}
}
