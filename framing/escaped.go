package framing

import (
	"bytes"
	"encoding/binary"
	"io"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// In FTP's record structure (RFC 959) this byte is doubled in data. Before 1 it
// ends a record, before 2 the file, and before 3 both.
const (
	escape      = 0xFF
	markerSize  = 2
	endsRecord  = 1
	endsFileToo = 3
)

// unescape copies the record that starts b into s.joined, under an RDW, and returns how much of b it takes.
func (s *scanner) unescape(b []byte) (size int, match layout.Match) {
	s.joined = append(s.joined[:0], 0, 0, 0, 0)
	for len(s.joined) <= layout.MaxRecordSize {
		run := bytes.IndexByte(b[size:], escape)
		if run < 0 || size+run+1 == len(b) {
			if s.joined = append(s.joined, b[size:]...); len(s.joined) > layout.MaxRecordSize+1 {
				break
			}
			return len(b), layout.TooShort
		}
		s.joined = append(s.joined, b[size:size+run]...)
		size += run + markerSize
		switch code := b[size-1]; {
		case code == escape:
			s.joined = append(s.joined, escape)
		case code < endsRecord || code > endsFileToo || len(s.joined) > layout.MaxRecordSize:
			return size, layout.No
		default:
			binary.BigEndian.PutUint16(s.joined, uint16(len(s.joined)))
			return size, layout.Yes
		}
	}
	return size, layout.No
}

func statesItsLength(b []byte) bool {
	return len(b) > descriptorSize && layout.Uint16(b, 0) == len(b) && b[3] == 0
}

// escapedRecordAt tells whether b starts with a record in FTP's record structure. Until its end, that looks bare.
func (s *scanner) escapedRecordAt(b []byte) layout.Match {
	size, match := s.unescape(b)
	body := s.joined[layout.RDWSize:]
	isSpanRecord := layout.MatchSpanRecord(body) == layout.Yes
	switch {
	case match == layout.Yes && statesItsLength(body):
		return layout.MatchIf(startsDated(body, 2*descriptorSize))
	case match == layout.TooShort && !s.atEOF && startsUnfinishedBlock(b):
		return layout.TooShort
	case match == layout.No || !layout.IsDated(body):
		return layout.No
	case match == layout.TooShort && (s.atEOF || surelyBare(b)):
		return layout.No
	case match == layout.TooShort:
		return layout.TooShort
	case isSpanRecord:
		return endsWithItsSpans(body)
	case layout.IndexSpan(body) >= 0:
		return layout.No
	case len(b) < size+2*layout.DatedSize && !s.atEOF:
		return layout.TooShort
	}
	next := bytes.ReplaceAll(b[size:min(len(b), size+2*layout.DatedSize)], []byte{escape, escape}, []byte{escape})
	return layout.MatchIf(len(next) <= markerSize || layout.IsDated(next))
}

// startsUnfinishedBlock reports whether b is the start of a block with what may be escapes. Its end will tell.
func startsUnfinishedBlock(b []byte) bool {
	size, match := dialectOf(RDW, true).blockAt(b, false)
	return match == layout.Yes && size <= maxSmallBlock && len(b) < size && bytes.IndexByte(b, escape) >= 0
}

// startsDated reports whether a record's header starts within the first bytes of b.
func startsDated(b []byte, within int) bool {
	for at := range min(len(b), within+1) {
		if layout.IsDated(b[at:]) {
			return true
		}
	}
	return false
}

// surelyBare reports whether b, in which no record is marked as ended, has a whole
// span record that escapes cannot have changed. So that one need not wait for what follows.
func surelyBare(b []byte) bool {
	at, found := dialectBare.findSpanRecord(b)
	if !found || at > 0 {
		return found
	}
	_, end, all := layout.WholeSpans(b)
	first := bytes.IndexByte(b[:end], escape)
	if all != layout.Yes || first < 0 {
		return all == layout.Yes
	}
	// Doubled bytes would have moved the sections after them, so only those in the last can hide.
	record, last := dialectBare.join(nil, b[:end]), 0
	parsed, _ := decoder.Parse(record)
	for span := range parsed.Spans() { //nolint:errcheck // isSound looks for damage
		for attr := range span.Attributes() { //nolint:errcheck // isSound looks for damage
			last = attr.Offset()
		}
	}
	return isSound(record) && layout.RDWSize+first < last
}

func (s *scanner) nextEscaped() (Record, error) {
	b := s.rest()
	if len(b) == 0 && s.atEOF {
		return Record{}, io.EOF
	}
	if s.atJoint {
		if err := s.tryJoint(); err != nil {
			return Record{}, err
		}
		if len(b) > 0 && b[0] != escape && s.escapedRecordAt(b) == layout.No {
			s.dialect = dialectUnknown
			return Record{}, s.lose(errEscape)
		}
	}
	size, match := s.unescape(b)
	record, offset := s.joined, s.offset()
	if statesItsLength(record[layout.RDWSize:]) {
		record = record[layout.RDWSize:]
	}
	switch {
	case match == layout.TooShort && !s.atEOF:
		return Record{}, errNeedMore
	case match != layout.Yes && isZeros(b):
		s.state, s.since = statePadding, offset
		return Record{}, errAgain
	case match == layout.TooShort:
		s.cursor += size
		return Record{}, s.salvage(record, offset, size, errInsideRecord)
	case match == layout.No:
		return Record{}, s.lose(errEscape)
	}

	s.cursor, s.behind, s.floor, s.atJoint = s.cursor+size, 0, offset+int64(size), b[size-1] != endsRecord
	switch {
	case size == markerSize:
		return Record{}, errAgain
	case len(record) < layout.MinRecordSize || record[2] != 0 || !s.holdsOneRecord(record):
		return Record{}, &Damage{Offset: offset, Length: int64(size), Err: errEscape}
	}
	return Record{Bytes: record, Offset: offset}, nil
}

// holdsOneRecord keeps what was sent as one record, but is a block or has lost its end mark, from hiding spans.
func (s *scanner) holdsOneRecord(record []byte) bool {
	body := record[layout.RDWSize:]
	if layout.MatchSpanRecord(body) == layout.Yes {
		return endsWithItsSpans(body) == layout.Yes
	}
	return layout.IndexSpan(body) < 0
}
