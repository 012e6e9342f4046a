package file

import (
	"errors"
	"io"
	"time"

	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/internal/source/file/checkpoint"
	"github.com/zosotel/smfreceiver/internal/source/file/disk"
	"github.com/zosotel/smfreceiver/internal/source/file/matcher"
	"github.com/zosotel/smfreceiver/internal/source/file/tracker"
)

// maxHandles is half of the usual limit for a process. With a lower limit it is half of that, or the
// dumps that wait would leave no descriptor for the spool and the backend, and so would wait for ever.
var maxHandles = max(int(min(disk.MaxOpenFiles()/2, 512)), 2*maxReads)

var errNoHandle = errors.New("too many files are open")

// handles holds a bounded number of files open.
type handles struct {
	disk  *disk.Disk
	names func(matcher.Identity) []string
	log   *loss.Log

	held map[*followed]bool
	// wasRead are those of held that may be spared, so that thousands of new files do not each search them all.
	wasRead  map[*followed]bool
	warnedAt time.Time
}

// open gives f a handle, if there are fewer than limit or one can be spared.
func (h *handles) open(f *followed, limit int) error {
	if f.handle != nil {
		return nil
	}
	if len(h.held) >= limit && !h.spare() {
		return errNoHandle
	}
	handle, err := h.disk.Open(f.path, f.identity.ID)
	if err != nil {
		return err
	}
	f.handle = handle
	h.held[f] = true
	if f.State() != tracker.Waiting {
		h.noteRead(f)
	}
	return nil
}

func (h *handles) noteRead(f *followed) {
	if f.handle != nil {
		h.wasRead[f] = true
	}
}

// spare closes a file that can be opened again by its name, and has nothing waiting to be read.
func (h *handles) spare() bool {
	var unfinished *followed
	for f := range h.wasRead {
		switch state := f.State(); {
		case state.IsReading() || state == tracker.Waiting:
		case len(h.names(f.identity)) == 0:
		case state.IsFinished():
			h.close(f)
			return true
		default:
			unfinished = f
		}
	}
	if now := time.Now(); now.Sub(h.warnedAt) > time.Hour {
		h.warnedAt = now
		h.log.Warn("More files are active than can be held open. All are read, but one that is not open is lost if it is removed "+
			"or moved out of file::include before that", zap.Int("limit", maxHandles))
	}
	if unfinished != nil {
		h.close(unfinished)
	}
	return unfinished != nil
}

func (h *handles) close(f *followed) {
	if f.handle != nil {
		f.handle.Close()
		f.handle, f.tail = nil, checkpoint.Tail{}
		delete(h.held, f)
		delete(h.wasRead, f)
	}
}

// examine reads a little of f, through its handle or one that lasts no longer. It leaves room for the reads to open theirs.
func examine[T any](h *handles, f *followed, read func(io.ReaderAt) T) (result T, err error) {
	err = h.open(f, maxHandles-maxReads)
	if errors.Is(err, errNoHandle) {
		return disk.ExaminePath(h.disk, f.path, f.identity.ID, read)
	}
	if err != nil {
		return result, err
	}
	return disk.Examine(f.handle, read)
}
