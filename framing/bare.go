package framing

import (
	"bytes"
	"io"

	"github.com/zosotel/smfreceiver/internal/archive"
	"github.com/zosotel/smfreceiver/internal/layout"
)

const (
	maxBodySize = layout.MaxRecordSize - layout.RDWSize
	// maxWord is the longest descriptor word of an unknown kind that is seen through.
	maxWord = 8
)

// nextBare passes over foreign bytes to the next span record, and measures it.
func (s *scanner) nextBare() (Record, error) {
	b := s.rest()
	if layout.MatchSpanRecord(b) == layout.No {
		// The record before was searched, but for a shape that its end cuts.
		s.behind = min(s.behind, layout.ShapeSize)
		if err := s.lookBack(); err != nil {
			return Record{}, err
		}
	}
	if s.atJoint && layout.MatchSpanRecord(b) != layout.Yes {
		if err := s.tryJoint(); err != nil {
			return Record{}, err
		}
	}

	at, found := dialectBare.findSpanRecord(b)
	gap := b
	if found {
		gap = b[:at]
	}
	joint, stray := findJoint(gap), layout.IndexSpan(gap)
	switch {
	case joint >= 0 && (stray < 0 || joint <= stray):
		s.cursor, s.behind, s.atJoint = s.cursor+joint, 0, true
		return Record{}, errAgain
	case stray >= 0:
		s.cursor, s.behind = s.cursor+stray, 0
		return Record{}, s.lose(errStraySpans)
	case !found:
		return Record{}, s.endOfBare(at)
	}

	if s.auto && at > 0 {
		if err := s.tryDescriptors(s.cursor + at); err != nil {
			return Record{}, err
		}
	}
	if at > 0 {
		s.skipGap(at)
	}
	e := s.measureBare()
	if b := s.rest(); !e.short && bytes.IndexByte(b[:e.size], escape) >= 0 {
		switch match := s.escapedRecordAt(b); {
		case match == layout.TooShort:
			return Record{}, errNeedMore
		case match == layout.Yes && s.auto:
			s.use(escaped)
			return Record{}, errAgain
		case match == layout.Yes:
			return Record{}, unreadable("its framing is %s, not %s; set the framing to auto", escaped, s.framing)
		}
	}
	record, err := s.claim(e)
	if s.atJoint = err == nil; s.atJoint {
		s.before = s.before[:0]
	}
	return record, err
}

// skipGap moves to a span record, and keeps the bytes just before it.
func (s *scanner) skipGap(size int) {
	s.before = append(s.before[:0], s.rest()[max(size-maxWord, 0):size]...)
	s.cursor, s.behind = s.cursor+size, 0
}

// beforeStates reports whether those bytes give the record's size, as a descriptor word of an unknown kind would.
func (s *scanner) beforeStates(size int) bool {
	for b := s.before; len(b) >= 2; b = b[1:] {
		for _, stated := range []int{int(b[0])<<8 | int(b[1]), int(b[1])<<8 | int(b[0])} {
			if size <= stated && stated <= size+maxWord {
				return true
			}
		}
	}
	return false
}

// findJoint returns the first place in foreign bytes where something else may
// start: a wrapper, or whatever follows a dump's trailer. Without one it returns -1.
func findJoint(gap []byte) int {
	const trailerSize = layout.MinRecordSize - layout.RDWSize
	wrapper := archive.Index(gap)
	if wrapper >= 0 {
		gap = gap[:wrapper]
	}
	for at := 0; ; at++ {
		skip := bytes.Index(gap[at:], []byte{layout.FlagsMVS, layout.TypeDumpTrailer, 0})
		if at += skip; skip < 0 || at+trailerSize > len(gap) {
			return wrapper
		}
		if layout.IsDated(gap[at:]) {
			return at + trailerSize
		}
	}
}

func (s *scanner) endOfBare(again int) error {
	if !s.atEOF {
		if skip := min(again-maxWord, len(s.rest())-layout.SpanShapeSize); skip > 0 {
			s.cursor, s.behind = s.cursor+skip, 0
		}
		return errNeedMore
	}
	if s.partOfSpanRecord() {
		s.cursor += again
		return s.cut(len(s.rest()), errInsideRecord)
	}
	s.cursor = len(s.window)
	return io.EOF
}

// measureBare claims the spans of the record at the cursor. Where their lengths
// break off, it claims all up to the next record, for the decoder to search.
func (s *scanner) measureBare() extent {
	b := s.rest()
	_, end, all := layout.WholeSpans(b)
	switch all {
	case layout.Yes:
		return extent{size: end}
	case layout.TooShort:
		return extent{size: min(len(b)+1, maxBodySize), short: len(b) < maxBodySize}
	case layout.No:
	}

	reach := b[:min(len(b), maxBodySize)]
	if next, found := dialectBare.findSpanRecord(reach[1:]); found {
		return extent{size: 1 + next}
	}
	return extent{size: len(reach), short: len(reach) < maxBodySize && !s.atEOF}
}

// partOfSpanRecord reports whether the bytes that are left start a span record.
func (s *scanner) partOfSpanRecord() bool {
	for b := s.rest(); len(b) > 1; b = b[1:] {
		skip := bytes.IndexByte(b[1:], layout.TypeExtended)
		if skip < 0 {
			break
		}
		b = b[skip:]
		if layout.IsDated(b) && (layout.MatchSpanRecord(b) == layout.Yes ||
			layout.MatchSpanRecord(b) == layout.TooShort && !isForeignType(b)) {
			return true
		}
	}
	return false
}

func isForeignType(body []byte) bool {
	const at = layout.RecordRealType - layout.RDWSize
	return len(body) >= at+2 && !layout.IsSpanType(layout.Uint16(body, at))
}
