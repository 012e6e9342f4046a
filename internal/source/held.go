package source

import (
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/translator"
)

// heldRecords are the span records of the batch in hand. A consumer may change
// the traces that it then refuses, so each retry translates them anew. That
// costs far less than a copy of the traces for every first try.
type heldRecords struct {
	bytes  []byte
	member string
	offset int64
	oldest time.Time // by the TOD clock, with any leap seconds
}

func (h *heldRecords) reset() { *h = heldRecords{bytes: h.bytes[:0]} }

func (h *heldRecords) add(raw framing.Record, record decoder.Record) {
	clock, _ := record.Written()
	written := clock.Time(0)
	if len(h.bytes) == 0 {
		h.member, h.offset, h.oldest = raw.Member, raw.Offset, written
	} else if written.Before(h.oldest) {
		h.oldest = written
	}
	h.bytes = append(h.bytes, raw.Bytes...)
}

// translate reports no problems: the first translation did.
func (h *heldRecords) translate(u translator.Unmarshaler) ptrace.Traces {
	batch := u.NewBatch()
	for rest := h.bytes; len(rest) > 0; rest = rest[layout.Uint16(rest, 0):] {
		batch.Add(framing.Record{Bytes: rest[:layout.Uint16(rest, 0)]})
	}
	return batch.Take()
}

func (h *heldRecords) loss(reason translator.Reason, err error) translator.Problem {
	return translator.Problem{Reason: reason, Member: h.member, Offset: h.offset, Skipped: int64(len(h.bytes)), Err: err}
}
