package file

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/translator"
)

// rereadFactor keeps the reading of known content to a fifth of a large file's time.
const rereadFactor = 4

func (w *watcher) endPass(p *pass) {
	f, now := p.file, time.Now()
	w.passes, w.readers, f.pass = w.passes-1, append(w.readers, p.reader), nil
	p.reader.Reset(nil, framing.Auto)
	w.settleDestroyed(f, now)
	f.notBefore, f.undecided = now.Add(rereadFactor*p.rereading), errors.Is(p.end, errUndecided)
	if maps.Copy(p.types, f.types); !f.warnedNoSpans {
		f.types = p.types
	}

	var health error
	switch {
	case errors.Is(p.end, context.Canceled), errors.Is(p.end, errUnwritten), f.undecided:
	case errors.Is(p.end, errLocked), errors.Is(p.end, errChanged):
		f.notBefore = now.Add(max(rereadFactor*p.rereading, w.cfg.PollInterval))
		w.enqueue(f)
	case errors.Is(p.end, errGaveWay):
		w.enqueue(f)
	case errors.Is(p.end, framing.ErrUnreadable):
		health = p.end
		w.out.Report(f.path, translator.Problem{Reason: loss.ReasonUnreadable, Skipped: p.view.seen.Size, Err: p.end})
		fallthrough
	case isEnd(p.end):
		if f.finished = f.stamp == p.view.stamp; f.finished {
			w.finish(f, p.end, now)
		}
	default:
		w.cannotRead(f, p.end)
		return
	}
	w.out.SetHealth(f, health)
}

// cannotRead handles an error of the file system, which may pass without the file changing.
func (w *watcher) cannotRead(f *file, err error) {
	now := time.Now()
	w.enqueue(f)
	if f.notBefore = now.Add(w.cfg.PollInterval); errors.Is(err, errNoHandle) {
		return
	}
	if errors.Is(err, fs.ErrNotExist) {
		w.look(f.path, now)
	} else if f.notBefore = now.Add(max(w.cfg.PollInterval, time.Second)); w.out.SetHealth(f, err) {
		w.out.Log.Warn("Cannot read a file; trying again", zap.String("input", f.path), zap.Error(err))
	}
	// A handle may be stale for good, as when a share was mounted anew.
	if f.pass == nil {
		w.close(f)
	}
}

// finish tells what became of a file that has settled and was read to its end.
func (w *watcher) finish(f *file, end error, now time.Time) {
	w.findMissing(f, f.handle) // its stamp may have hidden its last change
	c := w.store.get(f.key)
	switch {
	case f.Size == 0:
		return
	case errors.Is(end, errCut):
		w.out.Log.Warn("A file ends inside a record or an archive, and has stopped growing; waiting for the rest",
			zap.String("input", f.path), zap.Int64("offset", c.Done))
	case errors.Is(end, io.EOF):
		if c.LastSpanRecord.Records == 0 && !f.warnedNoSpans {
			f.warnedNoSpans = true
			w.out.Log.Warn("A file holds SMF records but no spans; check that SMFPRMxx and the dump job select types 1158 to 1161",
				zap.String("input", f.path), zap.Ints("record_types", slices.Sorted(maps.Keys(f.types))))
		}
		// The Collector's logger samples lines by their message, so this one has the name in it.
		w.out.Logger.Info(fmt.Sprintf("File complete: %q", f.path), zap.String("input", f.path),
			zap.Int64("spans", c.Spans), zap.Int64("losses", c.Losses), zap.Duration("time", now.Sub(f.began)))
	}
	if f.types = nil; w.cfg.DeleteAfterRead {
		w.delete(f, c)
	}
}

// reasonToKeep returns "" for a finished file whose spans were all delivered.
func (c *checkpoint) reasonToKeep() string {
	switch {
	case c.Losses > 0:
		return "some of it was lost"
	case c.Done < c.Stamp.Size:
		return "it ends inside a record or an archive"
	case c.LastSpanRecord.Records == 0:
		return "it holds no spans"
	case c.Partial:
		return "some of it was skipped, or repeats a file that had losses"
	}
	return ""
}

func (w *watcher) delete(f *file, c *checkpoint) {
	reason := c.reasonToKeep()
	// Removing one name changes the stamp, so all are checked first.
	names := slices.DeleteFunc(slices.Clone(f.names), func(name string) bool {
		s, err := statPath(name)
		return err != nil || s.identity != f.identity || s.stamp != c.Stamp
	})
	for _, name := range names {
		if reason != "" {
			w.out.Logger.Warn(fmt.Sprintf("File left in place: %q", name), zap.String("input", name), zap.String("reason", reason))
		} else if err := os.Remove(name); err != nil {
			w.out.Log.Warn("Cannot delete a file that was read", zap.String("input", name), zap.Error(err))
		} else {
			w.unname(f, name)
		}
	}
	if len(f.names) == 0 {
		w.drop(f, time.Now())
	}
}
