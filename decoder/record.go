// Package decoder walks the OpenTelemetry spans in one SMF record.
//
// All its types are small views of the caller's bytes, valid as long as those
// are. Names and text stay in EBCDIC. A walk allocates nothing unless it meets
// damage; it then yields an [*Error] for the smallest piece that it has to skip,
// and goes on.
package decoder

import (
	"encoding/binary"

	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/stcke"
)

// A Record is an SMF record of any type.
type Record struct {
	raw      []byte
	hasSpans bool
}

// Parse reads the header of the record at the start of raw, RDW included.
// A foreign record is no error; see [Record.IsSpanRecord]. When only the spans
// are out of reach, the header's fields are returned along with the error.
func Parse(raw []byte) (Record, error) {
	if len(raw) < layout.MinRecordSize {
		return Record{}, &Error{Field: "record length", Skipped: len(raw), Err: ErrLength}
	}
	length := layout.Uint16(raw, 0)
	if length < layout.MinRecordSize || length > len(raw) {
		return Record{}, &Error{Field: "record length", Skipped: len(raw), Err: ErrLength}
	}

	r := Record{raw: raw[:length:length]}
	r.hasSpans = layout.MatchSpanRecord(r.raw[layout.RDWSize:]) == layout.Yes
	switch {
	case r.hasSpans || !layout.IsSpanType(r.Type()):
		return r, nil
	case length < layout.RecordFirstSpan:
		return r, &Error{Field: "record length", Skipped: length, Err: ErrLength}
	case layout.Uint16(raw, layout.RecordSpanCount) == 0:
		// A triplet that counts nothing often points nowhere.
		r.hasSpans = true
		return r, nil
	}
	return r, &Error{
		Offset: layout.RecordSpanOffset, Field: "offset of the first span", Err: ErrInvalid,
		Skipped: length, Dropped: layout.Uint16(raw, layout.RecordSpanCount),
	}
}

// IsSpanRecord reports whether r is laid out for spans, though it may hold none.
func (r Record) IsSpanRecord() bool { return r.hasSpans }

// Type returns the record type, from the extended header if there is one.
func (r Record) Type() int {
	switch {
	case r.raw == nil:
		return 0
	case r.extended():
		return layout.Uint16(r.raw, layout.RecordRealType)
	}
	return int(r.raw[layout.RecordType])
}

// Subtype returns the record's subtype, if it has one.
func (r Record) Subtype() (int, bool) {
	if len(r.raw) < layout.ExtensionLength || r.raw[layout.RecordFlags]&layout.FlagSubtypes == 0 {
		return 0, false
	}
	return layout.Uint16(r.raw, layout.RecordSubtype), true
}

// SystemID returns the 4 characters that name the system.
func (r Record) SystemID() []byte {
	if r.raw == nil {
		return nil
	}
	return r.raw[layout.RecordSystem:layout.RecordSubsystem]
}

// SubsystemID returns the 4 characters that name the subsystem, or nil.
func (r Record) SubsystemID() []byte {
	if _, ok := r.Subtype(); !ok && !r.extended() {
		return nil
	}
	return r.raw[layout.RecordSubsystem:layout.RecordSubtype]
}

// Written returns when the record was written, if it has an extended header.
func (r Record) Written() (stcke.Clock, bool) {
	if !r.extended() {
		return stcke.Clock{}, false
	}
	return stcke.Clock(r.raw[layout.RecordClock:]), true
}

// LocalTime returns the standard header's date and time, by the system's local
// clock. The values are not checked.
func (r Record) LocalTime() (year, dayOfYear, hundredths int) {
	if r.raw == nil {
		return 0, 0, 0
	}
	date := binary.BigEndian.Uint32(r.raw[layout.RecordDate:])
	digit := func(place int) int { return int(date >> (4 * place) & 0xF) }
	year = 1900 + 100*digit(6) + 10*digit(5) + digit(4)
	dayOfYear = 100*digit(3) + 10*digit(2) + digit(1)
	return year, dayOfYear, int(binary.BigEndian.Uint32(r.raw[layout.RecordTime:]))
}

func (r Record) extended() bool {
	return len(r.raw) >= layout.ExtendedHeaderSize && layout.IsExtended(r.raw[layout.RDWSize:])
}
