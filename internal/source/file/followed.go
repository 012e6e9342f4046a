package file

import (
	"time"

	"github.com/zosotel/smfreceiver/internal/durable"
	"github.com/zosotel/smfreceiver/internal/source/file/checkpoint"
	"github.com/zosotel/smfreceiver/internal/source/file/disk"
	"github.com/zosotel/smfreceiver/internal/source/file/matcher"
	"github.com/zosotel/smfreceiver/internal/source/file/reader"
	"github.com/zosotel/smfreceiver/internal/source/file/tracker"
)

// A followed is one file, whatever its names, as each of the four packages knows it. Only the loop touches it.
type followed struct {
	*tracker.File
	identity matcher.Identity
	key      checkpoint.Key
	reader   *reader.Reader
	number   int // counts the files as they are found

	stampedAt time.Time // when its present stamp was first seen

	path string // the first of its names, or the last that it had
	// handle is nil unless the file is active, and there was room.
	handle   *disk.Handle
	unlinked bool // it has no name at all, whether that matches or not
	// tail is kept only along with a handle, which bounds its memory.
	tail checkpoint.Tail

	// destroyed is content that it had and has no more. What of that was not read shows when its read ends.
	destroyed *checkpoint.Extent
	undecided bool // it may be repeating known content

	mover durable.Mover // its removal has it while that runs

	types         map[int]bool // of its records, while it has no spans
	warnedNoSpans bool
}
