package stats

import (
	"fmt"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"pgregory.net/rapid"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
	"github.com/zosotel/smfreceiver/internal/smftest"
)

func TestPercentilesAreWithinOnePercentOfTheExactOnes(t *testing.T) {
	smftest.Check(t, func(t *rapid.T) {
		all := rapid.SliceOfN(rapid.Uint64Range(0, 1<<50), 1, 400).Draw(t, "durations")
		var d, half Durations
		for i, nanos := range all {
			[]*Durations{&d, &half}[i%2].Add(nanos, false)
		}
		d.Merge(half)
		slices.Sort(all)
		for _, percent := range []int{50, 95, 99} {
			exact := all[slices.IndexFunc(smftest.Range(1, len(all)), func(n int) bool { return 100*n >= percent*len(all) })]
			require.InDelta(t, exact, d.Percentile(percent), float64(exact)/100)
		}
		require.Equal(t, []uint64{all[0], all[len(all)-1]}, []uint64{d.Min, d.Max})
		counted := 0
		for _, count := range d.Histogram(9) {
			counted += count
		}
		require.Equal(t, len(all), counted)
	})
}

// Operation n has n spans of n nanoseconds, of which the first fails. Its spans come in as many traces.
func tableOf(by string, operations int) *Table {
	table := &Table{By: by}
	for round := 1; round <= operations; round++ {
		trace := &tracetree.Trace{Outline: tracetree.Outline{ID: [16]byte{byte(round)}}}
		for n := round; n <= operations; n++ {
			trace.Spans = append(trace.Spans, tracetree.Span{
				Service: fmt.Sprint("S", round/operations), Group: strconv.Itoa(n), Start: 1, End: pcommon.Timestamp(1 + n), Failed: round == 1,
			})
		}
		table.Add(trace)
	}
	return table
}

func TestHeaviestRowsAreExactThoughTheyCameLast(t *testing.T) {
	defer func(limit int) { maxRowsInMemory = limit }(maxRowsInMemory)
	for _, maxRowsInMemory = range []int{5, 5000} {
		table := tableOf("n", 100)
		result, err := table.Result(2)
		table.Close()
		require.NoError(t, err)

		require.Len(t, result.Rows, 2)
		assert.Equal(t, []string{"", "100", "S0", "99"}, []string{result.Rows[0].Service, result.Rows[0].Name, result.Rows[1].Service, result.Rows[1].Name})
		assert.Equal(t, Figures{100, 1, 100, 100, 100, 100, 10_000}, result.Rows[0].Figures())
		assert.Len(t, result.Rows[0].Slowest, 3)
		assert.Equal(t, []int{98, 98 * 99 / 2, 98}, []int{result.OtherRows, result.Other.Count, result.Other.Errors})
	}
}

func TestIntervalsFollowTheClockOnTheWall(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	require.NoError(t, err)
	countsOf := func(every time.Duration, first time.Time, hours int) (counts []int, err error) {
		intervals := Intervals{Every: every, Zone: berlin}
		defer intervals.Close()
		for hour := range hours {
			at := pcommon.NewTimestampFromTime(first.Add(time.Duration(hour) * time.Hour))
			intervals.Add(&tracetree.Trace{Spans: []tracetree.Span{{Start: at, End: at}}})
		}
		series, err := intervals.Series(0)
		for _, interval := range series.Intervals {
			counts = append(counts, interval.Count)
			if every > time.Second {
				assert.InDelta(t, 1, 3600*interval.PerSecond, 1e-9)
			}
		}
		return counts, err
	}
	autumn, spring := time.Date(2026, 10, 25, 0, 30, 0, 0, berlin), time.Date(2026, 3, 29, 0, 30, 0, 0, berlin)
	for _, c := range []struct {
		every time.Duration
		first time.Time
		want  []int
	}{{24 * time.Hour, autumn, []int{25, 24}}, {24 * time.Hour, spring, []int{23, 24}}, {12 * time.Hour, autumn, []int{13, 12}}, {time.Hour, autumn, []int{1, 1, 1, 1}}} {
		hours := 0
		for _, count := range c.want {
			hours += count
		}
		counts, err := countsOf(c.every, c.first, hours)
		require.NoError(t, err)
		assert.Equal(t, c.want, counts)
	}
	_, err = countsOf(time.Second, autumn, 2000)
	assert.ErrorContains(t, err, "more than 250000 intervals")
}
