package framing

import (
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"github.com/zosotel/smfreceiver/internal/layout"
)

var (
	errNeedMore = errors.New("more bytes are needed")
	errAgain    = errors.New("the scanner changed its state")
)

// lookback is how many bytes before its cursor the scanner may search. A length
// that is a little too long swallows only the start of the next record.
const lookback = 256

// maxSteps is more changes of state than sound input needs at one offset.
const maxSteps = 16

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
	earlier Framing // that of the last stream that had records
	dialect dialect
	proven  bool // a record was recognized
	wary    bool // lengths of an unknown kind may stand inside records
	atJoint bool // another dump may start at the cursor
	sample  []byte
	before  []byte // the end of the gap before a bare record

	state state
	since int64 // where the padding or the damage began
	cause error
	block block

	joined   []byte
	salvaged Record // to follow the damage just returned
}

func (s *scanner) reset(f Framing) {
	*s = scanner{window: s.window[:0], joined: s.joined, auto: f == Auto, earlier: f}
	s.use(f)
}

// restart is reset for the next member of the same input.
func (s *scanner) restart(f Framing) {
	earlier := s.known()
	s.reset(f)
	s.earlier = earlier
}

// known returns the framing of the records last read.
func (s *scanner) known() Framing {
	if s.proven {
		return s.framing
	}
	return s.earlier
}

func (s *scanner) resume(from Position) {
	s.base, s.proven, s.state, s.atJoint = from.Offset, true, stateInStep, true
	if dialectOf(from.Framing, s.auto) != dialectUnknown && s.auto {
		s.use(from.Framing)
	}
	if from.InDamage || s.dialect == dialectUnknown {
		s.state, s.since = stateLost, s.base
	}
}

func (s *scanner) use(f Framing) {
	s.framing, s.dialect, s.wary = f, dialectOf(f, s.auto), f == grouped || f == enveloped
}

// room returns the free end of the window, after dropping what is no longer needed.
func (s *scanner) room() []byte {
	if s.window == nil {
		s.window = make([]byte, 0, windowSize)
	}
	if drop := s.cursor - s.behind; cap(s.window)-len(s.window) < windowSize/4 && drop > 0 {
		s.window = s.window[:copy(s.window, s.window[drop:])]
		s.base, s.cursor = s.base+int64(drop), s.behind
	}
	if len(s.window) == cap(s.window) {
		s.window = slices.Grow(s.window, windowSize) // for a record whose segments are all tiny
	}
	return s.window[len(s.window):cap(s.window)]
}

func (s *scanner) offset() int64 { return s.base + int64(s.cursor) }
func (s *scanner) rest() []byte  { return s.window[s.cursor:] }

// next returns a record, a *Damage, errNeedMore, errWrapper, io.EOF, or why the stream is unreadable.
func (s *scanner) next() (record Record, err error) {
	if s.salvaged.Bytes != nil {
		record, s.salvaged = s.salvaged, Record{}
		return record, nil
	}
	for steps, at := 0, s.offset(); ; steps++ {
		if s.offset() > at {
			steps, at = 0, s.offset()
		}
		switch {
		case steps > maxSteps && len(s.rest()) > 0:
			// Damage may look like one framing by some rules and like another by others, so that they never agree.
			s.behind, s.floor = 0, s.offset()+1
			err = s.lose(errDescriptor)
		case s.state == stateStart:
			err = s.start()
		case s.state == statePadding:
			err = s.skipPadding()
		case s.state == stateLost:
			err = s.recover()
		case s.dialect.bare:
			record, err = s.nextBare()
		case s.dialect.escaped:
			record, err = s.nextEscaped()
		default:
			record, err = s.nextDelimited()
		}
		if err != errAgain { //nolint:errorlint // never wrapped, and on the hot path
			return record, err
		}
	}
}

func (s *scanner) start() error {
	b := s.rest()
	if len(b) == 0 && s.atEOF {
		return io.EOF
	}
	if len(b) < layout.MinRecordSize && !s.atEOF {
		return errNeedMore
	}
	found, certain, match := s.choose(b)
	// The padding after a wrapper leaves up to three zeros.
	zeros := 0
	for ; (match == layout.No || found == grouped && !certain) && zeros < min(len(b), descriptorSize-1) && b[zeros] == 0; zeros++ {
		if shifted, _, there := s.choose(b[zeros+1:]); there != layout.No {
			found, certain, match = shifted, true, there
			s.cursor = zeros + 1
		}
	}
	if match == layout.TooShort && !s.atEOF {
		s.cursor = 0
		return errNeedMore
	}

	if match != layout.Yes || isTextMode(b) {
		if err := refuse(b); err != nil {
			return err
		}
		s.cursor = 0
		if found, match = recognizeUndated(b, s.atEOF); match == layout.TooShort {
			return errNeedMore
		}
	} else if !s.auto && found != s.framing && (certain || found.Validate() == nil) {
		if found.Validate() != nil {
			return unreadable("its framing is %s, not %s; set the framing to auto", found, s.framing)
		}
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
	damage := s.salvage(s.join(s.rest()[:size]), s.offset(), size, cause)
	s.pass(size)
	s.block = block{}
	return damage
}

// salvage sets the whole spans of a broken record aside, and returns the damage of its other bytes.
func (s *scanner) salvage(record []byte, offset int64, size int, cause error) error {
	damage := &Damage{Offset: offset, Length: int64(size), Err: cause}
	if body := record[layout.RDWSize:]; layout.MatchSpanRecord(body) == layout.Yes {
		if count, end, _ := layout.WholeSpans(body); count > 0 {
			record = record[:layout.RDWSize+end]
			binary.BigEndian.PutUint16(record, uint16(len(record)))
			binary.BigEndian.PutUint16(record[layout.RecordSpanCount:], uint16(count))
			// With damage in them too, their bytes may have been moved.
			if isSound(record) {
				s.salvaged = Record{Bytes: record, Offset: offset}
				damage.Length = int64(max(size-len(record), 0))
			}
		}
	}
	return damage
}

// incomplete reports whether the scanner holds the start of something.
func (s *scanner) incomplete() bool {
	switch {
	case s.state == statePadding:
		return !isZeros(s.rest())
	case s.state == stateLost:
		return !s.proven || s.partOfSpanRecord()
	case s.state == stateInStep && s.dialect.bare:
		return s.partOfSpanRecord()
	}
	return !isZeros(s.rest()) || s.block.cutAt(s.offset())
}

func isZeros(b []byte) bool {
	for _, c := range b {
		if c != 0 {
			return false
		}
	}
	return true
}
