package framing

import (
	"bytes"
	"io"

	"github.com/zosotel/smfreceiver/internal/archive"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// skipPadding passes over zeros. They are padding at the end, before another
// dump, or when too few to have been a span record; otherwise they are damage.
func (s *scanner) skipPadding() error {
	// A length may start with as many as three zeros.
	const leadingZeros = descriptorSize - 1
	b := s.rest()
	zeros := len(b) - len(bytes.TrimLeft(b, "\x00"))
	if zeros == len(b) && s.atEOF {
		s.cursor, s.state = len(s.window), stateInStep
		if s.block.cutAt(s.since) {
			s.block = block{}
			return &Damage{Offset: s.since, Length: s.offset() - s.since, Err: errZeros}
		}
		return io.EOF
	}
	if skip := zeros - leadingZeros; skip > 0 {
		s.cursor, s.behind = s.cursor+skip, min(s.behind+skip, lookback)
		b, zeros = s.rest(), leadingZeros
	}

	switch match := archive.Match(b[zeros:]); {
	case match == layout.Yes:
		s.cursor += zeros
		return errWrapper
	case match == layout.TooShort && !s.atEOF:
		return errNeedMore
	}
	for at := range zeros + 1 {
		found, _, match := s.choose(b[at:])
		if match == layout.TooShort && !s.atEOF {
			return errNeedMore
		}
		// A record whose descriptor word is partly wiped may pass for one of another framing.
		if match != layout.Yes || !s.readsAlready(found) && (!s.auto || found == grouped && at < zeros || !startsDump(b[at:])) {
			continue
		}
		if !s.readsAlready(found) {
			s.use(found)
		}
		s.cursor, s.behind, s.state, s.block = s.cursor+at, 0, stateInStep, block{}
		size := s.offset() - s.since
		if size < layout.RecordFirstSpan+layout.SpanHeaderSize || startsDump(s.rest()) {
			return errAgain
		}
		return &Damage{Offset: s.since, Length: size, Err: errZeros}
	}

	since := s.since
	err := s.lose(errDescriptor)
	s.since = since
	return err
}

// startsDump reports whether the record that starts b, behind whatever words, is a dump's header.
func startsDump(b []byte) bool {
	for at := range min(len(b), 3*descriptorSize+1) {
		if layout.IsDated(b[at:]) {
			return b[at+layout.RecordType-layout.RDWSize] == layout.TypeDumpHeader
		}
	}
	return false
}
