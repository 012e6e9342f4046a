package framing

import (
	"errors"

	"github.com/zosotel/smfreceiver/internal/archive"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// errWrapper says that a wrapper starts at the cursor.
var errWrapper = errors.New("a wrapper follows")

// tryJoint is for a cursor at which another dump may have been joined on, in
// another framing or in a wrapper. It returns nil if reading goes on as it was.
func (s *scanner) tryJoint() error {
	b := s.rest()
	wrapper := archive.Match(b)
	if wrapper == layout.Yes {
		return errWrapper
	}
	found, certain, match := s.choose(b)
	// A record that has its own RDW and no escapes shows FTP's record structure only by the mark after it.
	if len(b) >= markerSize && b[0] == escape && b[1] == endsRecord {
		_, match = s.unescape(b[markerSize:])
		found, certain = escaped, statesItsLength(s.joined[layout.RDWSize:])
	}
	if match != layout.Yes && (match == layout.TooShort || wrapper == layout.TooShort) && !s.atEOF {
		return errNeedMore
	}
	s.atJoint = false
	word := s.dialect.word
	if (match != layout.Yes || found == grouped) && word == nil && len(b) > 0 && b[0] == 0 {
		s.state, s.since = statePadding, s.offset()
		return errAgain
	}
	certain = certain || found == grouped && word != nil && word.mayBeLong()
	if match != layout.Yes || !s.auto || !certain || s.readsAlready(found) {
		return nil
	}
	s.use(found)
	s.behind = 0
	return errAgain
}

// readsAlready reports whether the present rules cover found.
func (s *scanner) readsAlready(found Framing) bool {
	d := dialectOf(found, s.auto)
	return d.word == s.dialect.word && d.bare == s.dialect.bare && d.escaped == s.dialect.escaped
}

// choose tells the framing of the record that starts b. A span record states its
// own length, so its framing is certain if that agrees. For another record, it
// is if a further record starts where this one is said to end.
func (s *scanner) choose(b []byte) (found Framing, certain bool, match layout.Match) {
	if match := s.escapedRecordAt(b); match != layout.No {
		return escaped, true, match
	}
	found, match = recognize(b)
	switch {
	case match != layout.Yes:
		return found, false, match
	case found == Bare:
		return found, b[layout.RecordType-layout.RDWSize] == layout.TypeDumpHeader || layout.MatchSpanRecord(b) == layout.Yes, match
	case found == Blocked || found == enveloped:
		return found, true, match
	}

	undecided := false
	for _, word := range descriptors {
		switch s.agrees(dialectOf(word.name, true), b) {
		case layout.Yes:
			return word.name, true, layout.Yes
		case layout.TooShort:
			undecided = !s.atEOF
		case layout.No:
		}
	}
	switch isRun := s.bareRunAt(b[descriptorSize:]); {
	case isRun == layout.Yes:
		return grouped, true, layout.Yes
	case undecided:
		return found, false, layout.TooShort
	}
	return found, false, layout.Yes
}

func (s *scanner) agrees(d dialect, b []byte) layout.Match {
	if match := d.datedRecordAt(b); match != layout.Yes {
		return match
	}
	if match := d.spanRecordAt(b); match != layout.No {
		return d.confirm(b, &s.joined)
	}
	switch e := d.follow(b, nil); {
	case e.short:
		return layout.TooShort
	case e.err != nil:
		return layout.No
	case e.size == len(b) && (s.atEOF || d.word == wordRDW):
		return layout.Yes // the usual framing need not wait for more
	case len(b) < e.size+descriptorSize && d.word != wordFTPBlock:
		return layout.TooShort
	case d.word == wordFTPBlock && ftpFiller(b[e.size:]) > 0:
		return layout.Yes
	default:
		return d.datedRecordAt(b[e.size:])
	}
}

// bareRunAt tells whether b starts with a whole span record that another record follows with nothing between.
func (s *scanner) bareRunAt(b []byte) layout.Match {
	if match := layout.MatchSpanRecord(b); match != layout.Yes {
		return match
	}
	_, end, all := layout.WholeSpans(b)
	if all == layout.Yes && len(b) < end+layout.DatedSize {
		return layout.TooShort
	} else if all != layout.Yes {
		return all
	}
	return layout.MatchIf(layout.IsDated(b[end:]))
}

// boundaryAt tells whether b starts as what may follow a record: another, padding, a wrapper, or the end.
func (s *scanner) boundaryAt(b []byte) layout.Match {
	const padding = 32 // more zeros than a value ends with
	found, match := recognize(b)
	if match != layout.Yes && s.dialect.word != nil {
		match = max(match, s.dialect.datedRecordAt(b))
	}
	if found == grouped && s.framing != grouped {
		match = layout.No
	}
	switch {
	case match == layout.Yes, archive.Match(b) == layout.Yes, ftpFiller(b) > 0:
		return layout.Yes
	case len(b) >= padding && isZeros(b[:padding]), s.atEOF && isZeros(b):
		return layout.Yes
	case !s.atEOF && (match == layout.TooShort || len(b) < padding || archive.Match(b) == layout.TooShort):
		return layout.TooShort
	}
	return layout.No
}
