package framing

import (
	"encoding/binary"
	"errors"
	"io"

	"github.com/zosotel/smfreceiver/internal/layout"
)

var (
	errNeedMore = errors.New("more bytes are needed")
	errAgain    = errors.New("the scanner changed its state")
)

// lookback is how many bytes before its cursor the scanner may search. A length
// that is a little too long swallows only the start of the next record.
const lookback = 256

type state uint8

const (
	stateStart   state = iota
	stateInStep        // the cursor is at a record
	statePadding       // in a run of zeros
	stateLost          // in damage
)

// A scanner splits one uncompressed stream into records. It does no I/O, and no
// decision of its depends on how many bytes happen to have arrived.
type scanner struct {
	window []byte
	base   int64 // the stream offset of window[0]
	cursor int
	behind int   // bytes before the cursor in which a record may start
	floor  int64 // no search goes back before this, so no record is read twice
	atEOF  bool

	auto    bool
	framing Framing // Auto until it is known
	dialect dialect
	proven  bool // a record was recognized
	doubt   bool // Bare is only a guess, made after damage
	sample  []byte

	state    state
	since    int64 // where the padding or the damage began
	cause    error
	blockEnd int64

	joined   []byte
	salvaged Record // to follow the damage just returned
}

func dialectOf(f Framing, auto bool) dialect {
	switch f {
	case RDW:
		if auto {
			return dialectMixed
		}
		return dialectRDW
	case Blocked:
		return dialectBlocked
	case LengthPrefixed:
		return dialectPrefixed
	case Bare:
		return dialectBare
	case Auto:
	}
	return dialectUnknown
}

func (s *scanner) reset(f Framing) {
	*s = scanner{window: s.window[:0], joined: s.joined, auto: f == Auto}
	s.use(f)
}

func (s *scanner) use(f Framing) { s.framing, s.dialect = f, dialectOf(f, s.auto) }

func (s *scanner) offset() int64 { return s.base + int64(s.cursor) }
func (s *scanner) rest() []byte  { return s.window[s.cursor:] }

// next returns a record, a *Damage, errNeedMore, io.EOF, or why the stream is unreadable.
func (s *scanner) next() (record Record, err error) {
	if s.salvaged.Bytes != nil {
		record, s.salvaged = s.salvaged, Record{}
		return record, nil
	}
	for {
		switch {
		case s.state == stateStart:
			err = s.start()
		case s.state == statePadding:
			err = s.skipPadding()
		case s.state == stateLost:
			err = s.recover()
		case s.dialect == dialectBare:
			record, err = s.nextBare()
		default:
			record, err = s.nextDelimited()
		}
		if err != errAgain { //nolint:errorlint // never wrapped, and on the hot path
			return record, err
		}
	}
}

// nextPlain is a short cut through next for the common case: a whole, dated record
// with an RDW, inside which no other starts. Otherwise it returns nil.
func (s *scanner) nextPlain() []byte {
	b := s.rest()
	if s.state != stateInStep || s.dialect >= dialectPrefixed || s.salvaged.Bytes != nil || len(b) < layout.MinRecordSize {
		return nil
	}
	size := layout.Uint16(b, 0)
	if size < layout.MinRecordSize || size > len(b) || layout.Uint16(b, 2) != 0 || !layout.IsDated(b[descriptorSize:]) {
		return nil
	}
	if _, found := s.dialect.findSpanRecord(b[1:size]); found {
		return nil
	}
	s.pass(size)
	return b[:size]
}

func (s *scanner) start() error {
	b := s.rest()
	if len(b) == 0 && s.atEOF {
		return io.EOF
	}
	if len(b) < layout.MinRecordSize && !s.atEOF {
		return errNeedMore
	}
	found, match := recognize(b)
	if match == layout.TooShort && !s.atEOF {
		return errNeedMore
	}
	if match != layout.Yes || isTextMode(b) {
		if err := refuse(b); err != nil {
			return err
		}
		if found, match = recognizeUndated(b, s.atEOF); match == layout.TooShort {
			return errNeedMore
		}
	} else if !s.auto && found != s.framing {
		return unreadable("its framing is %s, not %s; set the framing to %[1]s or to auto", found, s.framing)
	}

	if match != layout.Yes {
		return s.lose(errStart)
	}
	if s.auto {
		s.use(found)
	}
	s.proven, s.state = true, stateInStep
	return errAgain
}

// nextDelimited reads a record in the framings that state its length.
func (s *scanner) nextDelimited() (Record, error) {
	b := s.rest()
	if len(b) == 0 {
		return Record{}, s.endOfRecords()
	}
	switch size, match := s.dialect.blockAt(b, false); {
	case match == layout.Yes:
		s.use(Blocked)
		s.blockEnd = s.offset() + int64(size)
		s.cursor += descriptorSize
		b = b[descriptorSize:]
	case match == layout.TooShort && !s.atEOF && len(b) < layout.MinRecordSize:
		if !isZeros(b) {
			return Record{}, errNeedMore
		}
	}

	seg, match := s.dialect.segmentAt(b)
	switch {
	case match == layout.No && b[0] == 0, match == layout.TooShort && s.atEOF && isZeros(b):
		s.state, s.since = statePadding, s.offset()
		return Record{}, errAgain
	case match == layout.No:
		return Record{}, s.lose(errDescriptor)
	case match == layout.TooShort && s.atEOF:
		return Record{}, s.cut(len(b), errInsideRecord)
	case match == layout.TooShort:
		return Record{}, errNeedMore
	case !seg.starts():
		return Record{}, s.lose(errStraySegment)
	}

	e := s.dialect.follow(b, nil)
	if !layout.IsDated(b[descriptorSize:min(seg.size, len(b))]) {
		if err := s.vetUndated(b[:min(e.size, len(b))]); err != nil {
			return Record{}, err
		}
	}
	if e.blockEnd > 0 {
		s.use(Blocked)
		s.blockEnd = s.offset() + int64(e.blockEnd)
	}
	return s.claim(e)
}

func (s *scanner) endOfRecords() error {
	if !s.atEOF {
		return errNeedMore
	}
	if s.blockEnd > s.offset() {
		s.blockEnd = 0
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

	if inner, found := s.dialect.findSpanRecord(b[1:size]); found {
		inner++
		before := s.join(b[:inner])
		switch {
		case layout.MatchSpanRecord(before[layout.RDWSize:]) != layout.Yes || holdsAllSpans(before):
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
	if e.spanned || s.dialect >= dialectPrefixed {
		record = s.join(record)
	}
	offset := s.offset()
	s.pass(size)
	return Record{Bytes: record, Offset: offset}, nil
}

// pass moves the cursor over the record that starts there.
func (s *scanner) pass(size int) {
	s.floor = s.offset() + 1
	s.cursor += size
	s.behind = min(size-1, lookback)
}

func (s *scanner) join(b []byte) []byte {
	s.joined = s.dialect.join(s.joined, b)
	return s.joined
}

// cut gives up the record at the cursor after size bytes, and keeps its whole spans.
func (s *scanner) cut(size int, cause error) error {
	damage := &Damage{Offset: s.offset(), Length: int64(size), Err: cause}
	record := s.join(s.rest()[:size])
	if body := record[layout.RDWSize:]; layout.MatchSpanRecord(body) == layout.Yes {
		if count, end, _ := layout.WholeSpans(body); count > 0 {
			record = record[:layout.RDWSize+end]
			binary.BigEndian.PutUint16(record, uint16(len(record)))
			binary.BigEndian.PutUint16(record[layout.RecordSpanCount:], uint16(count))
			s.salvaged = Record{Bytes: record, Offset: s.offset()}
			damage.Length = int64(max(size-len(record), 0))
		}
	}
	s.pass(size)
	s.blockEnd = 0
	return damage
}

// incomplete reports whether the scanner holds the start of something.
func (s *scanner) incomplete() bool {
	switch {
	case s.state == statePadding:
		return !isZeros(s.rest())
	case s.state == stateLost:
		return !s.proven || s.partOfSpanRecord()
	case s.state == stateInStep && s.dialect == dialectBare:
		return s.partOfSpanRecord()
	}
	return !isZeros(s.rest()) || s.blockEnd > s.offset()
}

func isZeros(b []byte) bool {
	for _, c := range b {
		if c != 0 {
			return false
		}
	}
	return true
}
