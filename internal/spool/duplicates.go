package spool

import (
	"maps"
	"slices"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/outline"
	"github.com/zosotel/smfreceiver/internal/spool/block"
)

// A fingerprint is [outline.Fingerprint], whose last bit says that this copy of the span is damaged.
type fingerprint uint64

func (f fingerprint) valid() fingerprint   { return f &^ 1 }
func (f fingerprint) damaged() fingerprint { return f | 1 }

// fingerprintOf takes the clocks as they are written, since the setting for leap seconds may change.
func fingerprintOf(o *outline.Outline) fingerprint {
	start, _ := o.Span.Start.UnixNano(0)
	end, _ := o.Span.End.UnixNano(0)
	f := fingerprint(outline.Fingerprint(o.TraceID, o.SpanID, start, end, o.Service, o.Name))
	if o.IsDamaged {
		return f.damaged()
	}
	return f.valid()
}

// fingerprints returns those of the spans in a block that r has just visited.
func (r *Reader) fingerprints(b block.Block) ([]fingerprint, error) {
	records, err := r.Unpack(b)
	spans := make([]fingerprint, 0, b.Spans)
	var outlines []outline.Outline
	for record := range layout.Records(records) {
		outlines, _ = outline.Walker{}.Walk(record, outlines[:0])
		for i := range outlines {
			spans = append(spans, fingerprintOf(&outlines[i]))
		}
	}
	return spans, err
}

// maxCachedBlocks is how many blocks' fingerprints are kept in memory. A dump that comes again goes through its blocks in turn, one system beside another.
const maxCachedBlocks = 64

// A deduplicator finds the spans that the spool holds already. The Spool's write lock guards it.
type deduplicator struct {
	reader *Reader
	cached map[Position][]fingerprint
	seen   map[fingerprint]bool
}

// stored returns the fingerprints of the copies of b's spans in a log, and some others.
// The index only proposes blocks. Each is read, so a span whose block is lost can take its place again.
func (d *deduplicator) stored(log state, b *preparedBlock) (map[fingerprint]bool, error) {
	q := make(query, 0, len(b.spans))
	for i, span := range b.spans {
		q = q.with(uint64(span.valid()), i)
	}
	isSorted := false
	d.seen = emptied(d.seen)
	for _, v := range log.views {
		if !v.Overlaps(b.Extent) {
			continue
		}
		if v.isSealed && !isSorted {
			q, isSorted = q.sorted(), true
		}
		candidates := map[int64][]int{}
		if err := v.find(spanFingerprints, q, func(at int, offset int64) bool {
			candidates[offset] = append(candidates[offset], at)
			return true
		}); err != nil {
			return nil, err
		}
		for _, offset := range slices.Sorted(maps.Keys(candidates)) {
			spans, err := d.spansAt(v, offset)
			if err != nil {
				return nil, err
			}
			for _, at := range candidates[offset] {
				for _, version := range []fingerprint{b.spans[at].valid(), b.spans[at].damaged()} {
					if _, isThere := slices.BinarySearch(spans, version); isThere {
						d.seen[version] = true
					}
				}
			}
		}
	}
	return d.seen, nil
}

func emptied(m map[fingerprint]bool) map[fingerprint]bool {
	if m == nil {
		return map[fingerprint]bool{}
	}
	clear(m)
	return m
}

// spansAt returns the sorted fingerprints of a block, or none if that is lost.
func (d *deduplicator) spansAt(v view, offset int64) (spans []fingerprint, err error) {
	at := Position{v.number, offset}
	// The block is read also if it is cached, since it may have been damaged since.
	_, err = v.scan(&d.reader.scanner, offset, offset+1, v.Size, func(b block.Block) error {
		spans = d.cached[at]
		if spans != nil {
			return nil
		}
		spans, err = d.reader.fingerprints(b)
		slices.Sort(spans)
		if d.cached == nil || len(d.cached) >= maxCachedBlocks {
			d.cached = map[Position][]fingerprint{}
		}
		d.cached[at] = spans
		return err
	}, func(damage *block.Damage) { d.reader.log.reportDamage(v.segment, damage) })
	return spans, unlessGone(err)
}

// withoutDuplicates returns b itself if it has none. A valid span is no duplicate of a damaged
// copy, in which the damage may have hidden an error. It is kept too, but not counted again.
func (s *Spool) withoutDuplicates(b *preparedBlock, seen map[fingerprint]bool) *preparedBlock {
	isNew, counted, changes := make([]bool, len(b.spans)), map[fingerprint]bool{}, false
	for i, span := range b.spans {
		isNew[i] = !seen[span] && !seen[span.valid()]
		if isNew[i] && seen[span.damaged()] {
			counted[span] = true
		}
		seen[span], changes = true, changes || !isNew[i]
	}
	if !changes && len(counted) == 0 {
		return b
	}
	var kept []byte
	for record := range layout.Records(b.records) {
		kept = outline.AppendFiltered(kept, record, func(*decoder.Span) bool {
			keep := isNew[0]
			isNew = isNew[1:]
			return keep
		})
	}
	return s.prepareBlock(kept, b.Input, func(traces *traceList, _ []outline.Outline) { traces.copyMarks(&b.traces) }, counted)
}
