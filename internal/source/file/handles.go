package file

import (
	"errors"
	"io/fs"
	"os"
	"time"

	"go.uber.org/zap"
)

const (
	// maxHandles is half of the usual limit for a process.
	maxHandles = 512
	// holdFor is how long after its last change a finished file stays open, in case its upload had only stalled.
	holdFor = time.Minute
)

var errNoHandle = errors.New("too many files are open")

// open gives f a handle, if there are fewer than limit or one can be spared.
func (w *watcher) open(f *file, limit int) error {
	if f.handle != nil {
		return nil
	}
	if len(w.held) >= limit && !w.spareHandle() {
		return errNoHandle
	}
	handle, err := openSame(f)
	if err == nil {
		f.handle, w.held[f] = handle, true
	}
	return err
}

func openSame(f *file) (*os.File, error) {
	handle, err := openFile(f.path)
	if err != nil {
		return nil, err
	}
	if s, err := statFile(handle); err != nil || s.identity != f.identity {
		return nil, errors.Join(fs.ErrNotExist, err, handle.Close())
	}
	return handle, nil
}

// spareHandle closes a file that can be opened again by its name, and has nothing waiting to be read.
func (w *watcher) spareHandle() bool {
	var spare *file
	for f := range w.held {
		if len(f.names) > 0 && f.pass == nil && !f.queued && (spare == nil || f.finished) {
			if spare = f; f.finished {
				break
			}
		}
	}
	if spare == nil || !spare.finished {
		w.warnOfHandles()
	}
	if spare != nil {
		w.close(spare)
	}
	return spare != nil
}

func (w *watcher) warnOfHandles() {
	if now := time.Now(); now.Sub(w.warnedAt) > time.Hour {
		w.warnedAt = now
		w.out.Log.Warn("More files are active than can be held open. All are read, but one that is not open is lost if it is removed "+
			"or moved out of file::include before that", zap.Int("limit", maxHandles))
	}
}

// withHandle calls use with f's handle, or with one that lasts no longer. It leaves room for the passes to open theirs.
func (w *watcher) withHandle(f *file, use func(*os.File)) error {
	err := w.open(f, maxHandles-maxPasses)
	if err == nil {
		use(f.handle)
	} else if errors.Is(err, errNoHandle) {
		var handle *os.File
		if handle, err = openSame(f); err == nil {
			use(handle)
			return handle.Close()
		}
	}
	return err
}

func (w *watcher) close(f *file) {
	if f.handle != nil {
		_ = f.handle.Close() // it was only read
		f.handle = nil
		delete(w.held, f)
	}
}
