package reader

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"time"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/source"
)

// Records hold zeros of their own. A run of minHole may be a hole, and one of
// sector is taken for one in a span too, since that is the least that a transfer writes.
const (
	minHole = 32
	sector  = 512

	maxTextPadding = 3
)

// writeTime is how long a read keeps away from a change. A read that meets a write sees a part of it, and the zeros that are left
// can be too few to pass for a hole. The stamp does not show such a write: a file's time is set before the
// bytes are copied, and by a clock that ticks only every few milliseconds.
const writeTime = 20 * time.Millisecond

// A hole is a run of zeros, from start up to end.
type hole struct{ start, end int64 }

// content reads a snapshot for a framing.Reader. It never returns bytes that do not
// continue those before them, and if the file has not settled it stops before zeros that may be unwritten.
type content struct {
	Snapshot
	*source.Lease
	ctx    context.Context
	packed bool

	offset   int64
	ended    bool
	withheld int64  // zeros at the end
	holes    []hole // that were passed on; the records must be checked against them
}

// Seek supports only io.SeekStart, which is all that a framing.Reader uses.
func (c *content) Seek(offset int64, _ int) (int64, error) {
	c.offset = offset
	return offset, nil
}

func (c *content) Read(p []byte) (int, error) {
	if c.ctx.Err() != nil {
		return 0, c.ctx.Err()
	}
	c.ended = c.offset >= c.Seen.Size
	if c.ended && c.Settled {
		return 0, io.EOF
	}
	if c.ended {
		return 0, ErrUnwritten
	}
	if !c.Settled {
		time.Sleep(time.Until(c.StampedAt.Add(writeTime)))
	}
	n, err := c.File.ReadAt(p[:min(int64(len(p)), c.Seen.Size-c.offset)], c.offset)
	if errors.Is(err, io.EOF) {
		return 0, c.explainShortRead()
	}
	if err != nil {
		return 0, err
	}
	if err := c.checkUnchanged(p[:n]); err != nil {
		return 0, err
	}
	if !c.Settled {
		n = c.written(p[:n])
	}
	if n == 0 {
		return 0, ErrUnwritten
	}
	c.offset += int64(n)
	return n, nil
}

func (c *content) explainShortRead() error {
	now, err := c.File.Stamp()
	switch {
	case err != nil:
		return err
	case now != c.Stamp:
		return ErrChanged
	}
	return errStale
}

// checkUnchanged fails if a write may have met the read that has just given b.
func (c *content) checkUnchanged(b []byte) error {
	now, err := c.File.Stamp()
	if err != nil || now == c.Stamp {
		return err
	}
	// A read of a file that has not settled takes nothing for granted at its end, so growth does no harm.
	mayGrow := !c.Settled || c.isPrefix
	if !mayGrow || now.Size <= c.Stamp.Size || !c.Seen.IsIn(c.File, now.Size) {
		return ErrChanged
	}
	if c.Settled {
		return nil
	}
	// An upload that makes the file grow may also be filling a hole in b. A later read then differs.
	time.Sleep(writeTime)
	again := make([]byte, len(b))
	if _, err := c.File.ReadAt(again, c.offset); err != nil || !bytes.Equal(b, again) {
		return ErrChanged
	}
	return nil
}

// written returns how much of b to pass on. It keeps back zeros at b's end, so each
// hole lies within one read. Zeros in a wrapper could stand for anything, so that is cut at the first.
func (c *content) written(b []byte) int {
	if end := c.offset + int64(len(b)); end == c.Seen.Size && isZeros(b) {
		c.withheld = int64(len(b))
		if !c.packed && len(b) <= maxTextPadding {
			c.holes = append(c.holes, hole{c.offset, end})
			return len(b)
		}
	}
	b = bytes.TrimRight(b, "\x00")
	// Any hole holds one of these words whole.
	for at := 0; at+8 <= len(b); at += minHole - 8 {
		if binary.NativeEndian.Uint64(b[at:]) != 0 {
			continue
		}
		start, end := len(bytes.TrimRight(b[:at], "\x00")), len(b)-len(bytes.TrimLeft(b[at:], "\x00"))
		h := hole{c.offset + int64(start), c.offset + int64(end)}
		switch {
		case c.packed && end-start >= sector:
			return start
		case !c.packed && end-start >= minHole:
			c.holes = append(c.holes, h)
		}
		at = end - 8
	}
	return len(b)
}

func isZeros(b []byte) bool { return len(bytes.TrimLeft(b, "\x00")) == 0 }

// touchesHole reports whether a record or damage that ends at end, or the bytes
// between it and the one before, may not be written yet. Damage has no Bytes.
func (c *content) touchesHole(record framing.Record, end int64) bool {
	for ; len(c.holes) > 0 && c.holes[0].start < end; c.holes = c.holes[1:] {
		h := c.holes[0]
		if record.Bytes == nil || !c.isData(h, record, end) {
			return true
		}
		if h.end > end+layout.RDWSize {
			c.holes[0].start = end // it reaches into the next
			break
		}
	}
	return false
}

func (c *content) isData(h hole, record framing.Record, end int64) bool {
	body := record.Bytes[layout.RDWSize:]
	inside := h.start > record.Offset && layout.IsDated(body)
	// Zeros that have been there for the settle time, and do no damage, are data.
	settled := h.end <= c.SettledSize && h.end-h.start <= layout.MaxWrittenSize
	switch {
	case !inside:
		return settled
	case layout.MatchSpanRecord(body) != layout.Yes && !layout.IsExtended(body):
		return true // whatever is written there, it gives no spans
	case layout.MatchSpanRecord(body) != layout.Yes:
		return h.start > record.Offset+layout.ShapeSize+2*layout.RDWSize || settled
	case h.end-h.start <= maxTextPadding:
		return endsInPadding(record.Bytes, int(end-h.start))
	}
	return (settled || h.end-h.start < sector && h.end <= end+layout.RDWSize) && isSound(record.Bytes)
}

// endsInPadding reports whether a span record's last bytes come after the text of a string, where they can change no value.
func endsInPadding(record []byte, size int) bool {
	var last decoder.Attribute
	parsed, _ := decoder.Parse(record)
	for span := range parsed.Spans() { //nolint:errcheck // damage has no text, and so no padding
		for attr := range span.Attributes() { //nolint:errcheck // the same
			last = attr
		}
	}
	text := last.Value().Text()
	return len(text) > 0 && last.Offset()+len(last.Bytes()) == len(record) && layout.Padded(len(text))-len(text) >= size
}

func isSound(record []byte) bool {
	parsed, _ := decoder.Parse(record)
	for span, err := range parsed.Spans() {
		for _, attrErr := range span.Attributes() {
			err = errors.Join(err, attrErr)
		}
		if err != nil {
			return false
		}
	}
	return true
}
