// Package detect tells which framing some bytes are in. All its functions are
// pure, and no answer but "need more" changes when further bytes arrive.
package detect

import (
	"github.com/zosotel/smfreceiver/framing/internal/dialect"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// A Guess is the framing of one record.
type Guess struct {
	Match   layout.Match // whether a record starts there at all
	Framing dialect.Name
	Certain bool
}

// Record tells the framing of the record that starts b. A span record states its
// own length, so its framing is certain if that agrees. For another record, it
// is if a further record starts where this one is said to end.
func Record(b []byte, atEOF bool) Guess {
	if match := Escaped(b, atEOF); match != layout.No {
		return Guess{Match: match, Framing: dialect.Escaped, Certain: true}
	}
	guess := byDate(b)
	switch {
	case guess.Match != layout.Yes:
		return guess
	case guess.Framing == dialect.Bare:
		guess.Certain = recordType(b) == layout.TypeDumpHeader || layout.MatchSpanRecord(b) == layout.Yes
		return guess
	case guess.Framing == dialect.Blocked || guess.Framing == dialect.Enveloped:
		guess.Certain = true
		return guess
	}

	for _, word := range dialect.Words {
		switch match := agrees(dialect.Detected(word.Name), b, atEOF); {
		case match == layout.Yes:
			return Guess{Match: layout.Yes, Framing: word.Name, Certain: true}
		case match == layout.TooShort && !atEOF:
			guess.Match = layout.TooShort
		}
	}
	if BareRun(b[dialect.WordSize:]) == layout.Yes {
		return Guess{Match: layout.Yes, Framing: dialect.Grouped, Certain: true}
	}
	return guess
}

// byDate tells a record's framing by where its date stands. Each kind of framing
// puts it at another offset, where the others have a byte of the time of day or the
// system ID, which cannot pass for a century. Among descriptor words of one size it
// returns the first that is valid.
func byDate(b []byte) Guess {
	if len(b) < layout.DatedSize {
		return Guess{Match: layout.TooShort}
	}
	if layout.IsDated(b) {
		return Guess{Match: layout.Yes, Framing: dialect.Bare}
	}

	short := len(b) < dialect.WordSize+layout.DatedSize
	for _, word := range dialect.Words {
		d := dialect.Dialect{Word: word}
		match := d.DatedRecordAt(b)
		if match == layout.Yes {
			return Guess{Match: layout.Yes, Framing: word.Name}
		}
		short = short || match == layout.TooShort
	}

	blocked := dialect.Detected(dialect.Blocked)
	header, match := blocked.BlockHeaderAt(b)
	if match == layout.Yes {
		match = blocked.DatedRecordAt(b[header.Size:])
	}
	switch {
	case match == layout.Yes && header.Enveloped:
		return Guess{Match: layout.Yes, Framing: dialect.Enveloped}
	case match == layout.Yes:
		return Guess{Match: layout.Yes, Framing: dialect.Blocked}
	case layout.IsDated(b[dialect.WordSize:]) && dialect.WordCovers(b[:dialect.WordSize], layout.MaxRecordSize, dialect.MaxGroup):
		return Guess{Match: layout.Yes, Framing: dialect.Grouped}
	case short || match == layout.TooShort:
		return Guess{Match: layout.TooShort}
	}
	return Guess{}
}

// agrees tells whether the record that starts b ends where d's word says.
func agrees(d dialect.Dialect, b []byte, atEOF bool) layout.Match {
	if match := d.DatedRecordAt(b); match != layout.Yes {
		return match
	}
	if d.SpanRecordAt(b) != layout.No {
		return d.Confirm(b)
	}
	switch e := d.Measure(b); {
	case e.Short:
		return layout.TooShort
	case e.Err != nil:
		return layout.No
	case e.Size == len(b) && atEOF:
		return layout.Yes
	case len(b) < e.Size+dialect.WordSize && d.Word != dialect.WordFTPBlock:
		return layout.TooShort
	case d.Word == dialect.WordFTPBlock && dialect.FTPFiller(b[e.Size:]) > 0:
		return layout.Yes
	default:
		return d.DatedRecordAt(b[e.Size:])
	}
}

// BareRun tells whether b starts with a whole span record that another record follows with nothing between.
func BareRun(b []byte) layout.Match {
	if match := layout.MatchSpanRecord(b); match != layout.Yes {
		return match
	}
	_, end, all := layout.WholeSpans(b)
	switch {
	case all != layout.Yes:
		return all
	case len(b) < end+layout.DatedSize:
		return layout.TooShort
	}
	return layout.MatchIf(layout.IsDated(b[end:]))
}

// WordBefore looks for a descriptor word that proves right for the span record whose body
// starts at b[body]. It returns TooShort only if more bytes may come.
func WordBefore(b []byte, body int, atEOF bool) (*dialect.Word, layout.Match) {
	for _, word := range dialect.Words {
		if body < word.Size {
			continue
		}
		d := dialect.Detected(word.Name)
		if match := d.Confirm(b[body-word.Size:]); match == layout.Yes || match == layout.TooShort && !atEOF {
			return word, match
		}
	}
	return nil, layout.No
}

func recordType(body []byte) byte { return body[layout.RecordType-layout.RDWSize] }
