package framing

import (
	"errors"
	"fmt"
)

// ErrUnreadable is wrapped by the error for input that cannot be read at all.
// The error's text says what the input is, and what to do.
var ErrUnreadable = errors.New("cannot be read as SMF")

// ErrTruncated is wrapped by the [Damage] for input that ends inside a record,
// a block or an archive.
var ErrTruncated = errors.New("the input is cut short")

var (
	errDescriptor   = errors.New("no valid record length here")
	errStart        = errors.New("the input does not start with an SMF record")
	errOverrun      = errors.New("the record is shorter than its length says")
	errStraySegment = errors.New("a segment of a spanned record comes without its first")
	errUnfinished   = errors.New("a spanned record lacks its next segment")
	errTooLong      = fmt.Errorf("a spanned record has more than 65535 bytes or %d segments", maxSegments)
	errZeros        = errors.New("zeros stand where records should")
	errStraySpans   = errors.New("spans stand outside any span record")
	errInsideRecord = fmt.Errorf("%w inside a record", ErrTruncated)
	errInsideBlock  = fmt.Errorf("%w inside a block", ErrTruncated)
	errInsidePacked = fmt.Errorf("%w inside compressed data", ErrTruncated)
)

// Damage is a stretch of input that could not be read. Reading can go on.
type Damage struct {
	Member string // the name inside a zip archive, if any
	Offset int64  // counted after decompression
	Length int64  // bytes skipped, as far as they are known
	Err    error
}

func (d *Damage) Error() string {
	text := fmt.Sprintf("offset %d: %v (%d bytes skipped)", d.Offset, d.Err, d.Length)
	if d.Member != "" {
		return fmt.Sprintf("member %q, %s", d.Member, text)
	}
	return text
}

func (d *Damage) Unwrap() error { return d.Err }

func unreadable(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrUnreadable, fmt.Sprintf(format, args...))
}
