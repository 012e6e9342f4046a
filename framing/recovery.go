package framing

import (
	"bytes"
	"io"

	"github.com/zosotel/smfreceiver/internal/layout"
)

// lose starts the search for the next span record.
func (s *scanner) lose(cause error) error {
	s.state, s.since, s.cause = stateLost, s.offset(), cause
	s.cursor = int(max(s.offset()-int64(s.behind), s.floor) - s.base)
	s.behind, s.blockEnd = 0, 0
	return errAgain
}

// vetUndated keeps damage that passes for a record of no known kind from hiding spans.
func (s *scanner) vetUndated(claimed []byte) error {
	switch match := s.dialect.datedRecordAt(s.rest()); {
	case match == layout.Yes:
		return nil
	case match == layout.TooShort && !s.atEOF:
		return errNeedMore
	case s.dialect.spanRecordAt(s.rest()) == layout.No && layout.IndexSpan(claimed) >= 0:
		return s.lose(errDescriptor)
	}
	return s.lookBack()
}

// lookBack is for a cursor at which no record starts for certain. A record that
// lacks some bytes has taken the first of the next, and then that one is searched for.
func (s *scanner) lookBack() error {
	const reach = 1024 // holds a header, however it is split
	if s.behind == 0 {
		return nil
	}
	ahead := min(len(s.rest()), reach)
	switch at, found := s.dialect.findSpanRecord(s.window[s.cursor-s.behind : s.cursor+ahead]); {
	case at < s.behind && found:
		return s.lose(errOverrun)
	case at < s.behind && ahead < reach && !s.atEOF:
		return errNeedMore
	}
	return nil
}

// recover searches on from the cursor, and returns the damage once it has its end.
func (s *scanner) recover() error {
	if !s.proven && s.base == 0 {
		s.sample = append(s.sample[:0], s.window[:min(len(s.window), sampleSize)]...)
		if err := refuse(s.sample); err != nil {
			return err
		}
	}

	switch err := s.seekSpanRecord(); {
	case err == nil:
		s.proven, s.floor = true, s.offset()+1
	case !s.proven && (s.atEOF || s.offset() > maxSearch):
		return diagnose(s.sample)
	case !s.atEOF:
		return errNeedMore
	default:
		s.cursor = len(s.window)
	}

	s.state = stateInStep
	if s.offset() == s.since && s.cause == nil {
		return errAgain
	}
	return s.damageSoFar()
}

func (s *scanner) damageSoFar() error {
	damage := &Damage{Offset: min(s.since, s.offset()), Length: max(s.offset()-s.since, 0), Err: s.cause}
	switch {
	case s.offset() < s.since:
		damage.Err = errOverrun
	case s.cause == nil:
		damage.Err = errDescriptor
	}
	s.since, s.cause = s.offset(), nil
	return damage
}

// seekSpanRecord moves the cursor to the next span record, or as far as is safe.
func (s *scanner) seekSpanRecord() error {
	for {
		b := s.rest()
		shape, found := dialectBare.findSpanRecord(b)
		if s.dialect != dialectUnknown {
			// Only a record whose header is split over segments starts before the
			// first shape, so the search in the dialect can stop there.
			reach := b
			if found {
				reach = b[:min(len(b), shape+layout.ShapeSize)]
			}
			at, ok := s.dialect.findSpanRecord(reach)
			if ok {
				s.cursor += at
				return nil
			}
			if !found {
				shape = min(shape, at+descriptorSize)
			}
		}
		if !found {
			s.cursor += max(shape-descriptorSize, 0)
			return errNeedMore
		}

		// The shape has no descriptor word of this framing, but may have another's.
		if s.auto {
			switch err := s.tryDescriptors(s.cursor + shape); {
			case err == errAgain: //nolint:errorlint // never wrapped
				return nil
			case err != nil:
				return err
			case s.dialect == dialectUnknown:
				s.use(Bare)
				s.cursor, s.doubt = s.cursor+shape, true
				return nil
			}
		}
		s.cursor += shape + 1
	}
}

// tryDescriptors changes the framing, and returns errAgain, if a descriptor word
// that proves right stands before the span record's body at window[body].
func (s *scanner) tryDescriptors(body int) error {
	if s.base+int64(body-descriptorSize) < max(s.base, s.floor) {
		return nil
	}
	for _, f := range []Framing{RDW, LengthPrefixed} {
		d := dialectOf(f, true)
		switch match := d.confirm(s.window[body-descriptorSize:], &s.joined); {
		case match == layout.Yes:
			s.use(f)
			s.cursor, s.behind, s.doubt = body-descriptorSize, 0, false
			return errAgain
		case match == layout.TooShort && !s.atEOF:
			s.cursor = max(s.cursor, body-descriptorSize)
			return errNeedMore
		}
	}
	return nil
}

// skipPadding passes over zeros. They are padding at the end, before another
// dump, or when too few to have been a span record; otherwise they are damage.
func (s *scanner) skipPadding() error {
	// A length may start with as many as three zeros.
	const leadingZeros = descriptorSize - 1
	b := s.rest()
	zeros := len(b) - len(bytes.TrimLeft(b, "\x00"))
	if zeros == len(b) && s.atEOF {
		s.cursor, s.state = len(s.window), stateInStep
		if s.blockEnd > s.since {
			s.blockEnd = 0
			return &Damage{Offset: s.since, Length: s.offset() - s.since, Err: errZeros}
		}
		return io.EOF
	}
	if skip := zeros - leadingZeros; skip > 0 {
		s.cursor, s.behind = s.cursor+skip, min(s.behind+skip, lookback)
		b, zeros = s.rest(), leadingZeros
	}

	for at := range zeros + 1 {
		found, match := recognize(b[at:])
		if match == layout.TooShort && !s.atEOF {
			return errNeedMore
		}
		// A shifted record with a descriptor word also looks bare.
		if match != layout.Yes || found != s.framing && (!s.auto || found == Bare) {
			continue
		}
		// An RDW whose length is wiped also looks like a length prefix.
		if found == LengthPrefixed && s.framing != found && !startsDump(found, b[at:]) {
			continue
		}
		if found != RDW || s.framing != Blocked {
			s.use(found)
		}
		s.cursor, s.behind, s.state = s.cursor+at, 0, stateInStep
		size := s.offset() - s.since
		if size < layout.RecordFirstSpan+layout.SpanHeaderSize || startsDump(found, s.rest()) {
			return errAgain
		}
		return &Damage{Offset: s.since, Length: size, Err: errZeros}
	}

	since := s.since
	err := s.lose(errDescriptor)
	s.since = since
	return err
}

func startsDump(f Framing, b []byte) bool {
	if f == Blocked {
		b = b[descriptorSize:]
	}
	return b[layout.RecordType] == layout.TypeDumpHeader
}
