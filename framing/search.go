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
	if d.word == nil {
		return layout.MatchSpanRecord(b)
	}
	seg, match := d.segmentAt(b)
	if match != layout.Yes {
		return match
	}
	if !seg.starts {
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
func (d dialect) findSpanRecord(b []byte) (int, bool) {
	at, found, _ := d.search(b, len(b))
	return at, found
}

// search is findSpanRecord that also finds one without a descriptor word, from b[bareFrom] on.
//
// It looks for the type byte, 126, which is rare in other records. That is fast
// enough to run over all input.
func (d dialect) search(b []byte, bareFrom int) (at int, found, bare bool) {
	again, first := max(len(b)-maxLead, 0), 1
	if d.word != nil {
		first += d.word.size
	}
	for at := first; at < len(b); at++ {
		skip := bytes.IndexByte(b[at:], layout.TypeExtended)
		if skip < 0 {
			break
		}
		at += skip

		var leads []int
		switch {
		case b[at-1]&layout.FlagExtended == 0 && (b[at-1] != 0 || d.word != wordRDW):
			continue
		case d.word == nil:
			leads = []int{1}
		case b[at-1] != 0:
			leads = []int{d.word.size + 1}
		default:
			leads = []int{maxLead, maxLead - descriptorSize}
		}
		for _, lead := range leads {
			if at < lead {
				continue
			}
			switch d.spanRecordAt(b[at-lead:]) {
			case layout.Yes:
				return at - lead, true, false
			case layout.TooShort:
				again = min(again, at-lead)
			case layout.No:
			}
		}
		if at > bareFrom && layout.MatchSpanRecord(b[at-1:]) == layout.Yes {
			return at - 1, true, true
		}
	}
	return again, false, false
}

// searchInside looks for a further span record in the bytes that one record claims.
func (d dialect) searchInside(claimed []byte) (at int, found, bare bool) {
	bareFrom := len(claimed)
	if d.word != nil {
		bareFrom = d.word.size + layout.DatedSize
	}
	at, found, bare = d.search(claimed[1:], bareFrom)
	return at + 1, found, bare
}

// confirm tells whether the span record that starts b is as long as its
// descriptor words say. Four bytes alone often pass for such a word by chance.
func (d dialect) confirm(b []byte, scratch *[]byte) layout.Match {
	if match := d.spanRecordAt(b); match != layout.Yes {
		return match
	}
	e := d.follow(b, nil)
	if e.err != nil {
		return layout.No
	}
	*scratch = d.join(*scratch, b)
	body := (*scratch)[layout.RDWSize:]
	if !e.short {
		return endsWithItsSpans(body)
	}
	if _, _, all := layout.WholeSpans(body); all == layout.TooShort || e.size-len(b) < maxPadding && endsWithItsSpans(body) == layout.Yes {
		return layout.TooShort
	}
	return layout.No
}

// maxPadding is how many zeros after a record's spans are worth waiting for.
const maxPadding = 256

func endsWithItsSpans(body []byte) layout.Match {
	_, end, all := layout.WholeSpans(body)
	return layout.MatchIf(all == layout.Yes && isZeros(body[end:]))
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
