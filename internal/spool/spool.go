// Package spool keeps every span on disk for some days, so that what to send can be decided again later.
//
// It is a write-ahead log of numbered segments, each with an index. These hold at all times:
//
//   - A span is in the spool once. Append drops those that an earlier block has.
//   - Each block lists its traces, and marks those that are to be sent, also if an earlier block marked them first.
//     So what is sent depends only on the blocks, and not on the settings that hold when they are read.
//   - Indexes are caches, and are made again from the segments when they are missing or damaged.
//   - A segment goes only once its traces are delivered, and no unread mark within MaxAge could need it.
//
// A second log, in a hidden directory, holds the marks that were asked for before their traces came.
// The way of a batch is prepare.go, write.go and append.go. snapshot.go reads a spool from another process.
package spool

import (
	"context"
	"iter"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/zosotel/smfreceiver/internal/outline"
)

// The defaults of Settings, and the least size that leaves room for some segments.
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
	Walker    outline.Walker
	// SendsTraces says that a reader moves the Cursor, so that segments must wait for it.
	SendsTraces bool
	// Marker is nil if every trace is sent.
	Marker Marker
	// Summarize returns a block's summary, from its spans and whether their traces are marked. It is nil if nobody counts spans.
	Summarize func(spans iter.Seq2[*outline.Outline, bool]) []byte
	Events    Events
}

// Events hears what an operator must know. Its methods may run at once, and must not call the Spool.
type Events interface {
	// Lost tells of spans that were kept, and are no longer there.
	Lost(path string, offset, bytes int64, cause error)
	// Uncounted tells that a segment went before the metrics had read about so many of its spans.
	Uncounted(path string, spans int64)
	// Notice tells of a mishap that has cost no span.
	Notice(message, path string, cause error)
	// Health tells whether some work fails, and will be tried again.
	Health(work string, err error)
	// Duplicates counts the spans that were dropped, and Marked the traces that got their first mark.
	Duplicates(spans int)
	Marked(reason string, traces int)
}

// A Spool is safe for concurrent use.
type Spool struct {
	Settings
	// Cursor is that of the reader of traces.
	Cursor *Cursor

	spans, requests *log
	cache           filterCache
	writer          writer
	counted         atomic.Pointer[counted] // nil if nobody counts spans
	// removing keeps a segment that is being retired from passing for one that an operator has removed.
	removing sync.Mutex
}

// Open reads a directory that the caller has claimed. Run must follow if anything is appended, and then Close.
func Open(settings Settings) (_ *Spool, err error) {
	s := &Spool{Settings: settings}
	if s.spans, err = openLog(s.Directory, s.Events, &s.cache); err != nil {
		return nil, err
	}
	if s.requests, err = openLog(filepath.Join(s.Directory, ".requests"), s.Events, &s.cache); err != nil {
		return nil, err
	}
	s.spans.limits = segmentLimits{min(s.MaxBytes/segmentsBySize, maxSegmentBytes), maxSegmentBlocks}
	s.requests.limits = segmentLimits{min(s.MaxBytes/requestsShare/16, maxSegmentBytes), int64(blockMask)}
	s.writer.duplicates.reader = s.NewReader()
	return s, s.openCursor()
}

// Status is a Spool's state, for gauges.
type Status struct {
	Bytes int64
	// Reach is the time since its oldest block was written.
	Reach time.Duration
}

// Status returns the present state.
func (s *Spool) Status() Status {
	status := Status{Bytes: s.bytes()}
	for _, v := range s.spans.state().views {
		if v.Spans > 0 {
			status.Reach = max(status.Reach, ageOf(v.FirstWritten))
		}
	}
	return status
}

// Run looks after the segments until ctx ends.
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
	s.spans.seal()
	s.requests.seal()
	s.Events.Health("cursor", s.Cursor.Save())
	s.maintainIndexes()
}
