package layout

import (
	"bytes"
	"encoding/binary"
	"math"
)

// This file holds all that we assume, because our copy of IBM's layout does not
// say and no record written by z/OS is public. docs/format.md lists the same.

// The record types reserved for spans. IBM's IMS manuals give 1160.
const (
	TypeMQ   = 1158
	TypeCICS = 1159
	TypeIMS  = 1160
	TypeDb2  = 1161
)

// IsSpanType reports whether a record of this type ought to hold spans.
func IsSpanType(recordType int) bool { return TypeMQ <= recordType && recordType <= TypeDb2 }

// Kinds run internal, server, client, producer, consumer, from base on. OTLP
// has the same order from 1.
const kindCount = 5

// OTLPKind returns OTLP's number for a kind code, or 0 and false.
func OTLPKind(code, base int) (int, bool) {
	if code < base || code >= base+kindCount {
		return 0, false
	}
	return code - base + 1, true
}

// KindCode is the inverse of OTLPKind.
func KindCode(otlpKind, base int) (int, bool) {
	if otlpKind < 1 || otlpKind > kindCount {
		return 0, false
	}
	return otlpKind - 1 + base, true
}

// IDs are EBCDIC hexadecimal digits of either case. A link is a trace ID and
// then a span ID.
const (
	TraceIDSize = 32
	SpanIDSize  = 16
	LinkSize    = TraceIDSize + SpanIDSize
)

// IsEmptyParent reports whether id is all nulls, all blanks or all the digit 0.
func IsEmptyParent(id []byte) bool {
	return (id[0] == 0x00 || id[0] == 0x40 || id[0] == 0xF0) && bytes.Equal(id[1:], id[:len(id)-1])
}

// Bool reads a boolean: anything but zero is true.
func Bool(b []byte) bool { return binary.BigEndian.Uint32(b) != 0 }

// Float reads a float: IEEE 754 binary64, and not hexadecimal floating point.
func Float(b []byte) float64 { return math.Float64frombits(binary.BigEndian.Uint64(b)) }

// AppendFloat is the inverse of Float.
func AppendFloat(dst []byte, f float64) []byte {
	return binary.BigEndian.AppendUint64(dst, math.Float64bits(f))
}

// IsElementType reports whether an array may hold this payload type: string,
// boolean, integer, float or chrono.
func IsElementType(payloadType byte) bool { return 1 <= payloadType && payloadType <= 5 }
