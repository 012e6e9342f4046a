package framing

import (
	"bytes"
	"io"

	"github.com/zosotel/smfreceiver/framing/internal/detect"
	"github.com/zosotel/smfreceiver/framing/internal/dialect"
	"github.com/zosotel/smfreceiver/framing/internal/resync"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// These steps bring the scanner to a record: from the start, after padding, and after damage.

// maxSearch is how far to look for a span record in input that does not start like SMF.
const maxSearch = 64 << 20

// start finds the stream's framing, or checks the one that is set.
func (s *scanner) start() step {
	b := s.rest()
	if s.atEOF && len(bytes.Trim(b, string(rune(layout.EndOfFileMark)))) == 0 {
		return step{kind: ended, err: io.EOF}
	}
	guess, at := detect.Start(b, s.atEOF)
	if !s.atEOF && (len(b) < layout.MinRecordSize || guess.Match == layout.TooShort) {
		return step{kind: needMore}
	}

	if guess.Match != layout.Yes || isTextMode(b) {
		if err := refuse(b); err != nil {
			return step{kind: ended, err: err}
		}
		guess, at = detect.Undated(b, s.atEOF), 0
	} else if its := Framing(guess.Framing); !s.auto && its != s.framing() && (guess.Certain || its.Validate() == nil) {
		return step{kind: ended, err: wrongFraming(its, s.framing())}
	}

	switch guess.Match {
	case layout.TooShort:
		return step{kind: needMore}
	case layout.No:
		return lost(errStart)
	case layout.Yes:
	}
	if s.auto {
		s.use(guess.Framing)
	}
	s.skip(at)
	s.proven = true
	s.enter(stateRecords)
	return step{kind: again}
}

// leavePadding passes over padding. That is no damage at the end, before another
// dump, or where it is too short to have been a span record.
func (s *scanner) leavePadding() step {
	b, since := s.rest(), s.since
	if s.atEOF && layout.IsPadding(b) {
		s.cursor += len(b)
		s.state = stateRecords
		return s.end(since, errZeros)
	}

	next := resync.AfterPadding(b, s.atEOF, &s.dialect, s.auto)
	s.skipPadding(next.At)
	switch next.What {
	case detect.AWrapper:
		return step{kind: atWrapper}
	case detect.Undecided:
		return step{kind: needMore}
	case detect.ARecord:
	default:
		s.lose(errDescriptor)
		s.since = since
		return step{kind: again}
	}

	if next.Framing != "" {
		s.use(next.Framing)
	}
	s.behind = 0
	s.block = dialect.Block{}
	s.state = stateRecords
	size := s.offset() - since
	if size < layout.RecordFirstSpan+layout.SpanHeaderSize || detect.StartsDump(s.rest()) {
		return step{kind: again}
	}
	return damageAt(since, size, errZeros)
}

// leaveDamage searches on from the cursor, and returns the damage once it has its end.
func (s *scanner) leaveDamage() step {
	if !s.proven && s.base == 0 {
		s.sample = append(s.sample[:0], s.bytes[:min(len(s.bytes), sampleSize)]...)
		if err := refuse(s.sample); err != nil {
			return step{kind: ended, err: err}
		}
	}

	b, cursor := s.searchable()
	next := resync.AfterDamage(b, cursor, s.atEOF, &s.dialect, s.auto)
	if next.Framing != "" {
		s.use(next.Framing)
	}
	if next.Framing == dialect.Bare {
		s.bare.skipForeign(&s.stream, next.At-cursor)
		s.checksEnds = true
	} else {
		s.skip(next.At - cursor)
	}

	switch {
	case next.What == detect.ARecord:
		s.proven = true
		s.floor = s.offset() + 1
	case next.What == detect.AWrapper && s.offset() <= s.since:
		return step{kind: atWrapper}
	case next.What == detect.AWrapper:
		return step{kind: damaged, err: s.damageSoFar()} // the next call finds the wrapper again
	case !s.proven && (s.atEOF || s.offset() > maxSearch):
		return step{kind: ended, err: diagnose(s.sample)}
	case !s.atEOF:
		return step{kind: needMore}
	default:
		s.cursor = len(s.bytes)
	}
	s.state = stateRecords
	if s.offset() == s.since && s.cause == nil {
		return step{kind: again}
	}
	return step{kind: damaged, err: s.damageSoFar()}
}

func (s *scanner) damageSoFar() error {
	damage := &Damage{Offset: min(s.since, s.offset()), Length: max(s.offset()-s.since, 0), Err: s.cause}
	switch {
	case s.offset() < s.since:
		damage.Err = errOverrun
	case s.cause == nil:
		damage.Err = errDescriptor
	}
	s.since = s.offset()
	s.cause = nil
	return damage
}
