package reader

import (
	"io"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// maxExcerptBytes is for the excerpts of all files together.
const maxExcerptBytes = 8 << 20

// An excerpt is the batches of a file from which the survey took a span. No trace that is chosen has
// a span elsewhere in the file. So a search for one trace reads and unpacks a month of dumps only once.
type excerpt struct {
	records []byte
	// isLacking says that it could not hold them all, so the file must be read again.
	isLacking bool
}

// add takes nil for the spans of an export.
func (e *excerpt) add(b *delivery.Batch, room int) {
	if e.isLacking || b == nil || len(e.records)+len(b.Bytes()) > room {
		*e = excerpt{isLacking: true}
		return
	}
	e.records = append(e.records, b.Bytes()...)
}

// heldRecords are records in memory, as a [delivery.Records].
type heldRecords []byte

func (h *heldRecords) Next() (framing.Record, error) {
	for record := range layout.Records(*h) {
		*h = (*h)[len(record):]
		return framing.Record{Bytes: record}, nil
	}
	return framing.Record{}, io.EOF
}

func (h *heldRecords) TryNext() (framing.Record, error) { return h.Next() }
