package layout

import (
	"bytes"
	"encoding/binary"

	"github.com/zosotel/smfreceiver/ebcdic"
)

// A Match says whether bytes have some shape, when more bytes may yet come.
type Match uint8

// Once a Match is No or Yes, no further byte changes it.
const (
	No Match = iota
	Yes
	TooShort
)

// MatchIf returns Yes or No.
func MatchIf(yes bool) Match {
	if yes {
		return Yes
	}
	return No
}

// A body is a record without its RDW, which is all that some framings keep.
const (
	// ShapeSize is how much of a body MatchSpanRecord may need.
	ShapeSize = RecordFirstSpan + SpanStart - RDWSize
	// DatedSize is how much of a body IsDated needs.
	DatedSize = RecordSystem - RDWSize
	// SpanShapeSize is how much of a span IndexSpan needs.
	SpanShapeSize = SpanID
)

// Uint16 reads the halfword at b[at:].
func Uint16(b []byte, at int) int { return int(binary.BigEndian.Uint16(b[at:])) }

// IsExtended reports whether a body of at least 2 bytes has an extended header.
func IsExtended(body []byte) bool {
	return body[RecordType-RDWSize] == TypeExtended && body[RecordFlags-RDWSize]&FlagExtended != 0
}

// MatchSpanRecord tells whether body starts as a span record does. A reserved
// type stands in for the first eye-catcher, which may be the damaged part.
func MatchSpanRecord(body []byte) Match {
	switch {
	case len(body) < 2:
		return TooShort
	case !IsExtended(body):
		return No
	case len(body) < RecordFirstSpan-RDWSize:
		return TooShort
	case binary.BigEndian.Uint32(body[RecordSpanOffset-RDWSize:]) != RecordFirstSpan:
		return No
	case IsSpanType(Uint16(body, RecordRealType-RDWSize)):
		return Yes
	case len(body) < ShapeSize:
		return TooShort
	case HasEyeCatcher(body[RecordFirstSpan-RDWSize:]):
		return Yes
	}
	return No
}

// IsDated reports whether body starts with a time of day and a packed date,
// 0cyydddF, from the year 2000 on. Any record that SMF wrote does.
func IsDated(body []byte) bool {
	const hundredthsPerDay = 24 * 60 * 60 * 100
	if len(body) < DatedSize || binary.BigEndian.Uint32(body[RecordTime-RDWSize:]) > hundredthsPerDay {
		return false
	}
	date := body[RecordDate-RDWSize:]
	return 1 <= date[0] && date[0] <= 6 &&
		date[1]>>4 <= 9 && date[1]&0xF <= 9 &&
		date[2]>>4 <= 3 && date[2]&0xF <= 9 &&
		date[3]>>4 <= 9 && date[3]&0xF == 0xF
}

// HasEyeCatcher reports whether span has SPAN in its place.
func HasEyeCatcher(span []byte) bool {
	return len(span) >= SpanStart && string(span[SpanEyeCatcher:SpanStart]) == EyeCatcher
}

// IndexSpan returns the offset of the first span in b, or -1. Text may say SPAN
// too, so it also asks for the version and a trace ID.
func IndexSpan(b []byte) int {
	var id [TraceIDSize / 2]byte
	for at := 0; at+SpanShapeSize <= len(b); at++ {
		skip := bytes.Index(b[at+SpanEyeCatcher:], []byte(EyeCatcher))
		at += skip
		if skip < 0 || at+SpanShapeSize > len(b) {
			break
		}
		if Uint16(b, at+SpanVersion) == Version && ebcdic.DecodeHex(id[:], b[at+SpanTraceID:at+SpanID]) {
			return at
		}
	}
	return -1
}

// WholeSpans follows the span lengths of a span record's body. It returns how
// many spans are whole and where they end, and whether that is all of them.
func WholeSpans(body []byte) (count, end int, all Match) {
	end = RecordFirstSpan - RDWSize
	for want := Uint16(body, RecordSpanCount-RDWSize); count < want; count++ {
		span := body[end:]
		if len(span) < SpanStart {
			return count, end, TooShort
		}
		length := Uint16(span, SpanLength)
		if length < SpanHeaderSize || !HasEyeCatcher(span) || RDWSize+end+length > MaxRecordSize {
			return count, end, No
		}
		if length > len(span) {
			return count, end, TooShort
		}
		end += length
	}
	return count, end, Yes
}
