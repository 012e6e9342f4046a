package spool

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/zosotel/smfreceiver/internal/durable"
	"github.com/zosotel/smfreceiver/internal/spool/block"
)

// cursorSize is one sector. A cursor is written in place, so that it can move on a full disk, and a disk writes a sector whole.
const cursorSize = 512

// A CursorState is how far a reader has come.
type CursorState struct {
	// Step is the one that is under way. If none is, its Until is 0, and its From is where the next begins.
	Step Step `json:"step"`
	// Number counts the steps, from a number that is drawn for each new cursor.
	Number int64 `json:"number"`
	// Sent is the last span of the step that was delivered, or zero.
	Sent SpanPosition `json:"sent"`
	// Requests counts those of the step that were delivered, for a reader that sends no spans.
	Requests int `json:"requests"`
}

// A SpanPosition is the place of a span.
type SpanPosition struct {
	Block Position `json:"block"`
	Span  int      `json:"span"` // counted from 1
}

type storedCursor struct {
	Version int `json:"version"`
	CursorState
	// Newest is the number of the spool's last file, so that its removal shows.
	Newest int64 `json:"newest"`
}

// A Cursor is a reader's CursorState, which outlasts the process. It is safe for concurrent use.
type Cursor struct {
	spool      *Spool
	path       string
	holdsFiles bool

	saving sync.Mutex
	mu     sync.Mutex
	place  CursorState
	saved  storedCursor
}

// Cursor returns the cursor of one of the readers in the Settings.
func (s *Spool) Cursor(name string) *Cursor { return s.cursors[name] }

// openCursors also finds the files that were removed while the receiver was stopped.
func (s *Spool) openCursors(present []int64) error {
	for name, holdsFiles := range s.Readers {
		c := &Cursor{spool: s, path: filepath.Join(s.Directory, "."+name+".cursor"), holdsFiles: holdsFiles}
		if err := c.load(); err != nil {
			return fmt.Errorf("%s: %w", c.path, err)
		}
		s.cursors[name], s.newest = c, max(s.newest, c.saved.Newest)
	}
	firstUnread := s.newest + 1
	for _, c := range s.cursors {
		if c.saved.Version == 0 { // a new reader starts at the oldest span
			c.place = CursorState{Step: Step{From: Position{File: slices.Min(append(present, s.newest+1))}}, Number: rand.Int64N(math.MaxInt32)}
		}
		firstUnread = min(firstUnread, c.place.Step.From.File)
	}
	for number := firstUnread; number <= s.newest; number++ {
		// A segment that no reader holds may have been retired, and was reported then.
		if !slices.Contains(present, number) && s.isHeld(number) {
			s.Events.Lost(newSegment(s.Directory, number).path, 0, 0, errRemoved)
		}
	}
	s.saveCursors()
	return nil
}

func (s *Spool) isHeld(number int64) bool {
	for _, c := range s.cursors {
		if c.holdsFiles && c.CursorState().Step.From.File <= number {
			return true
		}
	}
	return false
}

func (c *Cursor) load() error {
	content, err := os.ReadFile(c.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	if err := json.Unmarshal(content, &c.saved); err != nil || c.saved.Version == 0 {
		c.saved = storedCursor{}
		c.spool.Events.Notice("A cursor of the spool is damaged, so all that the spool holds is read again", c.path, err)
	} else if c.saved.Version != block.Version {
		return fmt.Errorf("it is of format version %d, and this release reads version %d; use the release that wrote it", c.saved.Version, block.Version)
	}
	c.place = c.saved.CursorState
	return nil
}

// CursorState returns the last that was set.
func (c *Cursor) CursorState() CursorState {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.place
}

// Set moves the cursor. That is saved within a second.
func (c *Cursor) Set(p CursorState) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.place = p
}

// Save returns once the cursor is on the disk.
func (c *Cursor) Save() error {
	c.saving.Lock()
	defer c.saving.Unlock()
	c.spool.mu.Lock()
	newest := c.spool.newest
	c.spool.mu.Unlock()
	now := storedCursor{block.Version, c.CursorState(), newest}
	_, err := os.Stat(c.path)
	if err == nil && now == c.saved {
		return nil
	}

	content, _ := json.Marshal(now) // numbers cannot fail
	content = append(content, bytes.Repeat([]byte(" "), cursorSize-len(content))...)
	if err != nil {
		err = errors.Join(durable.MakeDirectory(filepath.Dir(c.path)), durable.WriteFile(c.path, content, nil))
	} else {
		err = overwrite(c.path, content)
	}
	if err == nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.saved = now
	}
	return err
}

func overwrite(path string, content []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return errors.Join(file.Truncate(cursorSize), durable.Fill(file, bytes.NewReader(content)))
}

func (s *Spool) saveCursors() {
	var errs []error
	for _, c := range s.cursors {
		errs = append(errs, c.Save())
	}
	s.Events.Health("cursor", errors.Join(errs...))
}

func (c *Cursor) savedFile() int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.saved.Step.From.File
}

func (c *Cursor) unreadBytes(v view) int64 {
	switch from := c.CursorState().Step.From; {
	case from.File > v.number:
		return 0
	case from.File == v.number:
		return max(v.Size-from.Offset, 0)
	}
	return v.Size
}

func (c *Cursor) hasUnread(v view) bool { return c.unreadBytes(v) > 0 }

// Backlog returns how many of the spool's bytes lie beyond the cursor.
func (c *Cursor) Backlog() (bytes int64) {
	views, _ := c.spool.views()
	for _, v := range views {
		bytes += c.unreadBytes(v)
	}
	return bytes
}
