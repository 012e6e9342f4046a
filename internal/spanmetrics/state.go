package spanmetrics

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"maps"
	"slices"
	"time"

	"github.com/zosotel/smfreceiver/internal/spool"
)

// The cursor of the metrics is one file that is replaced whole, so its position and its points always agree.
// It starts with stateMagic and the format version, and ends with a checksum. Version 1 was JSON.
const (
	stateName    = ".metrics.cursor"
	stateMagic   = "SMFCOUNT"
	stateVersion = 2
)

var errLaterVersion = errors.New("use the release that wrote it")

// A state is all that outlasts the process.
type state struct {
	// position is how far the spool is counted in the points.
	position spool.Position
	*aggregator
	queue queue
}

func (s *state) encode() []byte {
	e := encoder(stateMagic)
	for _, n := range []int64{stateVersion, s.position.File, s.position.Offset} {
		e.number(uint64(n))
	}
	lists := [][]*point{slices.Collect(maps.Values(s.open)), s.queue.fresh.points, s.queue.refused.points}
	// A series that has lost its place may still have points. It is written with the day 0.
	days := maps.Clone(s.limiter.lastSeen)
	for _, p := range slices.Concat(lists...) {
		days[p.series] += 0
	}
	places := make(map[series]uint64, len(days))
	e.number(uint64(len(days)))
	for one, day := range days {
		places[one] = uint64(len(places))
		e.text(one.resource)
		one.encodeLabels(&e)
		e.number(uint64(day))
	}
	for _, points := range lists {
		e.number(uint64(len(points)))
		for _, p := range points {
			for _, n := range [...]uint64{places[p.series], p.input, p.millisecond, uint64(p.segment)} {
				e.number(n)
			}
			p.encode(&e)
		}
	}
	for key, p := range s.usedTimes.All() { // these fill the rest
		e.number(key)
		e.number(uint64(p.segment))
		e.number(uint64(p.spans))
	}
	return binary.BigEndian.AppendUint32(e, crc32.ChecksumIEEE(e))
}

// decode fills an empty state.
func (s *state) decode(content []byte, now time.Time) error {
	body, isOurs := bytes.CutPrefix(content, []byte(stateMagic))
	if !isOurs || len(body) < crc32.Size || binary.BigEndian.Uint32(body[len(body)-crc32.Size:]) != crc32.ChecksumIEEE(content[:len(content)-crc32.Size]) {
		return errors.New("its checksum is wrong")
	}
	d := &decoder{rest: body[:len(body)-crc32.Size]}
	if version := d.number(); version != stateVersion {
		return fmt.Errorf("it is of format version %d, and this release reads up to version %d; %w", version, stateVersion, errLaterVersion)
	}
	s.position = spool.Position{File: int64(d.number()), Offset: int64(d.number())}
	all := make([]series, d.count())
	for i := range all {
		all[i] = decodeLabels(d, d.text())
		s.limiter.lastSeen[all[i]] = int64(d.number())
	}
	s.limiter.forgetUnused()

	var open []*point
	for _, points := range []*[]*point{&open, &s.queue.fresh.points, &s.queue.refused.points} {
		for range d.count() {
			p := &point{touched: now}
			p.series, p.input, p.millisecond, p.segment = pick(d, all), d.number(), d.number(), int64(d.number())
			p.histogram = decodeHistogram(d)
			p.minute, *points = minuteOf(p.lastEnd), append(*points, p)
		}
	}
	for _, p := range open {
		s.open[p.pointKey] = p
	}
	for _, p := range s.queue.refused.points {
		p.refusedAt = now
	}
	for len(d.rest) > 0 {
		s.usedTimes.Put(d.number(), closedPoint{int64(d.number()), int64(d.number())})
	}
	return d.err
}
