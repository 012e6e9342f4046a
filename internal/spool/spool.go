// Package spool keeps every span on disk for some days, so that what to send can be decided again later.
//
// The spool is a row of numbered files. Blocks are appended to the last, and nothing that was
// synced ever changes. These hold at all times:
//
//   - A span is in the spool once. Append leaves out those that an earlier block has.
//   - Each block lists its traces, and says which of them it marks. So what a block gives to a
//     reader depends only on that block and the earlier ones, whatever the settings are by then.
//   - Indexes are caches, and are made again from the files when they are missing or damaged.
//   - A segment goes only when each reader that holds files has stored a place beyond it.
package spool

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/zosotel/smfreceiver/internal/spool/block"
)

// The defaults of Settings, and the least size that leaves room for some files.
const (
	DefaultMaxBytes = 4 << 30
	DefaultMaxAge   = 72 * time.Hour
	LeastBytes      = 4 << 20
)

// Settings are what a Spool is made of.
type Settings struct {
	Directory string
	MaxBytes  int64
	MaxAge    time.Duration
	// Readers are the names of the cursors, each with whether it holds the files that it has not read.
	Readers map[string]bool
	Events  Events
}

// Events hears what an operator must know. Its methods may run at once, and must not call the Spool.
type Events interface {
	// Lost tells of spans that were kept, and are no longer there.
	Lost(path string, offset, bytes int64, cause error)
	// Unread tells that a file went before a reader that holds no files had read about so many of its spans.
	Unread(path string, spans int64)
	// Notice tells of a mishap that has cost nothing.
	Notice(message, path string, cause error)
	// Health tells whether some work fails, and will be tried again.
	Health(work string, err error)
}

// A Position is the place of a block.
type Position struct {
	File   int64 `json:"file"`
	Offset int64 `json:"offset"`
}

// A Spool is safe for concurrent use.
type Spool struct {
	Settings
	cursors map[string]*Cursor
	writer  writer
	// removing keeps a file that is being retired from passing for one that an operator has removed.
	removing sync.Mutex
	told     sync.Map // the Position of each damage that was reported

	mu      sync.Mutex
	files   []*segment // oldest first
	newest  int64      // the number of the last file that was begun
	changed chan struct{}
}

// Open reads a directory that the caller has claimed. Run must follow, and then Close.
func Open(settings Settings) (*Spool, error) {
	s := &Spool{Settings: settings, cursors: map[string]*Cursor{}, changed: make(chan struct{})}
	s.writer.Spool = s
	entries, err := os.ReadDir(s.Directory)
	if err != nil {
		return nil, err
	}
	var numbers []int64
	for _, entry := range entries {
		name, isOurs := strings.CutSuffix(entry.Name(), fileSuffix)
		if number, err := strconv.ParseInt(name, 10, 64); isOurs && err == nil {
			numbers, s.newest = append(numbers, number), max(s.newest, number)
		}
	}
	for _, number := range numbers {
		f := newSegment(s.Directory, number)
		if err := s.load(f); err != nil {
			return nil, fmt.Errorf("%s: %w", f.path, err)
		}
		s.files = append(s.files, f)
	}
	if err := s.openCursors(numbers); err != nil {
		return nil, err
	}
	return s, nil
}

func (s *Spool) load(f *segment) error {
	handle, err := os.Open(f.path)
	if err != nil {
		return err
	}
	defer handle.Close()
	start := make([]byte, block.FileHeaderSize)
	n, _ := handle.ReadAt(start, 0) // reading its blocks meets the same error
	info, err := handle.Stat()
	if err = errors.Join(err, block.CheckVersion(start[:n])); err != nil {
		return err
	}
	f.isSealed = true
	stored, was, err := loadIndex(f.indexPath)
	if err == nil && was.Size == info.Size() {
		f.index, f.summary, f.indexBytes = stored, was, stored.size()
		return nil
	}

	// A clean stop leaves an index. Without one, the newest file was being written, and no input was told that its tail is kept.
	mayBeTorn, torn := errors.Is(err, os.ErrNotExist) && f.number == s.newest, int64(-1)
	if was.Size > info.Size() {
		s.lose(f, &block.Damage{Offset: info.Size(), Length: was.Size - info.Size()})
	}
	f.index, f.summary, err = f.readIndex(info.Size(), func(d *block.Damage) {
		if d.IsTail && mayBeTorn {
			torn = d.Offset
		} else {
			s.lose(f, d)
		}
	})
	if err == nil && torn >= 0 {
		f.Size, err = torn, os.Truncate(f.path, torn)
		s.Events.Notice("A block of the spool was half written at the last stop, and is cut off; its input is read again", f.path, nil)
	}
	if err == nil {
		f.indexBytes, _ = f.storeIndex(f.summary) // maintain tries again, and reports it
	}
	return err
}

func (s *Spool) lose(f *segment, d *block.Damage) {
	if _, again := s.told.LoadOrStore(Position{f.number, d.Offset}, true); !again {
		s.Events.Lost(f.path, d.Offset, d.Length, errors.New("these bytes of the spool are damaged or gone; check its disk, and post the dumps of that time again"))
	}
}

// A view is a file as it was at some moment.
type view struct {
	*segment
	summary
	isSealed bool
}

// views returns the files, and a channel that is closed at their next change.
func (s *Spool) views() ([]view, <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	views := make([]view, len(s.files))
	for i, f := range s.files {
		views[i] = view{f, f.summary, f.isSealed}
	}
	return views, s.changed
}

func (s *Spool) change(do func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	do()
	close(s.changed)
	s.changed = make(chan struct{})
}

func (s *Spool) forget(f *segment) {
	s.change(func() { s.files = slices.DeleteFunc(s.files, func(other *segment) bool { return other == f }) })
}

// Status is a Spool's state, for gauges.
type Status struct {
	Bytes int64
	// Reach is the time since its oldest block was written.
	Reach time.Duration
}

// Status returns the present state.
func (s *Spool) Status() (status Status) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, f := range s.files {
		status.Bytes += f.Size + f.indexBytes
		if f.Spans > 0 {
			status.Reach = max(status.Reach, ageOf(f.FirstWritten))
		}
	}
	return status
}

// Run looks after the files until ctx ends.
func (s *Spool) Run(ctx context.Context) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		s.maintain()
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}

// Close is for when nothing appends or reads any more.
func (s *Spool) Close() {
	s.writer.sealIf(func(summary) bool { return true })
	s.saveCursors()
	s.storeIndexes()
}
