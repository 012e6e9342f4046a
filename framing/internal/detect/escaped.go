package detect

import (
	"bytes"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/framing/internal/dialect"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// Escaped tells whether b starts with a record in FTP's record structure. Until its end, that looks bare.
func Escaped(b []byte, atEOF bool) layout.Match {
	scratch := dialect.Scratch.Get().(*[]byte)
	defer dialect.Scratch.Put(scratch)
	record, size, match := dialect.Unescape(*scratch, b)
	*scratch = record

	switch body := record[layout.RDWSize:]; {
	case match == layout.Yes && dialect.HasOwnRDW(body):
		if headerWithin(body, 2*dialect.WordSize) < 0 {
			return layout.No
		}
		return isEndMark(b[size-dialect.MarkerSize:], atEOF)
	case match == layout.TooShort && !atEOF && startsUnfinishedBlock(b):
		return layout.TooShort
	case match == layout.No || !layout.IsDated(body):
		return layout.No
	case match == layout.TooShort && (atEOF || surelyBare(b)):
		return layout.No
	case match == layout.TooShort:
		return layout.TooShort
	case layout.MatchSpanRecord(body) == layout.Yes:
		return dialect.EndsWithItsSpans(body)
	case layout.IndexSpan(body) >= 0:
		return layout.No
	case len(b) < size+2*layout.DatedSize && !atEOF:
		return layout.TooShort
	}
	next := b[size:min(len(b), size+2*layout.DatedSize)]
	isTrailer := len(record) == layout.MinRecordSize && recordType(record[layout.RDWSize:]) == layout.TypeDumpTrailer
	if isTrailer || bytes.HasPrefix(next, []byte{dialect.Escape, dialect.EndsFile}) {
		return layout.Yes // anything may follow the end of a dump
	}
	next = bytes.ReplaceAll(next, []byte{dialect.Escape, dialect.Escape}, []byte{dialect.Escape})
	return layout.MatchIf(len(next) <= dialect.MarkerSize || layout.IsDated(next))
}

// isEndMark is for b that starts like the mark after a record with its own RDW. The same two bytes begin a little-endian length
// before the next record or block. Two zeros follow them there, with which no RDW starts.
func isEndMark(b []byte, atEOF bool) layout.Match {
	const reach = 2 * dialect.WordSize // a block's word and an RDW
	switch {
	case !layout.IsPadding(b[dialect.MarkerSize:min(len(b), dialect.WordSize)]):
		return layout.Yes
	case len(b) < dialect.WordSize+reach+layout.DatedSize && !atEOF:
		return layout.TooShort
	}
	// Padding may follow the end of a file, and then a dump of any kind.
	rest := b[min(len(b), dialect.WordSize):]
	return layout.MatchIf(headerWithin(rest, reach) < dialect.WordSize || b[1] != dialect.EndsRecord && StartsDump(rest))
}

// afterEndMark is for b that starts with the end of an escaped record. One that has its
// own RDW and no escapes shows FTP's record structure only by that mark.
func afterEndMark(b []byte) Guess {
	scratch := dialect.Scratch.Get().(*[]byte)
	defer dialect.Scratch.Put(scratch)
	record, _, match := dialect.Unescape(*scratch, b[dialect.MarkerSize:])
	*scratch = record
	return Guess{Match: match, Framing: dialect.Escaped, Certain: dialect.HasOwnRDW(record[layout.RDWSize:])}
}

// startsUnfinishedBlock reports whether b is the start of a block with what may be escapes. Its end will tell.
func startsUnfinishedBlock(b []byte) bool {
	d := dialect.Detected(dialect.RDW)
	size, match := d.BlockAt(b)
	return match == layout.Yes && size <= dialect.MaxSmallBlock && len(b) < size && bytes.IndexByte(b, dialect.Escape) >= 0
}

// surelyBare reports whether b, in which no record is marked as ended, has a whole
// span record that escapes cannot have changed. So that one need not wait for what follows.
func surelyBare(b []byte) bool {
	at, found := dialect.Unframed.FindSpanRecord(b)
	if !found || at > 0 {
		return found
	}
	_, end, all := layout.WholeSpans(b)
	first := bytes.IndexByte(b[:end], dialect.Escape)
	if all != layout.Yes || first < 0 {
		return all == layout.Yes
	}
	// Doubled bytes would have moved the sections after them, so only those in the last can hide.
	record := dialect.Unframed.Join(nil, b[:end])
	parsed, _ := decoder.Parse(record)
	last := 0
	for span := range parsed.Spans() { //nolint:errcheck // IsSound looks for damage
		for attr := range span.Attributes() { //nolint:errcheck // IsSound looks for damage
			last = attr.Offset()
		}
	}
	return dialect.IsSound(record) && layout.RDWSize+first < last
}
