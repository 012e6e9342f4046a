package smftest

import (
	"flag"
	"os"
	"strconv"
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

// CheckFew is Check for a property whose cases are slow. The flag rapid.checks still gives more.
func CheckFew(t *testing.T, cases int, property func(*rapid.T)) {
	t.Helper()
	if checks := flag.Lookup("rapid.checks"); checks.Value.String() == checks.DefValue {
		must(checks.Value.Set(strconv.Itoa(cases)))
		defer func() { must(checks.Value.Set(checks.DefValue)) }()
	}
	Check(t, property)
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

// A form is a section's name and type. Each call draws other content for it.
type form func(*rapid.T) []byte

var anyValueForm = rapid.Custom(func(t *rapid.T) form {
	key, payloadType := anyKey.Draw(t, "key"), rapid.ByteRange(1, 5).Draw(t, "type")
	if rapid.IntRange(0, 5).Draw(t, "array") < 5 {
		return func(t *rapid.T) []byte { return Section(key, payloadType, anyScalar(t, payloadType)) }
	}
	return func(t *rapid.T) []byte {
		elements := make([][]byte, rapid.IntRange(0, 3).Draw(t, "elements"))
		for i := range elements {
			elements[i] = anyScalar(t, payloadType)
		}
		return Array(key, payloadType, elements...)
	}
})

var anyForm = rapid.OneOf(anyValueForm, anyValueForm, anyValueForm, rapid.Custom(func(t *rapid.T) form {
	if rapid.Bool().Draw(t, "links") {
		return func(t *rapid.T) []byte {
			return Links(rapid.SliceOfN(rapid.IntRange(1, 999), 0, 3).Draw(t, "links")...)
		}
	}
	attributes := rapid.SliceOfN(anyValueForm, 0, 3).Draw(t, "attributes")
	return func(t *rapid.T) []byte { return Event(anyKey.Draw(t, "name"), fill(t, attributes)...) }
}))

func fill(t *rapid.T, forms []form) (sections [][]byte) {
	for _, f := range forms {
		sections = append(sections, f(t))
	}
	return sections
}

// AnyRecords draws sound records, of which the first has spans. The spans are numbered from 1.
func AnyRecords(t *rapid.T) (records [][]byte) {
	// As with real producers, most spans have the same keys as some other.
	number, shapes := 0, rapid.SliceOfN(rapid.SliceOfN(anyForm, 0, 8), 1, 6).Draw(t, "shapes")
	for i := range rapid.IntRange(1, 8).Draw(t, "records") {
		if i > 0 && rapid.IntRange(0, 2).Draw(t, "foreign") == 2 {
			records = append(records, Foreign(rapid.ByteRange(4, 125).Draw(t, "type"), rapid.IntRange(18, 900).Draw(t, "size")))
			continue
		}
		spans := make([][]byte, rapid.IntRange(1, 3).Draw(t, "spans"))
		for i := range spans {
			number++
			names := [][]byte{Str("service.name", rapid.SampledFrom([]string{"CICSA", "DB2P"}).Draw(t, "service")), Str("span.name", anyText.Draw(t, "name"))}
			spans[i] = RawSpan(number, append(names, fill(t, rapid.SampledFrom(shapes).Draw(t, "shape"))...)...)
		}
		records = append(records, Record(spans...))
	}
	return records
}
