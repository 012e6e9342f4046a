package dialect

import (
	"bytes"
	"encoding/binary"

	"github.com/zosotel/smfreceiver/internal/layout"
)

// In FTP's record structure (RFC 959) Escape is doubled in data. Before 1 it
// ends a record, before 2 the file, and before 3 both.
const (
	Escape      = 0xFF
	MarkerSize  = 2
	EndsRecord  = 1
	EndsFile    = 2
	endsFileToo = 3
)

// Unescape copies the record that starts b into dst, under an RDW, and returns how much of b it takes.
func Unescape(dst, b []byte) (record []byte, size int, match layout.Match) {
	record = dst[:0]
	record = append(record, 0, 0, 0, 0)
	for len(record) <= layout.MaxRecordSize {
		run := bytes.IndexByte(b[size:], Escape)
		if run < 0 || size+run+1 == len(b) {
			record = append(record, b[size:]...)
			if len(record) > layout.MaxRecordSize+1 {
				break
			}
			return record, len(b), layout.TooShort
		}
		record = append(record, b[size:size+run]...)
		size += run + MarkerSize
		switch code := b[size-1]; {
		case code == Escape:
			record = append(record, Escape)
		case code < EndsRecord || code > endsFileToo || len(record) > layout.MaxRecordSize:
			return record, size, layout.No
		default:
			binary.BigEndian.PutUint16(record, uint16(len(record)))
			return record, size, layout.Yes
		}
	}
	return record, size, layout.No
}

// HasOwnRDW reports whether what was sent as a record starts with a word that gives its length.
func HasOwnRDW(b []byte) bool {
	return len(b) > WordSize && layout.Uint16(b, 0) == len(b) && b[3] == 0
}

// HoldsOneRecord keeps what was sent as one record, but is a block or has lost its end mark, from hiding spans.
func HoldsOneRecord(record []byte) bool {
	if len(record) < layout.MinRecordSize || record[2] != WholeRecord {
		return false
	}
	body := record[layout.RDWSize:]
	if layout.MatchSpanRecord(body) == layout.Yes {
		return EndsWithItsSpans(body) == layout.Yes
	}
	return layout.IndexSpan(body) < 0
}
