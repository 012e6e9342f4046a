package layout

import (
	"encoding/binary"
	"time"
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
