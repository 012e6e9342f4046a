package spool

import (
	"os"
	"slices"

	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/outline"
	"github.com/zosotel/smfreceiver/internal/spool/block"
)

// maxRemembered is how many blocks' spans are kept in memory. That covers the latest blocks of all inputs.
const maxRemembered = 64

// duplicates finds the spans that the spool holds already. A repeat has the same trace, the same writer and the same
// times as its original, so only a block that has all three needs a look.
type duplicates struct {
	reader *Reader
	// extents are those of the blocks in the file that is being written, where a long trace may have thousands.
	extents    map[Position]block.Extent
	remembered []rememberedBlock // newest last
}

type rememberedBlock struct {
	at    Position
	spans []fingerprint
}

func (r *duplicates) remember(at Position, spans []fingerprint) {
	r.remembered = append(r.remembered[max(len(r.remembered)-maxRemembered+1, 0):], rememberedBlock{at, spans})
}

// in returns those of b's spans that the files have.
func (r *duplicates) in(files []view, b *preparedBlock) (map[fingerprint]bool, error) {
	keys := make([]Key, 0, 2*len(b.keys))
	for _, key := range b.keys {
		keys = append(keys, key.Unmarked(), key.Marked())
	}
	known := map[fingerprint]bool{}
	for _, v := range files {
		if !v.Overlaps(b.Extent) {
			continue
		}
		var offsets []int64
		if err := v.find(v.Size, keys, func(_ Key, offset int64) bool {
			if extent, isKnown := r.extents[Position{v.number, offset}]; !isKnown || extent.Overlaps(b.Extent) {
				offsets = append(offsets, offset)
			}
			return true
		}); err != nil {
			return nil, err
		}
		slices.Sort(offsets)
		for _, offset := range slices.Compact(offsets) {
			spans, err := r.spansAt(v, offset, b.Extent)
			if err != nil {
				return nil, err
			}
			for _, span := range spans {
				if _, isRepeated := slices.BinarySearch(b.spans, span); isRepeated {
					known[span] = true
				}
			}
		}
	}
	return known, nil
}

// spansAt returns none for a block that lies apart from wanted, or is lost. A span that is sent again then takes the lost one's place.
func (r *duplicates) spansAt(v view, offset int64, wanted block.Extent) (spans []fingerprint, err error) {
	at := Position{v.number, offset}
	header, err := readHeader(v.path, offset)
	if err != nil || !header.Overlaps(wanted) {
		return nil, unlessGone(err)
	}
	for _, b := range r.remembered {
		if b.at == at {
			return b.spans, nil
		}
	}
	_, err = v.scan(&r.reader.scanner, offset, offset+1, v.Size, func(b block.Block) error {
		records, err := r.reader.Unpack(b)
		for raw := range layout.Records(records) {
			outlines, _ := outline.Walker{}.Walk(raw, nil)
			for i := range outlines {
				spans = append(spans, fingerprintOf(&outlines[i]))
			}
		}
		return err
	}, func(d *block.Damage) { r.reader.spool.lose(v.segment, d) })
	if err == nil {
		r.remember(at, spans)
	}
	return spans, unlessGone(err)
}

// readHeader returns a zero Header, which overlaps nothing, if it is damaged.
func readHeader(path string, offset int64) (block.Header, error) {
	file, err := os.Open(path)
	if err != nil {
		return block.Header{}, err
	}
	defer file.Close()
	var b [block.HeaderSize]byte
	n, _ := file.ReadAt(b[:], offset) // at worst a span is kept twice
	header, _ := block.ParseHeader(b[:n])
	return header, nil
}
