// Package stcke converts the z/Architecture extended time-of-day clock, as the
// STORE CLOCK EXTENDED instruction writes it.
//
// The leapSeconds arguments say how far the clock runs ahead of UTC. It is 0
// unless the site's clock includes leap seconds.
package stcke

import (
	"encoding/binary"
	"math/bits"
	"time"
)

// Clock is a stored clock value. Byte 0 is the epoch index and bytes 1 to 8 are
// the TOD clock: together one 72-bit count of 1/4096 microseconds since 1900.
// The other bytes make values unique, and are ignored.
type Clock [16]byte

const (
	ticksPerSecond   = 4096 * 1_000_000
	nanosPerSecond   = 1_000_000_000
	secondsUntil1970 = 2_208_988_800
)

// FromUnixNano returns the earliest clock value whose UnixNano is nanos.
func FromUnixNano(nanos uint64, leapSeconds int) Clock {
	seconds := uint64(int64(nanos/nanosPerSecond) + secondsUntil1970 + int64(leapSeconds))
	ticks := (nanos%nanosPerSecond*4096 + 999) / 1000

	high, low := bits.Mul64(seconds, ticksPerSecond)
	low, carry := bits.Add64(low, ticks, 0)

	var c Clock
	c[0] = byte(high + carry)
	binary.BigEndian.PutUint64(c[1:], low)
	return c
}

// UnixNano returns the nanoseconds since 1970, rounded down. It returns 0 and
// false for a time that a uint64 cannot hold: before 1970, or after July 2554.
func (c Clock) UnixNano(leapSeconds int) (uint64, bool) {
	// Until 2042 a count of microseconds needs no division.
	tod := binary.BigEndian.Uint64(c[1:])
	if micros := int64(tod>>12) - (secondsUntil1970+int64(leapSeconds))*1_000_000; c[0] == 0 && micros >= 0 && leapSeconds == int(int32(leapSeconds)) {
		return uint64(micros)*1000 + tod&0xFFF*1000>>12, true
	}
	seconds, nanos := c.unix(leapSeconds)
	high, low := bits.Mul64(uint64(seconds), nanosPerSecond)
	low, carry := bits.Add64(low, uint64(nanos), 0)
	if seconds < 0 || high+carry != 0 {
		return 0, false
	}
	return low, true
}

// Time returns the time in UTC, rounded down to a nanosecond. Every clock value has one.
func (c Clock) Time(leapSeconds int) time.Time {
	return time.Unix(c.unix(leapSeconds)).UTC()
}

func (c Clock) unix(leapSeconds int) (seconds, nanos int64) {
	since1900, ticks := bits.Div64(uint64(c[0]), binary.BigEndian.Uint64(c[1:]), ticksPerSecond)
	return int64(since1900) - secondsUntil1970 - int64(leapSeconds), int64(ticks * 1000 / 4096)
}
