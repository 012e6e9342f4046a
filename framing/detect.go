package framing

import (
	"github.com/zosotel/smfreceiver/internal/layout"
)

// recognize tells the framing of the record that starts b, by where its date
// stands. Each kind of framing puts it at another offset, where the others have a
// byte of the time of day or the system ID, which cannot pass for a century.
// Among descriptor words of one size it returns the first that is valid.
func recognize(b []byte) (Framing, layout.Match) {
	if len(b) < layout.DatedSize {
		return "", layout.TooShort
	}
	if layout.IsDated(b) {
		return Bare, layout.Yes
	}

	verdict := layout.No
	if len(b) < descriptorSize+layout.DatedSize {
		verdict = layout.TooShort
	}
	try := func(match layout.Match) bool {
		if match == layout.TooShort {
			verdict = layout.TooShort
		}
		return match == layout.Yes
	}
	blocked := dialectOf(Blocked, true)
	for _, word := range descriptors {
		if try(dialect{word: word}.datedRecordAt(b)) {
			return word.name, layout.Yes
		}
	}
	if l, match := blocked.leadAt(b, false); try(match) && try(blocked.datedRecordAt(b[l.size:])) {
		if l.enveloped {
			return enveloped, layout.Yes
		}
		return Blocked, layout.Yes
	}
	if layout.IsDated(b[descriptorSize:]) && wordCovers(b[:descriptorSize], layout.MaxRecordSize, maxGroup) {
		return grouped, layout.Yes
	}
	return "", verdict
}

func (d dialect) datedRecordAt(b []byte) layout.Match {
	seg, match := d.segmentAt(b)
	if match == layout.TooShort {
		return match
	} else if !seg.starts {
		return layout.No
	}
	var scratch [layout.ShapeSize]byte
	body, short := d.head(b, &scratch)
	if len(body) < layout.DatedSize && short {
		return layout.TooShort
	}
	return layout.MatchIf(layout.IsDated(body))
}

// recognizeUndated is for programs that leave the date unset: it asks for a span
// record, or for a second descriptor word where the first one points.
func recognizeUndated(b []byte, atEOF bool) (Framing, layout.Match) {
	for _, f := range []Framing{Bare, Blocked, RDW, LengthPrefixed} {
		d, record := dialectOf(f, false), b
		if f == Blocked {
			if _, inBlock := d.blockAt(b, false); inBlock != layout.Yes {
				continue
			}
			record = b[descriptorSize:]
		}
		match := d.spanRecordAt(record)
		if match == layout.No && f != Bare {
			match = d.chains(record, atEOF)
		}
		if match == layout.Yes || match == layout.TooShort && !atEOF {
			return f, match
		}
	}
	return "", layout.No
}

func (d dialect) chains(b []byte, atEOF bool) layout.Match {
	seg, match := d.segmentAt(b)
	switch {
	case match != layout.Yes || !seg.whole():
		return layout.No
	case seg.size == len(b) && atEOF:
		return layout.Yes
	}
	_, match = d.segmentAt(b[min(seg.size, len(b)):])
	return match
}
