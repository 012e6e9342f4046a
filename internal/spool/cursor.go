package spool

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/zosotel/smfreceiver/internal/durable"
	"github.com/zosotel/smfreceiver/internal/spool/block"
)

const (
	cursorName = ".traces.cursor"
	// cursorSize is one sector. The cursor is written in place, so that it can move on a full disk, and a disk writes a sector whole.
	cursorSize = 512
	// cursorVersion is the one that is written. Version 1 lacks Paused, and has two counters that nothing needs.
	cursorVersion = 2
)

// A CursorState is how far the traces are delivered.
type CursorState struct {
	// Step is the one that is under way. If none is, its Until is 0, and its From is where the next begins.
	Step Step `json:"step"`
	// Sent is the last span of the step that was delivered, or zero.
	Sent SpanPosition `json:"sent"`
}

// A SpanPosition is the place of a span.
type SpanPosition struct {
	Block Position `json:"block"`
	Span  int      `json:"span"` // counted from 1
}

type storedCursor struct {
	Version int `json:"version"`
	CursorState
	// Newest is the number of the spool's last segment, so that its removal shows.
	Newest int64 `json:"newest"`
	// Paused says that the receiver sent no traces when it last ran. Nobody was then promised the spans beyond the cursor.
	Paused bool `json:"paused"`
}

// A Cursor is a CursorState that outlasts the process. It is safe for concurrent use.
type Cursor struct {
	spool *Spool
	path  string

	saving sync.Mutex
	mu     sync.Mutex
	state  CursorState
	saved  storedCursor
}

// openCursor also finds the segments that were removed while the receiver was stopped.
func (s *Spool) openCursor() error {
	c := &Cursor{spool: s, path: filepath.Join(s.Directory, cursorName)}
	s.Cursor = c
	if err := c.load(); err != nil {
		return fmt.Errorf("%s: %w", c.path, err)
	}
	s.spans.newest = max(s.spans.newest, c.saved.Newest)
	wasSending := c.saved.Version > 0 && !c.saved.Paused
	if oldest := s.Oldest(); !wasSending && c.state.Step.From.File < oldest.File {
		c.state = CursorState{Step: Step{From: oldest}}
	}

	now := s.spans.state()
	for number := c.state.Step.From.File; wasSending && number <= now.newest; number++ {
		if _, isThere := now.viewOf(number); !isThere {
			s.Events.Lost(newSegment(s.Directory, number).path, 0, 0, errRemoved)
		}
	}
	if wasSending && !s.SendsTraces {
		if isLeft, err := s.HasUndelivered(); err != nil || isLeft {
			return errors.Join(err, fmt.Errorf("%s has traces that are not yet delivered, and the receiver stands in no pipeline of traces; "+
				"run it in one until otelcol_smf_spool_undelivered_bytes is 0, or remove %s to give them up", s.Directory, c.path))
		}
	}
	s.Events.Health("cursor", c.Save())
	return nil
}

// WasSendingTraces reports whether the receiver that last used a spool may have owed its traces to a backend.
func WasSendingTraces(directory string) bool {
	var stored storedCursor
	content, err := os.ReadFile(filepath.Join(directory, cursorName))
	return !errors.Is(err, fs.ErrNotExist) && (json.Unmarshal(content, &stored) != nil || !stored.Paused)
}

// HasUndelivered reports whether any block beyond the cursor marks a trace.
func (s *Spool) HasUndelivered() (has bool, err error) {
	r := s.NewReader()
	for step, ok := s.Next(s.Cursor.State().Step.From); ok && !has && err == nil; step, ok = s.Next(step.From) {
		step.From, err = r.Scan(step, func(b block.Block) error {
			has = has || !b.CarriesMarks() || slices.ContainsFunc(b.AppendKeys(nil), func(key block.Key) bool { return key.Has(block.Marked) })
			return nil
		})
	}
	return has, err
}

func (c *Cursor) load() error {
	content, err := os.ReadFile(c.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	if err := json.Unmarshal(content, &c.saved); err != nil || c.saved.Version <= 0 {
		c.saved = storedCursor{}
		c.spool.Events.Notice("A cursor of the spool is damaged, so all that the spool holds is read again", c.path, err)
	} else if c.saved.Version > cursorVersion {
		return fmt.Errorf("it is of format version %d, and this release reads up to version %d; use the release that wrote it", c.saved.Version, cursorVersion)
	}
	c.state = c.saved.CursorState
	return nil
}

// State returns the last that was set.
func (c *Cursor) State() CursorState {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.state
}

// Set moves the cursor. That is saved within a second.
func (c *Cursor) Set(state CursorState) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.state = state
}

// Save returns once the cursor is on the disk.
func (c *Cursor) Save() error {
	c.saving.Lock()
	defer c.saving.Unlock()
	now := storedCursor{cursorVersion, c.State(), c.spool.spans.state().newest, !c.spool.SendsTraces}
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
	if err != nil {
		return err
	}
	c.mu.Lock()
	c.saved = now
	c.mu.Unlock()
	c.spool.spans.continueAfter(now.Step.From)
	return nil
}

func overwrite(path string, content []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return errors.Join(file.Truncate(cursorSize), durable.Fill(file, bytes.NewReader(content)))
}

func (c *Cursor) savedPosition() Position {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.saved.Step.From
}
