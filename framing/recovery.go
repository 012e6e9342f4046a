package framing

import (
	"github.com/zosotel/smfreceiver/internal/archive"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// lose starts the search for the next span record.
func (s *scanner) lose(cause error) error {
	s.state, s.since, s.cause = stateLost, s.offset(), cause
	s.cursor = int(max(s.offset()-int64(s.behind), s.floor) - s.base)
	s.behind, s.block = 0, block{}
	return errAgain
}

// vetUndated keeps damage that passes for a record of no known kind from hiding spans.
func (s *scanner) vetUndated(claimed []byte) error {
	if s.dialect.spanRecordAt(s.rest()) == layout.No && layout.IndexSpan(claimed) >= 0 {
		return s.lose(errDescriptor)
	}
	return nil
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
	case err == errWrapper && s.offset() <= s.since: //nolint:errorlint // never wrapped
		return err
	case err == errWrapper: //nolint:errorlint // the next call finds it again
		return s.damageSoFar()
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

// seekSpanRecord moves the cursor to the next span record or wrapper, or as far as is safe.
func (s *scanner) seekSpanRecord() error {
	for {
		b := s.rest()
		shape, found := dialectBare.findSpanRecord(b)
		// Only a record whose header is split over segments starts before the
		// first shape, so the other searches can stop there.
		reach := b
		if found {
			reach = b[:min(len(b), shape+layout.ShapeSize)]
		}
		wrapper := archive.Index(reach)
		if wrapper >= 0 && (!found || wrapper < shape) {
			reach, found = reach[:wrapper], false
		}
		if s.dialect != dialectUnknown {
			at, ok := s.dialect.findSpanRecord(reach)
			if ok {
				s.cursor += at
				return nil
			}
			if !found {
				shape = min(shape, at+descriptorSize)
			}
		}
		if !found && wrapper >= 0 {
			s.cursor += wrapper
			return errWrapper
		} else if !found {
			s.cursor += max(shape-maxWord, 0)
			return errNeedMore
		}

		// The shape has no descriptor word of this framing, but may have another's, or none.
		if s.auto {
			switch err, run := s.tryDescriptors(s.cursor+shape), s.bareRunAt(b[shape:]); {
			case err == errAgain: //nolint:errorlint // never wrapped
				return nil
			case err != nil:
				return err
			case s.dialect == dialectUnknown || run == layout.Yes:
				s.use(Bare)
				s.skipGap(shape)
				s.wary = true
				return nil
			case run == layout.TooShort && !s.atEOF:
				s.cursor += max(shape-maxWord, 0)
				return errNeedMore
			}
		}
		s.cursor += shape + 1
	}
}

// tryDescriptors changes the framing, and returns errAgain, if a descriptor word
// that proves right stands before the span record's body at window[body].
func (s *scanner) tryDescriptors(body int) error {
	for _, word := range descriptors {
		start := body - word.size
		if s.base+int64(start) < max(s.base, s.floor) {
			continue
		}
		switch match := dialectOf(word.name, true).confirm(s.window[start:], &s.joined); {
		case match == layout.Yes:
			s.use(word.name)
			s.cursor, s.behind = start, 0
			return errAgain
		case match == layout.TooShort && !s.atEOF:
			s.cursor = max(s.cursor, body-maxWord)
			return errNeedMore
		}
	}
	return nil
}
