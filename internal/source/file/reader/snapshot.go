package reader

import (
	"errors"
	"io"
	"time"

	"github.com/zosotel/smfreceiver/internal/source/file/checkpoint"
	"github.com/zosotel/smfreceiver/internal/source/file/disk"
)

// A File is open for reading.
type File interface {
	io.ReaderAt
	Stamp() (disk.Stamp, error)
}

// A Snapshot is a file as it was when a read began.
type Snapshot struct {
	File  File
	Path  string // for the log
	Stamp disk.Stamp
	// StampedAt is when that stamp was first seen.
	StampedAt time.Time
	Seen      checkpoint.Extent
	Settled   bool
	// SettledSize is the size that the file had a settle time ago, if it has grown since.
	SettledSize int64

	isPrefix bool // Seen is only the start of the file
}

// The ways in which a read ends, besides io.EOF, framing.ErrUnreadable and the errors of the file system.
var (
	ErrCut       = errors.New("the file ends inside a record or an archive")
	ErrUnwritten = errors.New("the rest of the file may not be written yet")
	ErrUndecided = errors.New("the file may be repeating known content")
	ErrChanged   = errors.New("the file was changed, and not just appended to")
	ErrBusy      = errors.New("content that must go first is being delivered")
	ErrGaveWay   = errors.New("other files are waiting")

	errStale = errors.New("the open file ends before its size, so its handle may be stale")
)
