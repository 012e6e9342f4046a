// Package deadletter is the dead-letter queue: a directory for the spans that the backend refuses, from which they are
// offered again. The manual and the log call this parking. The files are SMF records, with one span in each record.
package deadletter

import (
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/zosotel/smfreceiver/internal/durable"
	"github.com/zosotel/smfreceiver/internal/layout"
)

const (
	// DefaultMaxBytes is how much a Directory holds, unless it is told otherwise.
	DefaultMaxBytes = 1 << 30
	// minFileBytes is what the smallest file takes on a disk.
	minFileBytes = 4096

	prefix, suffix = "refused-", ".smf"
)

// A Directory takes a new file each time, so that an operator may remove any that is there.
// It is safe for concurrent use.
type Directory struct {
	path     string
	maxBytes int64
	parked   chan struct{} // tells Serve of a new file

	mu    sync.Mutex
	files map[string]file
	used  int64
	queue []string // the files that wait for a turn, next first
}

type file struct {
	bytes int64
	spans int
	since time.Time
}

// New returns a Directory that knows of no file yet. It is created when it is first needed.
func New(path string, maxBytes int64) *Directory {
	return &Directory{path: path, maxBytes: maxBytes, files: map[string]file{}, parked: make(chan struct{}, 1)}
}

// Status is what a Directory holds.
type Status struct {
	Spans, Bytes int64
	OldestAge    time.Duration
}

// Status returns the present state.
func (d *Directory) Status() (s Status) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, f := range d.files {
		s = Status{s.Spans + int64(f.spans), s.Bytes + f.bytes, max(s.OldestAge, time.Since(f.since))}
	}
	return s
}

// Park returns once records are safely on the disk, with the path of their file. It changes the first one's header.
func (d *Directory) Park(records []byte) (path string, err error) {
	d.mu.Lock()
	used := d.used
	d.mu.Unlock()
	if used >= d.maxBytes {
		return "", fmt.Errorf("%s is full, with %d bytes; fix the backend's answer, or raise refused::max_bytes", d.path, used)
	}
	return d.write(records)
}

func (d *Directory) write(records []byte) (path string, err error) {
	makeUnique(records)
	now := time.Now()
	path = filepath.Join(d.path, prefix+now.UTC().Format("20060102T150405Z")+"-"+rand.Text()[:12]+suffix)
	if err = durable.MakeDirectory(d.path); err == nil {
		err = durable.WriteFile(path, records, nil)
	}
	if err != nil {
		return "", fmt.Errorf("%w; make room in %s, or permit writing there", err, d.path)
	}
	d.add(path, file{bytes: int64(len(records)), spans: len(SpansIn(records)), since: now})
	select {
	case d.parked <- struct{}{}:
	default:
	}
	return path, nil
}

// makeUnique keeps a file that is moved into a watched folder from passing for content that was delivered.
// The end of the header's STCKE is finer than a nanosecond, so nothing that is read from the record changes.
func makeUnique(records []byte) {
	const finerThanNanoseconds, clockSize = 9, 16
	if len(records) >= layout.RecordClock+clockSize {
		rand.Read(records[layout.RecordClock:][finerThanNanoseconds:clockSize])
	}
}

// add puts a new file at the front of the queue, since it is likelier to pass than those that have had turns.
func (d *Directory) add(path string, f file) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if _, known := d.files[path]; !known {
		d.queue = slices.Insert(d.queue, 0, path)
		d.set(path, f)
	}
}

// set forgets a file if f is zero. The caller holds the lock.
func (d *Directory) set(path string, f file) {
	if old, known := d.files[path]; known {
		d.used -= max(old.bytes, minFileBytes)
		delete(d.files, path)
	}
	if f != (file{}) {
		d.used += max(f.bytes, minFileBytes)
		d.files[path] = f
	}
}

// Refresh finds the files that an earlier run or a person has put there, and forgets those that are gone.
func (d *Directory) Refresh() error {
	began := time.Now()
	entries, err := os.ReadDir(d.path)
	if err != nil && !os.IsNotExist(err) {
		return err
	}
	present := map[string]bool{}
	for _, entry := range entries {
		if name := entry.Name(); strings.HasPrefix(name, prefix) && strings.HasSuffix(name, suffix) {
			present[filepath.Join(d.path, name)] = true
		}
	}
	d.mu.Lock()
	for path, f := range d.files {
		if !present[path] && f.since.Before(began) {
			d.set(path, file{})
		}
		delete(present, path)
	}
	d.queue = slices.DeleteFunc(d.queue, func(path string) bool { return d.files[path] == file{} })
	d.mu.Unlock()

	for path := range present {
		if info, err := os.Stat(path); err == nil {
			records, _ := read(path) // its turn reports the error
			d.add(path, file{bytes: info.Size(), spans: len(SpansIn(records)), since: info.ModTime()})
		}
	}
	return nil
}
