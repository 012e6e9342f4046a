package smftest

import (
	"flag"
	"os"
	"testing"

	"pgregory.net/rapid"
)

// Check runs a property with a fixed seed. RAPID_SEED=0 explores other cases.
func Check(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	if os.Getenv("RAPID_SEED") == "" && flag.Lookup("rapid.seed").Value.String() == "0" {
		must(flag.Set("rapid.seed", "1"))
	}
	must(flag.Set("rapid.nofailfile", "true"))
	rapid.Check(t, property)
}

// Few keys and values, so that they repeat, as the translator's caches expect.
var (
	anyText = rapid.OneOf(
		rapid.SampledFrom([]string{"", "a", "send", "ibmmq", "PAY.REQUEST"}),
		rapid.StringOfN(rapid.Map(rapid.Byte(), func(b byte) rune { return rune(b) }), 0, 300, -1))
	anyKey = rapid.OneOf(
		rapid.SampledFrom([]string{"a", "b", "c", "é", "error.type", "w3.tracestate", "messaging.operation.type"}),
		rapid.StringMatching(`[a-z.]{1,40}`))
)

func anyScalar(t *rapid.T, payloadType byte) []byte {
	if payloadType == 1 {
		return StringPayload(anyText.Draw(t, "text"))
	}
	size := map[byte]int{2: 4, 3: 8, 4: 8, 5: 16}[payloadType]
	return rapid.SliceOfN(rapid.Byte(), size, size).Draw(t, "value")
}

var anyValue = rapid.Custom(func(t *rapid.T) []byte {
	key, payloadType := anyKey.Draw(t, "key"), rapid.ByteRange(1, 5).Draw(t, "type")
	if rapid.IntRange(0, 5).Draw(t, "array") < 5 {
		return Section(key, payloadType, anyScalar(t, payloadType))
	}
	elements := make([][]byte, rapid.IntRange(0, 3).Draw(t, "elements"))
	for i := range elements {
		elements[i] = anyScalar(t, payloadType)
	}
	return Array(key, payloadType, elements...)
})

var anySection = rapid.OneOf(anyValue, anyValue, anyValue, rapid.Custom(func(t *rapid.T) []byte {
	if rapid.Bool().Draw(t, "event") {
		return Event(anyKey.Draw(t, "name"), rapid.SliceOfN(anyValue, 0, 3).Draw(t, "attributes")...)
	}
	return Links(rapid.SliceOfN(rapid.IntRange(1, 999), 0, 3).Draw(t, "links")...)
}))

// AnyRecords draws sound records, of which the first has spans. The spans are numbered from 1.
func AnyRecords(t *rapid.T) (records [][]byte) {
	number := 0
	for i := range rapid.IntRange(1, 8).Draw(t, "records") {
		if i > 0 && rapid.IntRange(0, 2).Draw(t, "foreign") == 2 {
			records = append(records, Foreign(rapid.ByteRange(4, 125).Draw(t, "type"), rapid.IntRange(18, 900).Draw(t, "size")))
			continue
		}
		spans := make([][]byte, rapid.IntRange(1, 3).Draw(t, "spans"))
		for i := range spans {
			number++
			names := [][]byte{Str("service.name", rapid.SampledFrom([]string{"CICSA", "DB2P"}).Draw(t, "service")), Str("span.name", anyText.Draw(t, "name"))}
			spans[i] = RawSpan(number, append(names, rapid.SliceOfN(anySection, 0, 8).Draw(t, "sections")...)...)
		}
		records = append(records, Record(spans...))
	}
	return records
}
