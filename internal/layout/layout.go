// Package layout holds the offsets and constants of the span record, for the
// packages that read, write and search for it. docs/format.md has the tables.
package layout

import (
	"encoding/binary"
	"iter"
	"strings"

	"github.com/zosotel/smfreceiver/ebcdic"
)

// A record. Offsets count from the start of its record descriptor word.
const (
	RDWSize = 4

	RecordFlags      = 4
	RecordType       = 5
	RecordTime       = 6
	RecordDate       = 10
	RecordSystem     = 14
	RecordSubsystem  = 18
	RecordSubtype    = 22
	ExtensionLength  = 24
	ExtensionVersion = 26
	RecordClock      = 28
	RecordRealType   = 52
	RecordSpanOffset = 56
	RecordSpanCount  = 62
	RecordFirstSpan  = 64

	MinRecordSize      = 18
	ExtendedHeaderSize = 56
	MaxWrittenSize     = 32_756 // the most that SMF accepts
	MaxRecordSize      = 65_535

	FlagSubtypes = 0x40
	FlagExtended = 0x20
	TypeExtended = 126
)

// The types of the records that start and end a dump.
const (
	TypeDumpHeader  = 2
	TypeDumpTrailer = 3
)

// A span. IBM's table prints the parent ID and what follows it 2 bytes too
// early; its lengths are right.
const (
	SpanVersion    = 0
	SpanLength     = 2
	SpanEyeCatcher = 4
	SpanStart      = 8
	SpanEnd        = 24
	SpanTraceID    = 40
	SpanID         = 72
	SpanParentID   = 88
	SpanKind       = 104
	SpanSections   = 106
	SpanHeaderSize = 108

	Version    = 1
	EyeCatcher = "\xE2\xD7\xC1\xD5" // SPAN
)

// An attribute section: a 2-byte length, the name's length, the payload type,
// the padded name, and the payload.
const (
	SectionNameLength = 2
	SectionType       = 3
	SectionName       = 4

	ClockSize       = 16
	EventHeaderSize = ClockSize + 4
	CCSID           = 1047
)

// Attributes that mean more than their value.
const (
	KeyServiceName = "service.name"
	KeySpanName    = "span.name"
	KeyErrorType   = "error.type"
	KeyTraceState  = "w3.tracestate"
)

// Resource attributes that come from the record's header.
const (
	KeySystemID    = "zos.smf.id"
	KeySubsystemID = "zos.smf.subsystem.id"
	KeyRecordType  = "zos.smf.record.type"
)

// What the translator gives every span, and the encoder therefore need not hold.
const (
	KeyOSType   = "os.type"
	OSType      = "zos"
	KeyHostArch = "host.arch"
	HostArch    = "s390x"
	ScopeName   = "github.com/zosotel/smfreceiver"
	FlagSampled = 0x01 // only sampled spans are written to SMF
)

// These stand in for a service's or a span's name that is missing.
const (
	UnknownService = "unknown_service"
	UnknownName    = "unknown"
)

// ChronoFormat is how a chrono value reads as a string.
const ChronoFormat = "2006-01-02T15:04:05.000000000Z"

// TrimmedID returns a system or subsystem ID as text, without its padding.
func TrimmedID(id [4]byte) string {
	var text [2 * len(id)]byte
	return strings.Trim(string(ebcdic.AppendUTF8(text[:0], id[:])), " \x00")
}

// Padded rounds the length of a name or a string up to a fullword.
func Padded(length int) int { return (length + 3) &^ 3 }

// AppendSpanRecord appends a record that holds one span, under the header of the record that it came from.
func AppendSpanRecord(to, header, span []byte) []byte {
	start := len(to)
	to = append(append(to, header...), span...)
	binary.BigEndian.PutUint16(to[start:], uint16(len(to)-start))
	binary.BigEndian.PutUint16(to[start+RecordSpanCount:], 1)
	return to
}

// Records yields the records of b, which must be whole and have their RDWs.
func Records(b []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for len(b) >= RDWSize {
			size := min(max(Uint16(b, 0), RDWSize), len(b))
			if !yield(b[:size]) {
				return
			}
			b = b[size:]
		}
	}
}

// SpanAt returns the span that starts at an offset of a record. Its length must have been checked.
func SpanAt(record []byte, offset int) []byte {
	return record[offset:][:Uint16(record, offset+SpanLength)]
}
