// Package refused keeps the spans that were given up, as files of SMF records.
package refused

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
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

	prefix, suffix, partSuffix = "refused-", ".smf", ".part"
)

// A Directory takes a new file each time, so that an operator may remove any that is there.
// It is safe for concurrent use.
type Directory struct {
	path     string
	maxBytes int64

	mu   sync.Mutex
	used int64 // when it was last measured, and what was added since
}

// New returns a Directory, which is created when it is first needed.
func New(path string, maxBytes int64) *Directory {
	return &Directory{path: path, maxBytes: maxBytes, used: maxBytes}
}

// Keep returns once records, each with its RDW, are safely on the disk. It changes the first one's header.
func (d *Directory) Keep(records []byte) error {
	makeUnique(records)
	d.mu.Lock()
	defer d.mu.Unlock()
	if err := os.MkdirAll(d.path, 0o750); err != nil {
		return err
	}
	if d.used >= d.maxBytes {
		if err := d.measure(); err != nil {
			return err
		}
	}
	if d.used >= d.maxBytes {
		return fmt.Errorf("%s holds %d bytes of refused spans, and its limit is %d", d.path, d.used, d.maxBytes)
	}
	if err := d.write(records); err != nil {
		return err
	}
	d.used += max(int64(len(records)), minFileBytes)
	return nil
}

// makeUnique keeps a file that is moved into a watched folder from passing for content that was delivered.
// The end of the header's STCKE is finer than a nanosecond, so nothing that is read from the record changes.
func makeUnique(records []byte) {
	const finerThanNanoseconds, clockSize = 9, 16
	if len(records) >= layout.RecordClock+clockSize {
		rand.Read(records[layout.RecordClock:][finerThanNanoseconds:clockSize])
	}
}

func (d *Directory) measure() error {
	entries, err := os.ReadDir(d.path)
	if err != nil {
		return err
	}
	d.used = 0
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && strings.HasPrefix(entry.Name(), prefix) {
			d.used += max(info.Size(), minFileBytes)
		}
	}
	return nil
}

func (d *Directory) write(records []byte) error {
	file, err := os.CreateTemp(d.path, prefix+time.Now().UTC().Format("20060102T150405Z")+"-*"+partSuffix)
	if err != nil {
		return err
	}
	// The service's group may read it, so that an operator can send it again. Some shares have no modes.
	_ = file.Chmod(0o640)
	err = durable.Fill(file, bytes.NewReader(records))
	if err == nil {
		err = os.Rename(file.Name(), strings.TrimSuffix(file.Name(), partSuffix)+suffix)
	}
	if err != nil {
		return errors.Join(err, os.Remove(file.Name()))
	}
	durable.SyncDirectory(d.path)
	durable.SyncDirectory(filepath.Dir(d.path))
	return nil
}
