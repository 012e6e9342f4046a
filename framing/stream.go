package framing

import (
	"io"

	"github.com/zosotel/smfreceiver/framing/internal/detect"
	"github.com/zosotel/smfreceiver/framing/internal/dialect"
	"github.com/zosotel/smfreceiver/framing/internal/resync"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// A stream is the bytes that a cutter works on, and what stays true of them when the framing changes.
type stream struct {
	window
	auto    bool
	dialect dialect.Dialect
	// block is the one that the cursor is in. It may hold records of any kind.
	block      dialect.Block
	checksEnds bool // lengths of an unknown kind may stand inside records
	dumpMayEnd bool // without lengths: another dump may start at the cursor
	joined     []byte
}

// take returns the record at the cursor, if it is as long as it claims. before may be a word of an unknown kind.
func (s *stream) take(e dialect.Extent, before []byte) step {
	b := s.rest()
	switch v := judge(b, e, s.atEOF, &s.dialect, s.auto); v.finding {
	case findingUndecided:
		return step{kind: needMore}
	case findingCut:
		return s.giveUp(v.size, v.cause)
	case findingNoRecord:
		return lost(v.cause)
	case findingGroup:
		s.skip(s.dialect.Word.Size)
		s.use(dialect.Grouped)
		return step{kind: again}
	case findingWhole:
	}

	record := b[:e.Size]
	if e.Spanned || s.dialect.Word != dialect.WordRDW {
		record = s.join(record)
	}
	if len(record) < layout.MinRecordSize {
		return s.giveUp(e.Size, errDescriptor)
	}
	offset := s.offset()
	if s.checksEnds && layout.MatchSpanRecord(record[layout.RDWSize:]) == layout.Yes {
		stated := dialect.StatesSize(before, e.Size)
		v := judgeEnd(record, b[e.Size:], s.atEOF, &s.dialect, stated)
		if v.finding == findingUndecided {
			return step{kind: needMore}
		}
		if v.finding == findingCut {
			s.skipRecord(e.Size)
			return salvage(s.join(b[:e.Size])[:v.size], offset, e.Size, v.cause)
		}
	}
	s.skipRecord(e.Size)
	return step{kind: found, record: Record{Bytes: record, Offset: offset}}
}

// followChange is for a cursor at which another dump may start. It returns goOn if reading goes on as it was.
func (s *stream) followChange() step {
	if !s.block.CutAt(s.offset()) {
		s.block = dialect.Block{} // its word may reach into the next dump, if it was some tool's own length
	}
	next := detect.Change(s.rest(), s.atEOF, &s.dialect)
	switch next.What {
	case detect.AWrapper:
		return step{kind: atWrapper}
	case detect.Undecided:
		return step{kind: needMore}
	default:
	}
	s.dumpMayEnd = false
	switch {
	case next.What == detect.Padding:
		return step{kind: atPadding}
	case next.What == detect.ARecord && s.auto:
		s.use(next.Framing)
		s.behind = 0
		if next.Framing == dialect.Bare && !detect.StartsDump(s.rest()) {
			s.checksEnds = true // the lengths so far may have been right only by chance
		}
		return step{kind: again}
	}
	return step{}
}

// checkOverrun is for a cursor at which no record starts for certain.
func (s *stream) checkOverrun() step {
	switch resync.Overrun(s.bytes[s.cursor-s.behind:], s.behind, s.atEOF, &s.dialect) {
	case layout.Yes:
		return lost(errOverrun)
	case layout.TooShort:
		return step{kind: needMore}
	default:
		return step{}
	}
}

// end is for the cursor at the end of the stream, whose records ended at last. If that is inside a block, it is damage.
func (s *stream) end(last int64, cause error) step {
	if !s.block.CutAt(last) {
		return step{kind: ended, err: io.EOF}
	}
	s.block = dialect.Block{}
	return damageAt(last, s.offset()-last, cause)
}

// giveUp ends the record at the cursor after size bytes, and keeps its whole spans.
func (s *stream) giveUp(size int, cause error) step {
	broken := salvage(s.join(s.rest()[:size]), s.offset(), size, cause)
	s.skipRecord(size)
	s.block = dialect.Block{}
	return broken
}

func (s *stream) use(name dialect.Name) {
	s.dialect = s.rules(name)
	s.checksEnds = name == dialect.Grouped || name == dialect.Enveloped
}

func (s *stream) rules(name dialect.Name) dialect.Dialect {
	if s.auto {
		return dialect.Detected(name)
	}
	return dialect.Exact(name)
}

func (s *stream) join(b []byte) []byte {
	s.joined = s.dialect.Join(s.joined, b)
	return s.joined
}

func (s *stream) framing() Framing { return Framing(s.dialect.Name) }

func (s *stream) holdsMoreThanPadding() bool {
	return !layout.IsPadding(s.rest()) || s.block.CutAt(s.offset())
}
