package reader

import (
	"context"
	"errors"
	"io"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/archive"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/source"
	"github.com/zosotel/smfreceiver/internal/source/file/checkpoint"
)

// maxPadding is the most zeros that a wrapper is taken to end with.
const maxPadding = 16 << 10

// records goes through a file's records, and keeps their digests.
type records struct {
	ctx     context.Context
	lease   *source.Lease
	reader  *framing.Reader
	framing framing.Framing
	content *content

	cursor   checkpoint.Cursor // after the last record read
	trailing int               // what else was read since then
	types    map[int]bool      // of the records before the first span record
}

// seek makes the next record the one after a cursor.
func (r *records) seek(s Snapshot, to checkpoint.Cursor) {
	var start [sector]byte
	n, _ := s.File.ReadAt(start[:], 0)
	r.content = &content{Snapshot: s, Lease: r.lease, ctx: r.ctx, packed: to.At.Packed || archive.Match(start[:n]) == layout.Yes}
	r.cursor, r.trailing = to, 0
	r.reader.Resume(r.content, r.framing, to.At.ToResume())
}

// next returns the next record or damage, and moves past it. A record that is cut is neither: its rest may come.
func (r *records) next() (framing.Record, *framing.Damage, error) {
	record, err := r.reader.Next()
	damage, isDamage := errors.AsType[*framing.Damage](err)
	after := r.reader.Position()
	if after.Packed && !r.content.packed && !r.content.Settled {
		// A wrapper is joined to plain records, and its bytes were not checked for zeros.
		return record, nil, ErrUnwritten
	}
	switch {
	case errors.Is(err, framing.ErrTruncated) && r.content.ended:
		return record, nil, ErrCut
	case errors.Is(err, framing.ErrUnreadable) && !r.content.Settled:
		return record, nil, ErrUnwritten
	case err != nil && !isDamage:
		return record, nil, err
	case isDamage && r.content.touchesHole(record, max(after.Offset, damage.Offset+damage.Length)+layout.RDWSize):
		return record, nil, ErrUnwritten
	case isDamage:
		r.trailing++
		return record, damage, nil
	case r.content.touchesHole(record, after.Offset):
		return record, nil, ErrUnwritten
	}

	if r.cursor.Advance(record.Bytes, after) {
		r.trailing = 0
	} else {
		r.trailing++
	}
	if r.cursor.LastSpanRecord.Records == 0 {
		parsed, _ := decoder.Parse(record.Bytes)
		r.types[parsed.Type()] = true
	}
	return record, nil, nil
}

// nextRecord is next for content that is not to be delivered, and whose damage is no news.
func (r *records) nextRecord() (framing.Record, error) {
	for {
		if record, damage, err := r.next(); damage == nil {
			return record, err
		}
	}
}

// nextDigest reads on to the next record that counts toward the digest.
func (r *records) nextDigest() (err error) {
	for before := r.cursor.At.Records; err == nil && r.cursor.At.Records == before; {
		_, err = r.nextRecord()
	}
	return err
}

// done returns how many of the file's bytes have been read. In a wrapper, only its end makes that certain.
func (r *records) done() int64 {
	if at := r.reader.Position(); !at.Packed {
		return at.Offset
	}
	return min(r.content.offset, r.content.Seen.Size-1)
}

// hasCaughtUp reports whether nothing but padding is left of a file that has not settled.
func (r *records) hasCaughtUp() bool {
	c := r.content
	isPadded := c.packed && 0 < c.withheld && c.withheld <= maxPadding
	return isPadded || c.ended && !r.reader.Incomplete() && len(c.holes) == 0
}

// isEnd reports whether err says that there are no more records for now, and not that reading failed.
func isEnd(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, ErrCut) || errors.Is(err, ErrUnwritten) || errors.Is(err, framing.ErrUnreadable)
}

// FirstDigest returns that of a file's content, and whether the file starts with an SMF record, in any framing and wrapper.
func FirstDigest(file io.ReaderAt) (first uint64, isSMF bool) {
	const enough = 1 << 20
	reader := framing.NewReader(io.NewSectionReader(file, 0, enough), framing.Auto)
	var cursor checkpoint.Cursor
	for {
		record, err := reader.Next()
		if err != nil || !layout.IsDated(record.Bytes[layout.RDWSize:]) {
			return 0, isSMF
		}
		isSMF = true
		if cursor.Advance(record.Bytes, reader.Position()) {
			return cursor.First(), true
		}
	}
}
