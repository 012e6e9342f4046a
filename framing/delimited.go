package framing

import (
	"io"

	"github.com/zosotel/smfreceiver/internal/layout"
)

// nextPlain is a short cut through next for the common case: a whole, dated record
// with an RDW that agrees with it, inside which no other starts. Otherwise it returns nil.
func (s *scanner) nextPlain() []byte {
	b := s.rest()
	if s.state != stateInStep || s.dialect.word != wordRDW || s.wary || s.salvaged.Bytes != nil || len(b) < layout.MinRecordSize {
		return nil
	}
	size := layout.Uint16(b, 0)
	if size < layout.MinRecordSize || size > len(b) || layout.Uint16(b, 2) != 0 || !layout.IsDated(b[descriptorSize:]) ||
		s.leavesBlock(size) || mayChangeFraming(b[descriptorSize:size]) {
		return nil
	}
	if _, found, _ := s.dialect.searchInside(b[:size]); found {
		return nil
	}
	s.pass(size)
	return b[:size]
}

// mayChangeFraming reports whether a record starts a dump, or has spans that do not end with it.
func mayChangeFraming(body []byte) bool {
	if recordType := body[layout.RecordType-layout.RDWSize]; recordType != layout.TypeExtended {
		return recordType == layout.TypeDumpHeader
	}
	return layout.MatchSpanRecord(body) == layout.Yes && endsWithItsSpans(body) == layout.No
}

// leavesBlock reports whether size bytes from the cursor cross the end of its block, as no segment does.
func (s *scanner) leavesBlock(size int) bool {
	left := s.block.end - s.offset()
	return 0 < left && left < int64(size)
}

// nextDelimited reads a record in the framings that state its length.
func (s *scanner) nextDelimited() (Record, error) {
	b, d := s.rest(), s.dialect
	if len(b) == 0 {
		return Record{}, s.endOfRecords()
	}
	if size := ftpFiller(b); size > 0 && size <= len(b) && (d.word == wordFTPBlock || s.framing == enveloped && len(b) == size && s.atEOF) {
		s.cursor, s.behind = s.cursor+size, 0
		return Record{}, errAgain
	} else if size > len(b) && d.word == wordFTPBlock && !s.atEOF {
		return Record{}, errNeedMore
	}
	switch l, match := d.leadAt(b, false); {
	case match == layout.Yes:
		s.cursor += l.size
		s.enterBlock(l, s.cursor)
		b, d = s.rest(), s.dialect
	case match == layout.TooShort && !s.atEOF && len(b) < 2*layout.MinRecordSize && !isZeros(b):
		return Record{}, errNeedMore
	}

	seg, match := d.segmentAt(b)
	if err := s.vet(b, seg, match); err != nil {
		return Record{}, err
	}
	e := d.follow(b, nil)
	if !e.short || s.atEOF {
		s.wary = s.wary || s.auto && s.leavesBlock(seg.size) && s.block.cutAt(s.block.end-1)
	}
	record, err := s.claim(e)
	if err == nil && e.leadEnd > 0 {
		s.enterBlock(e.lead, s.cursor-e.size+e.leadEnd)
	}
	return record, err
}

// vet returns nil if seg, the descriptor word at the cursor, may be followed.
func (s *scanner) vet(b []byte, seg segment, match layout.Match) error {
	switch {
	case match == layout.TooShort && !s.atEOF:
		return errNeedMore
	case match == layout.TooShort && !isZeros(b):
		return s.cut(len(b), errInsideRecord)
	}
	var body []byte
	if match == layout.Yes {
		body = b[s.dialect.word.size:min(seg.size, len(b))]
	}
	dated := seg.starts && layout.IsDated(body)
	if !dated {
		// Its header may be split over segments.
		header := s.dialect.datedRecordAt(b)
		if header == layout.TooShort && !s.atEOF {
			return errNeedMore
		} else if header == layout.Yes {
			return nil
		}
		if err := s.lookBack(); err != nil {
			return err
		}
	}
	if !dated && !isZeros(b) || dated && (mayChangeFraming(body) && seg.whole() || len(body)+s.dialect.word.size < seg.size && s.atEOF) {
		if err := s.tryJoint(); err != nil {
			return err
		}
	}

	switch {
	case dated:
		return nil
	case b[0] == 0 && (match != layout.Yes || startsDump(b) || s.dialect.word == wordFTPBlock):
		s.state, s.since = statePadding, s.offset()
		return errAgain
	case match == layout.No:
		return s.lose(errDescriptor)
	case !seg.starts:
		return s.lose(errStraySegment)
	}
	return s.vetUndated(b[:min(s.dialect.follow(b, nil).size, len(b))])
}

func (s *scanner) endOfRecords() error {
	if !s.atEOF {
		return errNeedMore
	}
	if s.block.cutAt(s.offset()) {
		s.block = block{}
		return &Damage{Offset: s.offset(), Err: errInsideBlock}
	}
	return io.EOF
}

// claim returns the record at the cursor, unless its length is shown to be wrong
// by a span record that starts inside it.
func (s *scanner) claim(e extent) (Record, error) {
	b := s.rest()
	size := min(e.size, len(b))
	waiting := e.short && !s.atEOF

	if inner, found, bare := s.dialect.searchInside(b[:size]); found {
		before := s.join(b[:inner])
		follows := layout.MatchSpanRecord(before[layout.RDWSize:]) != layout.Yes || holdsAllSpans(before)
		switch {
		case follows && bare && !layout.IsDated(before[layout.RDWSize:]):
			return Record{}, s.lose(errDescriptor)
		case follows && bare && s.auto && len(before)-layout.RDWSize == inner-s.dialect.word.size:
			s.cursor, s.behind = s.cursor+s.dialect.word.size, 0
			s.use(grouped)
			return Record{}, errAgain
		case follows:
			return Record{}, s.cut(inner, errOverrun)
		case waiting:
			return Record{}, errNeedMore
		case !isSound(s.join(b[:size])): // if it is, an attribute's text has that shape
			return Record{}, s.cut(inner, errOverrun)
		}
	}
	switch {
	case waiting:
		return Record{}, errNeedMore
	case e.short:
		return Record{}, s.cut(len(b), errInsideRecord)
	case e.err != nil:
		return Record{}, s.cut(size, e.err)
	}

	record := b[:size]
	if e.spanned || s.dialect.word != wordRDW {
		record = s.join(record)
	}
	switch {
	case len(record) < layout.MinRecordSize:
		return Record{}, s.cut(size, errDescriptor)
	case s.wary && layout.MatchSpanRecord(record[layout.RDWSize:]) == layout.Yes:
		if err := s.checkEnd(record, size); err != nil {
			return Record{}, err
		}
	}
	offset := s.offset()
	s.pass(size)
	return Record{Bytes: record, Offset: offset}, nil
}

// checkEnd is for a span record that may have had bytes put into it. Those would
// move its end, so a span is certain only if the next span or record follows it.
func (s *scanner) checkEnd(record []byte, size int) error {
	_, end, all := layout.WholeSpans(record[layout.RDWSize:])
	boundary := s.boundaryAt(s.rest()[size:])
	switch {
	case s.framing == Bare && all == layout.Yes && !isSound(record):
		end = layout.RecordFirstSpan // nothing shows which span they are in
	case all == layout.Yes && (boundary == layout.Yes || s.dialect.bare && s.beforeStates(size)):
		return nil
	case all == layout.Yes && boundary == layout.TooShort:
		return errNeedMore
	}
	damage := s.salvage(s.join(s.rest()[:size])[:layout.RDWSize+end-1], s.offset(), size, errInserted)
	s.pass(size)
	return damage
}
