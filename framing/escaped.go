package framing

import (
	"io"

	"github.com/zosotel/smfreceiver/framing/internal/detect"
	"github.com/zosotel/smfreceiver/framing/internal/dialect"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// An escapedCutter reads FTP's record structure, in which a mark ends each record.
type escapedCutter struct{}

func (escapedCutter) cut(s *stream) step {
	b := s.rest()
	if len(b) == 0 && s.atEOF {
		return step{kind: ended, err: io.EOF}
	}
	if s.dumpMayEnd {
		if next := s.followChange(); next.kind != goOn {
			return next
		}
		if len(b) > 0 && b[0] != dialect.Escape && detect.Escaped(b, s.atEOF) == layout.No {
			s.dialect = dialect.Dialect{Name: dialect.Escaped} // any framing may follow
			return lost(errEscape)
		}
	}
	record, size, match := dialect.Unescape(s.joined, b)
	s.joined = record
	if dialect.HasOwnRDW(record[layout.RDWSize:]) {
		record = record[layout.RDWSize:]
	}
	offset := s.offset()
	switch {
	case match == layout.TooShort && !s.atEOF:
		return step{kind: needMore}
	case match != layout.Yes && layout.IsPadding(b):
		return step{kind: atPadding}
	case match == layout.TooShort:
		s.cursor += size
		return salvage(record, offset, size, errInsideRecord)
	case match == layout.No:
		return lost(errEscape)
	}

	s.skip(size)
	s.floor = s.offset()
	s.dumpMayEnd = b[size-1] != dialect.EndsRecord
	switch {
	case size == dialect.MarkerSize:
		return step{kind: again}
	case !dialect.HoldsOneRecord(record):
		return damageAt(offset, int64(size), errEscape)
	}
	return step{kind: found, record: Record{Bytes: record, Offset: offset}}
}

func (escapedCutter) holdsPart(s *stream) bool { return s.holdsMoreThanPadding() }
