package framing

import (
	"github.com/zosotel/smfreceiver/framing/internal/detect"
	"github.com/zosotel/smfreceiver/framing/internal/dialect"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// A verdict says whether a record is as long as it claims. The functions that give one are pure.
type verdict struct {
	finding finding
	size    int // of the bytes that are the record's, if it is cut
	cause   error
}

type finding uint8

const (
	findingWhole     finding = iota
	findingUndecided         // more bytes are needed
	findingCut               // it ends early, and its whole spans can be kept
	findingNoRecord          // its word is damage
	findingGroup             // its word covers several bare records
)

// judge believes the extent of the record that starts b, unless a span record starts inside it.
func judge(b []byte, e dialect.Extent, atEOF bool, d *dialect.Dialect, auto bool) verdict {
	claimed := b[:min(e.Size, len(b))]
	waiting := e.Short && !atEOF

	if inner, isInside, bare := d.FindInside(claimed); isInside {
		scratch := dialect.Scratch.Get().(*[]byte)
		defer dialect.Scratch.Put(scratch)
		*scratch = d.Join(*scratch, b[:inner])
		before := (*scratch)[layout.RDWSize:]
		follows := !endsInsideSpan(before)
		switch {
		case follows && bare && !layout.IsDated(before):
			return verdict{finding: findingNoRecord, cause: errDescriptor}
		case follows && bare && auto && len(before) == inner-d.Word.Size:
			return verdict{finding: findingGroup}
		case !follows && waiting:
			return verdict{finding: findingUndecided}
		case follows || !dialect.IsSound(d.Join(*scratch, claimed)): // if it is sound, an attribute's text has that shape
			return verdict{finding: findingCut, size: inner, cause: errOverrun}
		}
	}
	switch {
	case waiting:
		return verdict{finding: findingUndecided}
	case e.Short:
		return verdict{finding: findingCut, size: len(b), cause: errInsideRecord}
	case e.Err != nil:
		return verdict{finding: findingCut, size: len(claimed), cause: e.Err}
	}
	return verdict{finding: findingWhole}
}

func endsInsideSpan(body []byte) bool {
	if layout.MatchSpanRecord(body) != layout.Yes {
		return false
	}
	_, _, all := layout.WholeSpans(body)
	return all != layout.Yes
}

// judgeEnd is for a span record that may have had bytes put into it. Those would move its
// end, so a span is certain only if the next span or record follows it, or a length states it.
func judgeEnd(record, after []byte, atEOF bool, d *dialect.Dialect, stated bool) verdict {
	_, end, all := layout.WholeSpans(record[layout.RDWSize:])
	boundary := detect.Boundary(after, atEOF, d)
	switch {
	case all != layout.Yes:
	case d.Name == dialect.Bare && !dialect.IsSound(record):
		end = layout.RecordFirstSpan // nothing shows which span they are in
	case boundary == layout.Yes || stated:
		return verdict{finding: findingWhole}
	case boundary == layout.TooShort:
		return verdict{finding: findingUndecided}
	}
	return verdict{finding: findingCut, size: layout.RDWSize + end - 1, cause: errInserted}
}
