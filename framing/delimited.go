package framing

import (
	"github.com/zosotel/smfreceiver/framing/internal/detect"
	"github.com/zosotel/smfreceiver/framing/internal/dialect"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// A delimitedCutter reads the framings in which a descriptor word states each length.
type delimitedCutter struct{}

// cutPlain is a short way for the common case: a whole, dated record
// with an RDW that agrees with it, inside which no other starts. Otherwise it returns nil.
func (delimitedCutter) cutPlain(s *stream) []byte {
	b := s.rest()
	if s.dialect.Word != dialect.WordRDW || s.checksEnds || len(b) < layout.MinRecordSize {
		return nil
	}
	size := layout.Uint16(b, 0)
	if size < layout.MinRecordSize || size > len(b) || layout.Uint16(b, 2) != 0 {
		return nil
	}
	if body := b[layout.RDWSize:size]; !layout.IsDated(body) || s.block.LeftBy(s.offset(), size) || detect.MayChange(body) {
		return nil
	}
	if _, isInside, _ := s.dialect.FindInside(b[:size]); isInside {
		return nil
	}
	s.skipRecord(size)
	return b[:size]
}

func (c delimitedCutter) cut(s *stream) step {
	if next := c.skipToWord(s); next.kind != goOn {
		return next
	}
	b := s.rest()
	seg, match := s.dialect.SegmentAt(b)
	if next := c.checkWord(s, seg, match); next.kind != goOn {
		return next
	}

	e := s.dialect.Measure(b)
	if s.auto && (!e.Short || s.atEOF) && s.block.LeftBy(s.offset(), seg.Size) && s.block.CutAt(s.block.End-1) {
		s.checksEnds = true // what passed for a block's word is some tool's own length
	}
	start := s.cursor
	taken := s.take(e, nil)
	if taken.kind == found && e.HeaderEnd > 0 {
		c.enterBlock(s, e.Header, start+e.HeaderEnd)
	}
	return taken
}

// skipToWord passes over what stands before a record's own descriptor word.
func (c delimitedCutter) skipToWord(s *stream) step {
	b := s.rest()
	switch {
	case len(b) == 0 && !s.atEOF:
		return step{kind: needMore}
	case len(b) == 0:
		return s.end(s.offset(), errInsideBlock)
	}

	filler := dialect.FTPFiller(b)
	blockMode := s.dialect.Word == dialect.WordFTPBlock
	switch {
	case filler > len(b) && blockMode && !s.atEOF:
		return step{kind: needMore}
	case filler == 0 || filler > len(b):
	case blockMode, s.dialect.Name == dialect.Enveloped && s.atEOF && layout.IsPadding(b[filler:]):
		s.skip(filler)
		return step{kind: again}
	}

	switch header, match := s.dialect.BlockHeaderAt(b); {
	case match == layout.Yes:
		s.cursor += header.Size
		c.enterBlock(s, header, s.cursor)
	case match == layout.TooShort && !s.atEOF && len(b) < 2*layout.MinRecordSize && !layout.IsPadding(b):
		return step{kind: needMore}
	}
	return step{}
}

// checkWord returns goOn if seg, the descriptor word at the cursor, may be followed.
func (c delimitedCutter) checkWord(s *stream, seg dialect.Segment, match layout.Match) step {
	b := s.rest()
	switch {
	case match == layout.TooShort && !s.atEOF:
		return step{kind: needMore}
	case match == layout.TooShort && !layout.IsPadding(b):
		return s.giveUp(len(b), errInsideRecord)
	case !seg.Starts:
		return c.checkUndatedWord(s, seg, match)
	}
	switch body := b[s.dialect.Word.Size:min(seg.Size, len(b))]; {
	case !layout.IsDated(body):
		return c.checkUndatedWord(s, seg, match)
	case seg.Whole() && detect.MayChange(body), seg.Size > len(b) && s.atEOF:
		return s.followChange()
	}
	return step{}
}

// checkUndatedWord is checkWord where no date follows: at a split header, another dump, padding, damage, or a record without a date.
func (c delimitedCutter) checkUndatedWord(s *stream, seg dialect.Segment, match layout.Match) step {
	b := s.rest()
	switch header := s.dialect.DatedRecordAt(b); {
	case header == layout.Yes:
		return step{}
	case header == layout.TooShort && !s.atEOF:
		return step{kind: needMore}
	}
	if next := s.checkOverrun(); next.kind != goOn {
		return next
	}
	if layout.IsPadding(b) {
		return step{kind: atPadding}
	}
	if next := s.followChange(); next.kind != goOn {
		return next
	}

	switch {
	case layout.PaddingSize(b) >= layout.MinRecordSize:
		return step{kind: atPadding}
	case layout.StartsPadded(b) && (match != layout.Yes || detect.StartsDump(b) || s.dialect.Word == dialect.WordFTPBlock):
		return step{kind: atPadding}
	case match == layout.No:
		return lost(errDescriptor)
	case !seg.Starts:
		return lost(errStraySegment)
	}
	// Damage that passes for a record of no known kind must not hide spans.
	claimed := b[:min(s.dialect.Measure(b).Size, len(b))]
	if s.dialect.SpanRecordAt(b) == layout.No && layout.IndexSpan(claimed) >= 0 {
		return lost(errDescriptor)
	}
	return step{}
}

// enterBlock notes the header that ends at bytes[end].
func (c delimitedCutter) enterBlock(s *stream, header dialect.BlockHeader, end int) {
	switch {
	case header.Enveloped:
		s.use(dialect.Enveloped)
	case header.BlockSize > 0 && s.dialect.Name != dialect.Enveloped:
		s.dialect = s.rules(dialect.Blocked)
	}
	s.block = dialect.Block{}
	if header.BlockSize > 0 {
		word := s.bytes[end-dialect.WordSize : end]
		start := s.base + int64(end-dialect.WordSize)
		s.block = dialect.Block{Start: start, End: start + int64(header.BlockSize), Word: [dialect.WordSize]byte(word)}
	}
}

func (delimitedCutter) holdsPart(s *stream) bool { return s.holdsMoreThanPadding() }
