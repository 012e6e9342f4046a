package file

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"maps"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/translator"
)

// stallAfter is how long a file may end inside a record before that is logged. Tests shorten it.
var stallAfter = 10 * time.Second

// findings are what turns have learnt about a path's present content.
type findings struct {
	unread       int64
	stalledSince time.Time // zero unless a warning is still to come
	unreadable   string    // the error that was reported

	types         map[int]bool
	warnedNoSpans bool
}

func (w *watcher) finish(t *turn) {
	e, now := t.entry, time.Now()
	delete(w.turns, t)
	w.idle, e.turn = append(w.idle, t.stream), nil
	// Getting back into an archive means unpacking it again, so do that less often as it grows.
	e.notBefore = now.Add(4 * t.unpackTime)
	e.unread, e.stalledSince = 0, time.Time{}
	left := max(t.info.Size(), t.offset) - t.checkpoint.Tail.End

	switch {
	case errors.Is(t.err, context.Canceled):
		return
	case errors.Is(t.err, errCaughtUp), errors.Is(t.err, io.EOF):
		if t.incomplete {
			e.unread, e.stalledSince = max(left, 1), now
		}
		w.warnIfNoSpans(e, t)
	case errors.Is(t.err, errTurnOver), errors.Is(t.err, errReplaced):
		e.unread = left
		e.warnedNoSpans = e.warnedNoSpans || t.stream.SpanRecords > 0
		w.enqueue(e)
	case errors.Is(t.err, framing.ErrUnreadable):
		if e.unreadable != t.err.Error() {
			e.unreadable = t.err.Error()
			w.out.Report(e.path, translator.Problem{Reason: loss.ReasonUnreadable, Skipped: t.info.Size(), Err: t.err})
		}
		w.out.SetHealth("file "+e.path, t.err)
		return
	default:
		w.cannotRead(e, t.err)
		w.enqueue(e)
		return
	}
	e.unreadable = ""
	w.out.SetHealth("file "+e.path, nil)
}

// cannotRead handles an error of the file system, which may pass without the file changing.
func (w *watcher) cannotRead(e *entry, err error) {
	e.notBefore = time.Now().Add(max(w.cfg.PollInterval, time.Second))
	if errors.Is(err, fs.ErrNotExist) {
		e.notBefore, w.nextList = time.Now().Add(w.cfg.PollInterval), time.Time{}
	} else if w.out.SetHealth("file "+e.path, err) {
		w.out.Log.Warn("Cannot read a file; trying again", zap.String("input", e.path), zap.Error(err))
	}
}

func (w *watcher) warnIfStalled(e *entry, now time.Time) {
	if e.due || e.stalledSince.IsZero() || now.Sub(e.stalledSince) < stallAfter {
		return
	}
	e.stalledSince = time.Time{}
	w.out.Log.Warn("A file ends inside a record or an archive, and has stopped growing; waiting for the rest",
		zap.String("input", e.path), zap.Int64("offset", w.store.get(e.slot).Offset))
}

func (w *watcher) warnIfNoSpans(e *entry, t *turn) {
	if e.warnedNoSpans = e.warnedNoSpans || t.stream.SpanRecords > 0; e.warnedNoSpans {
		e.types = nil
		return
	}
	if e.types == nil {
		e.types = map[int]bool{}
	}
	for recordType := range t.stream.Types {
		e.types[recordType] = true
	}

	// A dump that has only its header has just begun.
	if len(t.stream.Types) == 0 && t.checkpoint.Framing != string(framing.Bare) || len(e.types) == 1 && e.types[layout.TypeDumpHeader] || t.began > 0 && len(e.types) == 0 {
		return
	}
	w.out.Log.Warn("A file holds SMF records but no spans; check that SMFPRMxx and the dump job select types 1158 to 1161",
		zap.String("input", e.path), zap.Ints("record_types", slices.Sorted(maps.Keys(e.types))))
	e.warnedNoSpans, e.types = true, nil
}
