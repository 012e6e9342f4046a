// Package smftest builds input for tests. It writes records from the layout's
// own numbers, and shares no code with the encoder, so that it can also write
// what the encoder never would.
package smftest

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/zosotel/smfreceiver/ebcdic"
	"github.com/zosotel/smfreceiver/stcke"
)

// Clock is 2026-07-15T07:40:39.345075Z, which is Nanos after 1970.
var Clock = []byte{0, 0xE2, 0xFB, 0x1B, 0x95, 0x9E, 0xFB, 0x30, 0, 0, 0, 0, 0, 0, 0, 0}

// Nanos is the time of Clock.
const Nanos = 1784101239345075000

// Offsets in a record that Record made, for tests to damage.
const (
	AtSpanCount = 62
	AtSpan      = 64
)

// Text returns s in IBM-1047.
func Text(s string) []byte {
	b, err := ebcdic.AppendEBCDIC(nil, s)
	must(err)
	return b
}

// U16 returns a halfword.
func U16(n int) []byte { return binary.BigEndian.AppendUint16(nil, uint16(n)) }

// U32 returns a fullword.
func U32(n uint32) []byte { return binary.BigEndian.AppendUint32(nil, n) }

// Patch returns a copy of b with some bytes replaced.
func Patch(b []byte, at int, with ...byte) []byte {
	b = slices.Clone(b)
	copy(b[at:], with)
	return b
}

func padded(b []byte) []byte { return append(b, make([]byte, -len(b)&3)...) }

// Section returns an attribute section with any payload.
func Section(name string, payloadType byte, payload ...[]byte) []byte {
	key := Text(name)
	rest := slices.Concat(padded(key), slices.Concat(payload...))
	return slices.Concat(U16(4+len(rest)), []byte{byte(len(key)), payloadType}, rest)
}

// StringPayload returns the payload of a string, which is also an array's element.
func StringPayload(s string) []byte {
	return slices.Concat(U16(len(Text(s))), U16(1047), padded(Text(s)))
}

// Str returns a string attribute.
func Str(name, value string) []byte { return Section(name, 1, StringPayload(value)) }

// Int returns an integer attribute.
func Int(name string, value int64) []byte {
	return Section(name, 3, binary.BigEndian.AppendUint64(nil, uint64(value)))
}

// Float returns a float attribute.
func Float(name string, value float64) []byte {
	return Section(name, 4, binary.BigEndian.AppendUint64(nil, math.Float64bits(value)))
}

// Array returns an array attribute.
func Array(name string, elementType byte, elements ...[]byte) []byte {
	return Section(name, 8, []byte{elementType}, U16(len(elements)), []byte{0}, slices.Concat(elements...))
}

// Event returns an event at Clock.
func Event(name string, sections ...[]byte) []byte {
	return Section(name, 6, Clock, U32(uint32(len(sections))), slices.Concat(sections...))
}

// Links returns a section that links to the spans with these numbers.
func Links(numbers ...int) []byte {
	payload := U32(uint32(len(numbers)))
	for _, n := range numbers {
		payload = append(payload, Text(fmt.Sprintf("%032x%016x", n, n))...)
	}
	return Section("", 7, payload)
}

// RawSpan returns an internal root span that holds just these sections. Both its IDs are number.
func RawSpan(number int, sections ...[]byte) []byte {
	rest := slices.Concat(sections...)
	return slices.Concat(U16(1), U16(108+len(rest)), Text("SPAN"), Clock, Clock,
		Text(fmt.Sprintf("%032x%016x", number, number)), make([]byte, 16), U16(0), U16(len(sections)), rest)
}

// Span is RawSpan with the two names that every span must have: CICSA and TRAN.
func Span(number int, sections ...[]byte) []byte {
	return RawSpan(number, append([][]byte{Str("service.name", "CICSA"), Str("span.name", "TRAN")}, sections...)...)
}

func header(size int, flags, recordType byte) []byte {
	return slices.Concat(U16(size), []byte{0, 0, flags, recordType}, U32(2_763_934), U32(0x0126196F), Text("SYS1"))
}

// Record returns a record of type 1159 from system SYS1.
func Record(spans ...[]byte) []byte {
	rest := slices.Concat(spans...)
	return slices.Concat(header(64+len(rest), 0x7E, 126), Text("CICS"), U16(1),
		U16(32), []byte{1, 0}, Clock, make([]byte, 8), U16(1159), U16(0),
		U32(64), U16(0), U16(len(spans)), rest)
}

// Foreign returns a record of another type, of 18 bytes or more.
func Foreign(recordType byte, size int) []byte {
	record := header(size, 0x1E, recordType)
	for len(record) < size {
		record = append(record, byte(len(record)*7))
	}
	return record
}

// Numbered returns a record for each span number from first to last.
func Numbered(first, last int) (records [][]byte) {
	for _, n := range Range(first, last) {
		records = append(records, Record(Span(n, Str("filler", "so that a record has some 300 bytes, as a small real one does"))))
	}
	return records
}

// Range returns the numbers from first to last.
func Range(first, last int) (numbers []int) {
	for n := first; n <= last; n++ {
		numbers = append(numbers, n)
	}
	return numbers
}

// A Step is a span of some trace, at its own time.
type Step struct {
	Number, Trace    int
	System           string // of four characters
	Service, Name    string
	End              time.Time
	Lasts            time.Duration
	Failed, IsServer bool
	More             [][]byte // sections
}

// Record returns a record that holds just s.
func (s Step) Record() []byte {
	sections := append([][]byte{Str("service.name", cmp.Or(s.Service, "CICSA")), Str("span.name", cmp.Or(s.Name, "TRAN"))}, s.More...)
	if s.Failed {
		sections = append(sections, Str("error.type", "ASRA"))
	}
	span := RawSpan(s.Number, sections...)
	start, end := stcke.FromUnixNano(uint64(s.End.Add(-s.Lasts).UnixNano()), 0), stcke.FromUnixNano(uint64(s.End.UnixNano()), 0)
	copy(span[8:], slices.Concat(start[:], end[:], Text(fmt.Sprintf("%032x", cmp.Or(s.Trace, s.Number)))))
	if s.IsServer {
		const kindAt, server = 105, 1
		span[kindAt] = server
	}
	return Patch(Record(span), 14, Text(cmp.Or(s.System, "SYS1"))...)
}

// Steps returns a dump of these.
func Steps(steps ...Step) (dump []byte) {
	for _, s := range steps {
		dump = append(dump, s.Record()...)
	}
	return dump
}
