package spanmetrics

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/zosotel/smfreceiver/internal/lru"
)

const (
	// quietTime is how long nothing must have come for a minute that is over before its point is closed.
	quietTime = 10 * time.Second
	// maxAhead is how long a minute that has not begun may wait. A clock that runs on local time is at most 14 hours ahead.
	maxAhead = 24 * time.Hour
	// leastMaxOpen is how many points may be open, unless the cap on series is high.
	leastMaxOpen = 20_000
	// rememberedTimes is how many closed points' times are kept from being used again.
	rememberedTimes = 25_000
)

// An aggregator has the points that are open.
type aggregator struct {
	limiter seriesLimiter
	open    map[pointKey]*point
	// usedTimes has each recent point, by a hash of its series and its time.
	usedTimes *lru.Map[uint64, closedPoint]
}

type closedPoint struct{ segment, spans int64 }

func newAggregator(maxSeries int) *aggregator {
	return &aggregator{
		limiter: seriesLimiter{maxSeries, map[series]int64{}}, open: map[pointKey]*point{},
		usedTimes: lru.New[uint64, closedPoint](rememberedTimes),
	}
}

// mergeInto adds a point's spans to those of its key.
func mergeInto(points map[pointKey]*point, p *point) {
	if known := points[p.pointKey]; known != nil {
		known.merge(&p.histogram)
		known.touched = p.touched
	} else {
		points[p.pointKey] = p
	}
}

// limit gives some points the series that the cap allows them.
func (a *aggregator) limit(points []*point) {
	spans := map[series]int64{}
	for _, p := range points {
		spans[p.series] += p.spans()
	}
	counted := a.limiter.admit(spans)
	for _, p := range points {
		p.series = counted[p.series]
	}
}

func (a *aggregator) add(points []*point) {
	a.limit(points)
	for _, p := range points {
		mergeInto(a.open, p)
	}
}

// takeQuiet removes the points whose minutes are over, and for which nothing has come lately. The spool must have been read up to now.
func (a *aggregator) takeQuiet(now time.Time) (quiet []*point) {
	for key, p := range a.open {
		if !now.Before(p.minuteEnd()) && now.Sub(p.touched) >= quietTime {
			quiet = append(quiet, p)
			delete(a.open, key)
		}
	}
	return quiet
}

// takeExcess removes half of the points if too many are open. Those that got their spans longest ago go first, and those of the future last.
func (a *aggregator) takeExcess(now time.Time) []*point {
	maxOpen := max(leastMaxOpen, 4*a.limiter.max)
	if len(a.open) <= maxOpen {
		return nil
	}
	ahead := func(p *point) time.Duration { return max(p.minuteEnd().Sub(now), 0) }
	all := slices.SortedFunc(maps.Values(a.open), func(p, q *point) int {
		// Of those that must wait, the ones that are furthest ahead go.
		return cmp.Or(cmp.Compare(min(ahead(p), 1), min(ahead(q), 1)), cmp.Compare(ahead(q), ahead(p)), p.touched.Compare(q.touched), cmp.Compare(p.lastEnd, q.lastEnd))
	})
	excess := all[:len(all)-maxOpen/2]
	for _, p := range excess {
		delete(a.open, p.pointKey)
	}
	return excess
}

// giveTimes closes some points. Each gets the first whole millisecond after the end of its last span.
//
// A backend keeps one point of a series for each millisecond. While an earlier point's spans are still in the spool, from
// the oldest segment on, these are other spans, and so they move to a time that is free. Otherwise they are the same spans
// read again. Then the point is left out unless it has more, since a backend might let a part of a minute replace the whole.
func (a *aggregator) giveTimes(points []*point, oldestSegment int64) (toSend []*point) {
	const inAMinute = uint64(time.Minute / time.Millisecond)
	slices.SortFunc(points, oldestFirst)
	for _, p := range points {
		last, earlier := p.lastEnd/uint64(time.Millisecond), closedPoint{}
		for back := range inAMinute {
			p.millisecond = p.minute*inAMinute + (last+inAMinute-back)%inAMinute + 1
			earlier, _ = a.usedTimes.Get(timeKey(p))
			if earlier.spans == 0 || earlier.segment < oldestSegment {
				break
			}
		}
		if p.spans() > earlier.spans {
			a.usedTimes.Put(timeKey(p), closedPoint{p.segment, p.spans()})
			toSend = append(toSend, p)
		}
	}
	return toSend
}

func timeKey(p *point) uint64 {
	var e encoder
	e.text(p.resource)
	p.encodeLabels(&e)
	e.number(p.millisecond)
	return xxhash.Sum64(e)
}
