package tracejson

import "fmt"

const (
	// MaxValue bounds what is held whole: a span, a resource, or any other value. No backend takes a request of that size.
	MaxValue = 32 << 20
	// pieceSize is about how much of a document that is streamed goes into one Piece.
	pieceSize = 256 << 10
)

// The errors for input that is past MaxValue.
var (
	ErrTooLarge     = fmt.Errorf("one span or value in it has more than %d MiB; take that out", MaxValue>>20)
	ErrLateResource = fmt.Errorf("a resource comes after more than %d MiB of its spans, which have no service therefore; put it before them", MaxValue>>20)
)

// IsDue reports whether spans of this size are to be handed on. They wait longer for a resource that may yet come.
func IsDue(size int, hasResource bool) bool {
	return size >= MaxValue || size >= pieceSize && hasResource
}
