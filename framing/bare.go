package framing

import (
	"bytes"
	"io"

	"github.com/zosotel/smfreceiver/internal/layout"
)

const maxBodySize = layout.MaxRecordSize - layout.RDWSize

// nextBare passes over foreign bytes to the next span record, and measures it.
func (s *scanner) nextBare() (Record, error) {
	b := s.rest()
	if layout.MatchSpanRecord(b) == layout.No {
		// The record before was searched, but for a shape that its end cuts.
		s.behind = min(s.behind, layout.ShapeSize)
		if err := s.lookBack(); err != nil {
			return Record{}, err
		}
	}

	at, found := dialectBare.findSpanRecord(b)
	gap := b
	if found {
		gap = b[:at]
	}
	if stray := layout.IndexSpan(gap); stray >= 0 {
		s.cursor, s.behind = s.cursor+stray, 0
		return Record{}, s.lose(errStraySpans)
	}
	if !found {
		return Record{}, s.endOfBare(at)
	}

	if s.doubt {
		if err := s.tryDescriptors(s.cursor + at); err != nil {
			return Record{}, err
		}
		s.doubt = at > 0 || s.behind == 0 // until two records have nothing between them
	}
	if at > 0 {
		s.cursor, s.behind = s.cursor+at, 0
	}
	return s.claim(s.measureBare())
}

func (s *scanner) endOfBare(again int) error {
	if !s.atEOF {
		if skip := min(again-descriptorSize, len(s.rest())-layout.SpanShapeSize); skip > 0 {
			s.cursor, s.behind = s.cursor+skip, 0
		}
		return errNeedMore
	}
	if s.partOfSpanRecord() {
		s.cursor += again
		return s.cut(len(s.rest()), errInsideRecord)
	}
	s.cursor = len(s.window)
	return io.EOF
}

// measureBare claims the spans of the record at the cursor. Where their lengths
// break off, it claims all up to the next record, for the decoder to search.
func (s *scanner) measureBare() extent {
	b := s.rest()
	_, end, all := layout.WholeSpans(b)
	switch all {
	case layout.Yes:
		return extent{size: end}
	case layout.TooShort:
		return extent{size: min(len(b)+1, maxBodySize), short: len(b) < maxBodySize}
	case layout.No:
	}

	reach := b[:min(len(b), maxBodySize)]
	if next, found := dialectBare.findSpanRecord(reach[1:]); found {
		return extent{size: 1 + next}
	}
	return extent{size: len(reach), short: len(reach) < maxBodySize && !s.atEOF}
}

// partOfSpanRecord reports whether the bytes that are left start a span record.
func (s *scanner) partOfSpanRecord() bool {
	for b := s.rest(); len(b) > 1; b = b[1:] {
		skip := bytes.IndexByte(b[1:], layout.TypeExtended)
		if skip < 0 {
			break
		}
		b = b[skip:]
		if layout.IsDated(b) && (layout.MatchSpanRecord(b) == layout.Yes ||
			layout.MatchSpanRecord(b) == layout.TooShort && !isForeignType(b)) {
			return true
		}
	}
	return false
}

func isForeignType(body []byte) bool {
	const at = layout.RecordRealType - layout.RDWSize
	return len(body) >= at+2 && !layout.IsSpanType(layout.Uint16(body, at))
}
