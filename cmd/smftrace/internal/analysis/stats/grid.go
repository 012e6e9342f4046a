package stats

import "time"

// A grid divides time into intervals, from the midnight of some day on.
type grid struct {
	day   time.Time
	every time.Duration
}

// start returns when an interval begins. Those of more than an hour follow the clock on the wall, so that
// days go on starting at midnight when it is changed. Shorter ones would get no length, or twice their own.
func (g grid) start(number int64) time.Time {
	year, month, day := g.day.Date()
	since := time.Duration(number) * g.every
	if g.every <= time.Hour {
		return time.Date(year, month, day, 0, 0, 0, 0, g.day.Location()).Add(since).UTC()
	}
	wall := time.Date(year, month, day, 0, 0, 0, 0, time.UTC).Add(since)
	return time.Date(wall.Year(), wall.Month(), wall.Day(), wall.Hour(), wall.Minute(), wall.Second(), wall.Nanosecond(), g.day.Location()).UTC()
}

// numberOf returns that of the interval in which a time lies.
func (g grid) numberOf(at time.Time) int64 {
	number := int64(at.Sub(g.start(0)) / g.every)
	if at.Before(g.start(number)) {
		return number - 1
	}
	if !at.Before(g.start(number + 1)) {
		return number + 1
	}
	return number
}
