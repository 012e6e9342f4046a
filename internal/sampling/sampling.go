// Package sampling chooses the spans of the spool that are sent.
//
// A trace is marked when one of its spans fails or is slow, or by chance. A step gives its spans of marked
// traces, and the earlier spans of the traces that it is the first to mark. So nothing waits for a trace to end.
package sampling

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/outline"
	"github.com/zosotel/smfreceiver/internal/spool"
	"github.com/zosotel/smfreceiver/internal/spool/block"
)

// A Rule says which traces are worth sending.
type Rule struct {
	// Percent is the share of all traces that is sent whatever happens in them.
	Percent float64
	// SlowerThan marks a span that lasts longer, or whose message has waited longer on its queue.
	SlowerThan time.Duration
}

// Everything is the Rule of a spool without sampling.
var Everything = Rule{Percent: 100}

// Marks is a [spool.Marker]. Chance goes by a hash of the whole trace ID, so it is fair also to IDs that count up.
func (r Rule) Marks(span *outline.Outline, key spool.Key) bool {
	return span.Failed || max(span.Duration(), span.Queued) > r.SlowerThan || float64(key)/math.MaxUint64*100 < r.Percent || r.Percent >= 100
}

// A Plan is the spans that one step gives.
type Plan struct {
	// Next is where the next step begins.
	Next spool.Position

	step   spool.Step
	blocks []spool.Position // that hold any, in order
	// marked has the step's marked traces, each with whether the step is the first to mark it.
	marked map[spool.Key]bool
}

// NewPlan looks only at the blocks' lists of traces, and at the indexes.
func NewPlan(s *spool.Spool, r *spool.Reader, step spool.Step) (*Plan, error) {
	p := &Plan{step: step, marked: map[spool.Key]bool{}}
	blocks, err := p.readKeys(r)
	if err != nil {
		return nil, err
	}
	var all []spool.Key
	for _, b := range blocks {
		for _, key := range b.keys {
			all = append(all, spool.Key(key).Marked())
		}
	}
	slices.Sort(all)
	if err := s.Find(slices.Compact(all), step.From, func(key spool.Key, _ spool.Position) bool {
		p.marked[key.Unmarked()] = false
		return false
	}); err != nil {
		return nil, err
	}

	var firstMarked []spool.Key
	for key, isFirst := range p.marked {
		if isFirst {
			firstMarked = append(firstMarked, key)
		}
	}
	slices.Sort(firstMarked)
	wanted := map[spool.Position]bool{}
	err = s.Find(firstMarked, step.From, func(_ spool.Key, at spool.Position) bool {
		wanted[at] = true
		return true
	})
	for _, b := range blocks {
		if slices.ContainsFunc(b.keys, func(key uint64) bool { return p.gives(spool.Key(key).Unmarked(), b.at) }) {
			wanted[b.at] = true
		}
	}
	p.blocks = slices.SortedFunc(maps.Keys(wanted), spool.Position.Compare)
	return p, err
}

type listedBlock struct {
	at   spool.Position
	keys []uint64
}

func (p *Plan) readKeys(r *spool.Reader) (blocks []listedBlock, err error) {
	p.Next, err = r.Scan(p.step, func(b block.Block) error {
		keys := b.AppendKeys(nil)
		blocks = append(blocks, listedBlock{spool.Position{File: p.step.From.File, Offset: b.Offset}, keys})
		for _, key := range keys {
			if key := spool.Key(key); key == key.Marked() {
				p.marked[key.Unmarked()] = true
			}
		}
		return nil
	})
	return blocks, err
}

func (p *Plan) gives(trace spool.Key, at spool.Position) bool {
	isFirst, isMarked := p.marked[trace]
	return isFirst || isMarked && at.Compare(p.step.From) >= 0
}

// Each visits the plan's spans that lie behind a position, in the order of the spool. Each comes as a record of its own,
// which is valid only meanwhile. It returns the first error, of visit or of the disk.
func (p *Plan) Each(r *spool.Reader, after spool.SpanPosition, visit func(record []byte, at spool.SpanPosition) error) error {
	var own []byte
	for _, position := range p.blocks {
		if position.Compare(after.Block) < 0 {
			continue
		}
		records, err := r.Records(position)
		if err != nil {
			return err
		}
		at := spool.SpanPosition{Block: position}
		for raw := range layout.Records(records) {
			record, _ := decoder.Parse(raw)
			for span, damage := range record.Spans() { // damage was reported when it came
				at.Span++
				if damage != nil || position == after.Block && at.Span <= after.Span || !p.gives(spool.KeyOf(&span.TraceID), position) {
					continue
				}
				own = outline.AppendRecord(own[:0], raw, &span)
				if err := visit(own, at); err != nil {
					return err
				}
			}
		}
	}
	return nil
}
