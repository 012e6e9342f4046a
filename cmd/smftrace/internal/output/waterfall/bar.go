package waterfall

import (
	"strings"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
)

// isWorthALine leaves out the waits of under a hundredth of the trace.
func (t *Trace) isWorthALine(wait tracetree.Stretch) bool {
	return wait.Wait && uint64(wait.End-wait.Start) >= t.Duration()/100
}

// position is in cells.
func (t *Trace) position(at pcommon.Timestamp, width int) float64 {
	return float64(min(max(at, t.Start), t.End)-t.Start) / float64(max(t.Duration(), 1)) * float64(width)
}

// cells gives a bar at least one, however short its time.
func (t *Trace) cells(start, end pcommon.Timestamp, width int) (from, count int) {
	from = min(int(t.position(start, width)), width-1)
	return from, max(int(t.position(end, width)+0.5)-from, 1)
}

func (t *Trace) bar(start, end pcommon.Timestamp, width int, cell string) string {
	from, count := t.cells(start, end, width)
	return strings.Repeat(" ", from) + strings.Repeat(cell, count)
}

// spanBar is solid in the cells where the span is on the critical path for most of its time.
func (t *Trace) spanBar(r Row, width int) string {
	from, count := t.cells(r.Start, r.End, width)
	cover := func(covered []float64, start, end pcommon.Timestamp) {
		left, right := t.position(start, width), t.position(end, width)
		for cell := max(int(left), from); cell < from+count && float64(cell) < right; cell++ {
			covered[cell-from] += min(right, float64(cell+1)) - max(left, float64(cell))
		}
	}
	running, critical := make([]float64, count), make([]float64, count)
	cover(running, r.Start, r.End)
	for _, stretch := range r.Critical {
		cover(critical, stretch.Start, stretch.End)
	}

	var bar strings.Builder
	bar.WriteString(strings.Repeat(" ", from))
	for i := range count {
		if 2*critical[i] >= running[i] {
			bar.WriteString("█")
		} else {
			bar.WriteString("░")
		}
	}
	return bar.String()
}
