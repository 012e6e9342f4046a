package framing

import (
	"bytes"
	"io"

	"github.com/zosotel/smfreceiver/framing/internal/detect"
	"github.com/zosotel/smfreceiver/framing/internal/dialect"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// A bareCutter finds span records by their shape, where there are no lengths.
type bareCutter struct {
	unknownWord []byte // the bytes just before the record at the cursor
}

func (c *bareCutter) cut(s *stream) step {
	if next := c.skipToRecord(s); next.kind != goOn {
		return next
	}
	b := s.rest()
	e := dialect.MeasureBare(b, s.atEOF)
	if !e.Short && bytes.IndexByte(b[:e.Size], dialect.Escape) >= 0 {
		switch match := detect.Escaped(b, s.atEOF); {
		case match == layout.TooShort:
			return step{kind: needMore}
		case match == layout.Yes && s.auto:
			s.use(dialect.Escaped)
			return step{kind: again}
		case match == layout.Yes:
			return step{kind: ended, err: wrongFraming(Framing(dialect.Escaped), s.framing())}
		}
	}
	taken := s.take(e, c.unknownWord)
	s.dumpMayEnd = taken.kind == found
	if taken.kind == found {
		c.unknownWord = c.unknownWord[:0]
	}
	return taken
}

// skipToRecord passes over foreign bytes, and returns goOn at a span record.
func (c *bareCutter) skipToRecord(s *stream) step {
	b := s.rest()
	match := layout.MatchSpanRecord(b)
	if match == layout.No {
		s.behind = min(s.behind, layout.ShapeSize) // the record before was searched, but for a header that its end cuts
		if next := s.checkOverrun(); next.kind != goOn {
			return next
		}
	}
	if s.dumpMayEnd && match != layout.Yes {
		if next := s.followChange(); next.kind != goOn {
			return next
		}
	}

	at, isFound := dialect.Unframed.FindSpanRecord(b)
	foreign := b
	if isFound {
		foreign = b[:at]
	}
	end, stray := detect.EndOfDump(foreign), layout.IndexSpan(foreign)
	switch {
	case end >= 0 && (stray < 0 || end <= stray):
		s.skip(end)
		s.dumpMayEnd = true
		return step{kind: again}
	case stray >= 0:
		s.skip(stray)
		return lost(errStraySpans)
	case !isFound:
		return c.end(s, at)
	case at == 0:
		return step{}
	}

	if s.auto {
		searchable, cursor := s.searchable()
		switch word, match := detect.WordBefore(searchable, cursor+at, s.atEOF); match {
		case layout.Yes:
			s.use(word.Name)
			s.skip(at - word.Size)
			return step{kind: again}
		case layout.TooShort:
			s.cursor += max(at-dialect.MaxWordSize, 0)
			return step{kind: needMore}
		case layout.No:
		}
	}
	c.skipForeign(s, at)
	return step{}
}

// end is for bytes without a span record. One may yet start at next.
func (c *bareCutter) end(s *stream, next int) step {
	b := s.rest()
	switch {
	case !s.atEOF:
		if size := min(next-dialect.MaxWordSize, len(b)-layout.SpanShapeSize); size > 0 {
			s.skip(size)
		}
		return step{kind: needMore}
	case dialect.HasPartOfSpanRecord(b):
		s.cursor += next
		return s.giveUp(len(b)-next, errInsideRecord)
	}
	s.cursor += len(b)
	return step{kind: ended, err: io.EOF}
}

// skipForeign moves to a bare record, and keeps the bytes just before it.
func (c *bareCutter) skipForeign(s *stream, size int) {
	c.unknownWord = append(c.unknownWord[:0], s.rest()[max(size-dialect.MaxWordSize, 0):size]...)
	s.skip(size)
}

func (*bareCutter) holdsPart(s *stream) bool { return dialect.HasPartOfSpanRecord(s.rest()) }
