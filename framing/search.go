package framing

import (
	"bytes"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// maxLead is the farthest that a record's type byte stands from its start: after
// the RDW, a first segment of one byte, a block word and a segment word.
const maxLead = 3*descriptorSize + 1

// spanRecordAt tells whether a span record starts b.
func (d dialect) spanRecordAt(b []byte) layout.Match {
	if d == dialectBare {
		return layout.MatchSpanRecord(b)
	}
	seg, match := d.segmentAt(b)
	if match != layout.Yes {
		return match
	}
	if !seg.starts() {
		return layout.No
	}
	var scratch [layout.ShapeSize]byte
	body, short := d.head(b, &scratch)
	if match = layout.MatchSpanRecord(body); match == layout.TooShort && !short {
		return layout.No
	}
	return match
}

// findSpanRecord returns where the first span record in b starts. Without one,
// it returns where to search again when there are more bytes, and false.
//
// It looks for the type byte, 126, which is rare in other records. That is fast
// enough to run over all input.
func (d dialect) findSpanRecord(b []byte) (int, bool) {
	again := max(len(b)-maxLead, 0)
	for at := 1; at < len(b); at++ {
		skip := bytes.IndexByte(b[at:], layout.TypeExtended)
		if skip < 0 {
			break
		}
		at += skip

		var leads []int
		switch {
		case b[at-1]&layout.FlagExtended == 0 && (b[at-1] != 0 || d >= dialectPrefixed):
			continue
		case d == dialectBare:
			leads = []int{1}
		case b[at-1] != 0:
			leads = []int{descriptorSize + 1}
		default:
			leads = []int{maxLead, maxLead - descriptorSize}
		}
		for _, lead := range leads {
			if at < lead {
				continue
			}
			switch d.spanRecordAt(b[at-lead:]) {
			case layout.Yes:
				return at - lead, true
			case layout.TooShort:
				again = min(again, at-lead)
			case layout.No:
			}
		}
	}
	return again, false
}

// confirm tells whether the span record that starts b is as long as its
// descriptor words say. Four bytes alone often pass for such a word by chance.
func (d dialect) confirm(b []byte, scratch *[]byte) layout.Match {
	if match := d.spanRecordAt(b); match != layout.Yes {
		return match
	}
	switch e := d.follow(b, nil); {
	case e.short:
		return layout.TooShort
	case e.err != nil:
		return layout.No
	}
	*scratch = d.join(*scratch, b)
	body := (*scratch)[layout.RDWSize:]
	_, end, all := layout.WholeSpans(body)
	return matchIf(all == layout.Yes && len(bytes.TrimRight(body[end:], "\x00")) == 0)
}

// isSound reports whether record is a span record that decodes without damage.
func isSound(record []byte) bool {
	parsed, err := decoder.Parse(record)
	if err != nil || !parsed.IsSpanRecord() {
		return false
	}
	for span, err := range parsed.Spans() {
		if err != nil {
			return false
		}
		for _, err := range span.Attributes() {
			if err != nil {
				return false
			}
		}
	}
	return true
}

// holdsAllSpans reports whether a span record has none of its spans missing.
func holdsAllSpans(record []byte) bool {
	_, _, all := layout.WholeSpans(record[layout.RDWSize:])
	return all == layout.Yes
}
