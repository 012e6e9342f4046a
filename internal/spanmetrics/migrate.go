package spanmetrics

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"time"

	"github.com/zosotel/smfreceiver/internal/spool"
)

// A cursorV1 is that of format version 1, in which each step of the spool gave points of its own.
type cursorV1 struct {
	Version int        `json:"version"`
	Step    spool.Step `json:"step"`
	// Number gave the step's points their millisecond, and Requests counts those of the step that were accepted.
	Number   uint64 `json:"number"`
	Requests int    `json:"requests"`
}

// namesV1 was the file of the names that had series. Those are learnt again.
const namesV1 = ".metrics.names"

func parseV1(content []byte) (c cursorV1, ok bool) {
	return c, json.Unmarshal(content, &c) == nil && c.Version == 1
}

// migrate finishes the step that was under way as that version would have, so that nothing is counted twice. Its points went in the order
// in which their series first appeared, and then by minute. Those of the last request may have been accepted too, so all keep their times.
func (e *Exporter) migrate(old cursorV1, now time.Time) error {
	const requestSize, inAMinute = 100, uint64(time.Minute / time.Millisecond)
	points, next, err := e.read(old.Step, now)
	if err != nil {
		return err
	}
	appearance := map[series]int{}
	for i, p := range slices.Backward(points) {
		appearance[p.series] = i
	}
	slices.SortFunc(points, func(a, b *point) int {
		return cmp.Or(cmp.Compare(appearance[a.series], appearance[b.series]), cmp.Compare(a.minute, b.minute))
	})
	points = e.withinAge(points[min(old.Requests*requestSize, len(points)):], now)

	e.limit(points)
	merged := map[pointKey]*point{}
	for _, p := range points {
		p.millisecond = p.minute*inAMinute + 1 + old.Number%(inAMinute-1)
		mergeInto(merged, p)
	}
	e.position, e.queue.fresh.points = next, slices.SortedFunc(maps.Values(merged), oldestFirst)
	return nil
}
