package layout

import (
	"encoding/binary"
	"time"

	"github.com/zosotel/smfreceiver/stcke"
)

// FlagsMVS are the header flags that every z/OS release sets.
const FlagsMVS = 0x1E

// PutLocalTime fills in a record header's time of day and packed date.
func PutLocalTime(record []byte, t time.Time) {
	hour, minute, second := t.Clock()
	binary.BigEndian.PutUint32(record[RecordTime:], uint32(((hour*60+minute)*60+second)*100+t.Nanosecond()/1e7))

	date := uint32(0xF)
	for digits, shift := (t.Year()-1900)*1000+t.YearDay(), 4; digits > 0; digits, shift = digits/10, shift+4 {
		date |= uint32(digits%10) << shift
	}
	binary.BigEndian.PutUint32(record[RecordDate:], date)
}

// LeapSeconds returns by how many whole seconds the STCKE in an extended header is
// ahead of the local time there. Time zones are multiples of a quarter of an hour,
// and only leap seconds explain a rest. It returns false if the record does not show that.
func LeapSeconds(record []byte) (seconds int, known bool) {
	const zoneStep, tolerance, most = 15 * time.Minute, 250 * time.Millisecond, 100 * time.Second
	if len(record) < ExtendedHeaderSize || !IsExtended(record[RDWSize:]) || !IsDated(record[RDWSize:]) {
		return 0, false
	}
	nanos, ok := stcke.Clock(record[RecordClock:]).UnixNano(0)
	local := time.Duration(binary.BigEndian.Uint32(record[RecordTime:])) * 10 * time.Millisecond
	ahead := (time.Duration(nanos%uint64(zoneStep))-local%zoneStep+zoneStep+time.Second)%zoneStep - time.Second
	whole := ahead.Round(time.Second)
	// One second either way may be the time between reading the two clocks.
	if whole.Abs() <= time.Second {
		return 0, ok
	}
	return int(whole / time.Second), ok && whole <= most && (ahead-whole).Abs() <= tolerance
}
