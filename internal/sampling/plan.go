package sampling

import (
	"maps"
	"slices"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/outline"
	"github.com/zosotel/smfreceiver/internal/spool"
	"github.com/zosotel/smfreceiver/internal/spool/block"
)

// A plan is the spans that one step of the spool gives.
type plan struct {
	step spool.Step
	next spool.Position // where the next step begins
	// marked has the step's marked traces, each with whether the step is the first to mark it.
	marked map[block.Key]bool
	// blocks are those that hold any of the spans, each with whether they are all in its marked part.
	blocks map[spool.Position]bool
}

type listedBlock struct {
	at   spool.Position
	keys []block.Key
}

// newPlan looks only at the blocks' lists of traces, and at the indexes.
func newPlan(s *spool.Spool, r *spool.Reader, step spool.Step) (_ *plan, err error) {
	p := &plan{step: step, marked: map[block.Key]bool{}, blocks: map[spool.Position]bool{}}
	var withSpans []listedBlock
	mayBeMarked := map[block.Key]bool{}
	p.next, err = r.Scan(step, func(b block.Block) error {
		keys := b.AppendKeys(nil)
		for _, key := range keys {
			if key.Has(block.Marked) {
				p.marked[key.Trace()] = true
			}
			if key.Has(block.Marked) || !b.CarriesMarks() {
				mayBeMarked[key.Trace()] = true
			}
		}
		if b.Spans > 0 {
			withSpans = append(withSpans, listedBlock{spool.Position{File: step.From.File, Offset: b.Offset}, keys})
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if err := s.FindMarked(slices.Collect(maps.Keys(mayBeMarked)), step.From, func(trace block.Key) { p.marked[trace] = false }); err != nil {
		return nil, err
	}

	for _, b := range withSpans {
		p.addBlock(b)
	}
	var firstMarked []block.Key
	for trace, isFirst := range p.marked {
		if isFirst {
			firstMarked = append(firstMarked, trace)
		}
	}
	return p, s.FindUnmarked(firstMarked, step.From, func(at spool.Position) { p.blocks[at] = false })
}

func (p *plan) addBlock(b listedBlock) {
	for _, key := range b.keys {
		if p.gives(key.Trace(), b.at) {
			areApart, isAdded := p.blocks[b.at]
			p.blocks[b.at] = key.Has(block.Apart) && (areApart || !isAdded)
		}
	}
}

func (p *plan) gives(trace block.Key, at spool.Position) bool {
	isFirst, isMarked := p.marked[trace]
	return isFirst || isMarked && at.Compare(p.step.From) >= 0
}

// each visits the plan's spans that come after a position, in the order of the spool. Each comes as a record of its own,
// which is valid only meanwhile. It returns the first error, of visit or of the disk.
func (p *plan) each(r *spool.Reader, after spool.SpanPosition, visit func(record []byte, at spool.SpanPosition) error) error {
	var own []byte
	for _, position := range slices.SortedFunc(maps.Keys(p.blocks), spool.Position.Compare) {
		if position.Compare(after.Block) < 0 {
			continue
		}
		records, err := r.Records(position, p.blocks[position])
		if err != nil {
			return err
		}
		at := spool.SpanPosition{Block: position}
		for raw := range layout.Records(records) {
			record, _ := decoder.Parse(raw)
			for span, damage := range record.Spans() { // damage was reported when it came
				at.Span++
				if damage != nil || position == after.Block && at.Span <= after.Span || !p.gives(block.KeyOf(span.TraceID), position) {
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
