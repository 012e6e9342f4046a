package encoder

import (
	"encoding/binary"
	"errors"
	"math"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/ebcdic"
	"github.com/zosotel/smfreceiver/internal/layout"
)

var (
	errNoRoom    = errors.New("the span would not fit in a record")
	errLongName  = errors.New("its name has more than 255 characters")
	errEmptyKey  = errors.New("its key is empty")
	errValueType = errors.New("the format has only strings, booleans, integers, floats, and arrays of one of these")
)

// sectionList appends attribute sections to a span.
type sectionList struct {
	*encoding
	bytes []byte
	count int
}

// section appends a section whose payload fill appends, or nothing.
func (l *sectionList) section(name string, kind decoder.Type, fill func() error) (err error) {
	start := len(l.bytes)
	defer func() {
		if err != nil {
			l.bytes = l.bytes[:start]
		}
	}()

	length, err := l.text(append(l.bytes, 0, 0, 0, byte(kind)), name)
	if err != nil {
		return err
	}
	if length > math.MaxUint8 {
		return errLongName
	}
	if err := fill(); err != nil {
		return err
	}
	if len(l.bytes) > maxSpanSize {
		return errNoRoom
	}
	binary.BigEndian.PutUint16(l.bytes[start:], uint16(len(l.bytes)-start))
	l.bytes[start+layout.SectionNameLength] = byte(length)
	l.count++
	return nil
}

// text sets l.bytes to prefix and the padded text, and returns the text's length.
func (l *sectionList) text(prefix []byte, text string) (length int, err error) {
	l.bytes, err = ebcdic.AppendEBCDIC(prefix, text)
	length = len(l.bytes) - len(prefix)
	l.bytes = append(l.bytes, make([]byte, layout.Padded(length)-length)...)
	return length, err
}

func (l *sectionList) value(key string, value pcommon.Value) {
	kind := typeOf(value)
	err := l.section(key, kind, func() error {
		switch {
		case key == "":
			return errEmptyKey
		case kind == decoder.TypeArray:
			return l.array(value.Slice())
		}
		return l.scalar(kind, value)
	})
	if err != nil {
		l.change("attribute %q is left out: %v", key, err)
	}
}

func (l *sectionList) array(elements pcommon.Slice) error {
	kind := decoder.TypeString
	for i, element := range elements.All() {
		switch own := typeOf(element); {
		case element.Type() != elements.At(0).Type():
			return errValueType
		case i == 0:
			kind = own
		case own != kind: // only some of the strings are times
			kind = decoder.TypeString
		}
	}

	l.bytes = append(binary.BigEndian.AppendUint16(append(l.bytes, byte(kind)), uint16(elements.Len())), 0)
	for _, element := range elements.All() {
		if err := l.scalar(kind, element); err != nil {
			return err
		}
	}
	return nil
}

func (l *sectionList) scalar(kind decoder.Type, value pcommon.Value) error {
	be := binary.BigEndian
	switch kind {
	case decoder.TypeString:
		start := len(l.bytes)
		length, err := l.text(be.AppendUint32(l.bytes, layout.CCSID), value.Str())
		be.PutUint16(l.bytes[start:], uint16(length))
		return err
	case decoder.TypeBool:
		l.bytes = append(l.bytes, 0, 0, 0, 0)
		if value.Bool() {
			l.bytes[len(l.bytes)-1] = 1
		}
	case decoder.TypeInt:
		l.bytes = be.AppendUint64(l.bytes, uint64(value.Int()))
	case decoder.TypeFloat:
		l.bytes = layout.AppendFloat(l.bytes, value.Double())
	case decoder.TypeChrono:
		t, _ := parseChrono(value.Str())
		l.bytes = l.appendClock(l.bytes, t)
	default:
		return errValueType
	}
	return nil
}

// typeOf returns 0 for a value that has no payload type.
func typeOf(value pcommon.Value) decoder.Type {
	switch value.Type() {
	case pcommon.ValueTypeStr:
		if _, ok := parseChrono(value.Str()); ok {
			return decoder.TypeChrono
		}
		return decoder.TypeString
	case pcommon.ValueTypeBool:
		return decoder.TypeBool
	case pcommon.ValueTypeInt:
		return decoder.TypeInt
	case pcommon.ValueTypeDouble:
		return decoder.TypeFloat
	case pcommon.ValueTypeSlice:
		return decoder.TypeArray
	default:
		return 0
	}
}

// parseChrono accepts only text that the translator would give back unchanged.
func parseChrono(text string) (pcommon.Timestamp, bool) {
	if len(text) != len(layout.ChronoFormat) || text[len(text)-1] != 'Z' {
		return 0, false
	}
	t, err := time.Parse(layout.ChronoFormat, text)
	return pcommon.NewTimestampFromTime(t), err == nil && 1970 <= t.Year() && t.Year() < 2262 && t.Format(layout.ChronoFormat) == text
}
