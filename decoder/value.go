package decoder

import (
	"encoding/binary"
	"iter"

	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/stcke"
)

// Type is a payload type.
type Type uint8

// The payload types of schema version 1.
const (
	TypeString Type = 1 + iota
	TypeBool
	TypeInt
	TypeFloat
	TypeChrono
	TypeEvent
	TypeLinks
	TypeArray
)

// A Value is an attribute's payload or an array's element. A getter for another
// type than the value's own returns zero.
type Value struct {
	payload []byte
	kind    Type
}

// Type returns the payload type.
func (v Value) Type() Type { return v.kind }

// Text returns a string's IBM-1047 bytes.
func (v Value) Text() []byte {
	if v.kind != TypeString || len(v.payload) < 4 {
		return nil
	}
	return v.payload[4:min(4+int(binary.BigEndian.Uint16(v.payload)), len(v.payload))]
}

// Bool returns a boolean.
func (v Value) Bool() bool {
	return v.kind == TypeBool && len(v.payload) >= 4 && layout.Bool(v.payload)
}

// Int returns an integer. IBM's table says unsigned, but IBM MQ writes -1.
func (v Value) Int() int64 {
	if v.kind != TypeInt || len(v.payload) < 8 {
		return 0
	}
	return int64(binary.BigEndian.Uint64(v.payload))
}

// Float returns a float.
func (v Value) Float() float64 {
	if v.kind != TypeFloat || len(v.payload) < 8 {
		return 0
	}
	return layout.Float(v.payload)
}

// Chrono returns a point in time.
func (v Value) Chrono() stcke.Clock {
	if v.kind != TypeChrono || len(v.payload) < layout.ClockSize {
		return stcke.Clock{}
	}
	return stcke.Clock(v.payload)
}

// Elements yields an array's elements. They were checked with the attribute.
func (v Value) Elements() iter.Seq[Value] {
	return func(yield func(Value) bool) {
		if v.kind == TypeArray {
			_, _ = walkArray(v.payload, yield)
		}
	}
}

func checkArray(payload []byte) (field string, cause error) {
	return walkArray(payload, func(Value) bool { return true })
}

func walkArray(payload []byte, yield func(Value) bool) (field string, cause error) {
	if len(payload) < 4 {
		return "array", ErrLength
	}
	kind, count, rest := Type(payload[0]), layout.Uint16(payload, 1), payload[4:]
	if !layout.IsElementType(byte(kind)) {
		return "array element type", ErrUnsupported
	}
	for range count {
		size, field, cause := measureScalar(kind, rest)
		if cause != nil {
			return field, cause
		}
		if !yield(Value{rest[:size], kind}) {
			break
		}
		rest = rest[size:]
	}
	return "", nil
}

var fixedSize = [...]int{TypeString: 4, TypeBool: 4, TypeInt: 8, TypeFloat: 8, TypeChrono: layout.ClockSize}

// measureScalar returns the size of the value that starts b, or what is wrong with it.
func measureScalar(kind Type, b []byte) (size int, field string, cause error) {
	size = fixedSize[kind]
	if size > len(b) {
		return 0, "value", ErrLength
	}
	if kind != TypeString {
		return size, "", nil
	}

	length, ccsid := layout.Uint16(b, 0), layout.Uint16(b, 2)
	if size+length > len(b) {
		return 0, "string length", ErrLength
	}
	if ccsid != layout.CCSID && ccsid != 0 {
		return 0, "string CCSID", ErrUnsupported
	}
	return min(size+layout.Padded(length), len(b)), "", nil
}
