package framing

import (
	"errors"

	"github.com/zosotel/smfreceiver/framing/internal/dialect"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// What the scanner returns, if not a record, damage or the end. Neither is ever wrapped.
var (
	errNeedMore = errors.New("more bytes are needed")
	errWrapper  = errors.New("a wrapper starts at the cursor")
)

// maxSteps is more changes of state than sound input needs at one offset.
const maxSteps = 16

type state uint8

const (
	stateStart   state = iota
	stateRecords       // the cursor is at a record
	statePadding
	stateDamage
)

// A scanner cuts one uncompressed stream into records, with the cutter for its framing. It does
// no I/O, and no decision of its depends on how many bytes happen to have arrived.
type scanner struct {
	stream
	bare bareCutter

	state    state
	since    int64  // where the padding or the damage began
	cause    error  // of the damage
	salvaged Record // to follow the damage just returned

	proven  bool    // a record was recognized
	earlier Framing // that of the last stream that had records
	sample  []byte  // the start of a stream that is not proven
}

// next returns a record, a *Damage, errNeedMore, errWrapper, io.EOF, or why the stream is unreadable.
func (s *scanner) next() (Record, error) {
	if record := s.salvaged; record.Bytes != nil {
		s.salvaged = Record{}
		return record, nil
	}
	for steps, farthest := 0, s.offset(); ; steps++ {
		if s.offset() > farthest {
			steps, farthest = 0, s.offset()
		}
		switch next := s.step(steps); next.kind {
		case found, ended:
			return next.record, next.err
		case damaged:
			s.salvaged = next.record
			return Record{}, next.err
		case needMore:
			return Record{}, errNeedMore
		case atWrapper:
			return Record{}, errWrapper
		case atPadding:
			s.enter(statePadding)
		case atDamage:
			s.lose(next.err)
		case again, goOn:
		}
	}
}

func (s *scanner) step(stepsAtOffset int) step {
	switch {
	case stepsAtOffset > maxSteps && len(s.rest()) > 0:
		// Damage may look like one framing by some rules and like another by others, so that they never agree.
		s.floor = s.offset() + 1
		return lost(errDescriptor)
	case s.state == stateStart:
		return s.start()
	case s.state == statePadding:
		return s.leavePadding()
	case s.state == stateDamage:
		return s.leaveDamage()
	}
	return s.cutter().cut(&s.stream)
}

func (s *scanner) cutter() cutter {
	switch {
	case s.dialect.Bare:
		return &s.bare
	case s.dialect.Escaped:
		return escapedCutter{}
	}
	return delimitedCutter{}
}

// nextPlain is a short way through next for the common case. Otherwise it returns nil.
func (s *scanner) nextPlain() []byte {
	if s.state != stateRecords || s.salvaged.Bytes != nil {
		return nil
	}
	return delimitedCutter{}.cutPlain(&s.stream)
}

func (s *scanner) enter(next state) { s.state, s.since = next, s.offset() }

// lose starts the search for the next span record.
func (s *scanner) lose(cause error) {
	s.enter(stateDamage)
	s.cause = cause
	s.block = dialect.Block{}
	s.rewind()
}

func (s *scanner) reset(f Framing) {
	*s = scanner{stream: stream{window: window{bytes: s.bytes[:0]}, joined: s.joined, auto: f == Auto}, earlier: f}
	s.use(dialect.Name(f))
}

// restart is reset for the next member of the same input.
func (s *scanner) restart(f Framing) {
	earlier := s.known()
	s.reset(f)
	s.earlier = earlier
}

func (s *scanner) resume(from Position) {
	s.base = from.Offset
	s.state = stateRecords
	s.proven = true
	s.dumpMayEnd = !from.InForeign
	if stored := dialect.Detected(dialect.Name(from.Framing)); s.auto && stored.Known() {
		s.use(stored.Name)
	}
	if from.InDamage || !s.dialect.Known() {
		s.state = stateDamage
		s.since = s.offset()
	}
}

// known returns the framing of the records last read.
func (s *scanner) known() Framing {
	if s.proven {
		return s.framing()
	}
	return s.earlier
}

// resumeOffset returns where a later scanner must start so that it misses nothing.
func (s *scanner) resumeOffset() int64 {
	switch {
	case s.salvaged.Bytes != nil:
		return s.salvaged.Offset
	case s.state == statePadding, s.state == stateDamage:
		return s.since
	}
	return s.offset()
}

// incomplete reports whether the scanner holds the start of something.
func (s *scanner) incomplete() bool {
	switch s.state {
	case stateRecords:
		return s.cutter().holdsPart(&s.stream)
	case stateDamage:
		return !s.proven || dialect.HasPartOfSpanRecord(s.rest())
	default:
		return !layout.IsPadding(s.rest())
	}
}
