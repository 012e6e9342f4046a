package file

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/internal/durable"
	"github.com/zosotel/smfreceiver/internal/source"
	"github.com/zosotel/smfreceiver/internal/source/file/checkpoint"
	"github.com/zosotel/smfreceiver/internal/source/file/disk"
	"github.com/zosotel/smfreceiver/internal/source/file/matcher"
	"github.com/zosotel/smfreceiver/internal/source/file/tracker"
)

// maxRemovals is how many files are deleted or moved at once.
const maxRemovals = 4

// A finisher tells what became of a file that has settled and is committed, and then deletes or moves it.
type finisher struct {
	moveTo string
	names  func(matcher.Identity) []string
	store  *checkpoint.Store
	env    *source.Env
	files  *files

	turns   chan struct{}
	running int
	ended   chan endedRemoval
	stopped chan struct{}
}

type endedRemoval struct {
	file *followed
	err  error
	took time.Duration
}

func (fin *finisher) finish(ctx context.Context, f *followed, now time.Time) {
	fin.files.missing.findIn(f) // its stamp may have hidden its last change
	if f.Stamp().Size == 0 {
		return
	}
	fin.tell(f, now)
	f.types = nil
	if !fin.files.removes {
		return
	}
	reason := fin.store.Get(f.key).ReasonToKeep()
	if reason == "" {
		fin.remove(ctx, f)
		return
	}
	for _, name := range fin.names(f.identity) {
		fin.env.Logger.Warn(fmt.Sprintf("File left in place: %q", name), zap.String("input", name), zap.String("reason", reason))
	}
}

func (fin *finisher) tell(f *followed, now time.Time) {
	c := fin.store.Get(f.key)
	if f.State() == tracker.Incomplete {
		fin.env.Log.Warn("A file ends inside a record or an archive, and has stopped growing; waiting for the rest",
			zap.String("input", f.path), zap.Int64("offset", c.Done))
	}
	if f.State() != tracker.Complete {
		return
	}
	if c.LastSpanRecord.Records == 0 && !f.warnedNoSpans {
		f.warnedNoSpans = true
		fin.env.Log.Warn("A file holds SMF records but no spans; check that SMFPRMxx and the dump job select types 1158 to 1161",
			zap.String("input", f.path), zap.Ints("record_types", slices.Sorted(maps.Keys(f.types))))
	}
	// The Collector's logger samples lines by their message, so this one has the name in it.
	fin.env.Logger.Info(fmt.Sprintf("File complete: %q", f.path), zap.String("input", f.path),
		zap.Int64("spans", c.Spans), zap.Int64("losses", c.Losses), zap.Duration("time", now.Sub(f.Began())))
}

// remove has a goroutine of its own, since a move to another file system takes long.
func (fin *finisher) remove(ctx context.Context, f *followed) {
	f.StartRemoval()
	fin.running++
	names, id, stamp := fin.names(f.identity), f.identity.ID, f.Stamp()
	go func() {
		fin.turns <- struct{}{}
		began := time.Now()
		err := removeNames(names, id, stamp, func(name string) error {
			if fin.moveTo == "" {
				return os.Remove(name)
			}
			return f.mover.Move(ctx, name, fin.moveTo)
		})
		<-fin.turns
		select {
		case fin.ended <- endedRemoval{f, err, time.Since(began)}:
		case <-fin.stopped:
		}
	}()
}

// removeNames removes those of a file's names that still lead to what was read.
func removeNames(names []string, id disk.ID, stamp disk.Stamp, remove func(name string) error) error {
	// Removing one name changes the stamp, so all are checked first.
	names = slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !disk.IsUnchanged(name, id, stamp) })
	var errs []error
	for _, name := range names {
		err := remove(name)
		if _, statErr := os.Lstat(name); !isAbsent(statErr) {
			errs = append(errs, err)
		}
	}
	return errors.Join(errs...)
}

func (fin *finisher) end(removal endedRemoval, now time.Time) {
	f, err := removal.file, removal.err
	fin.running--
	f.EndRemoval(err == nil, removal.took, now)
	wasInterrupted := errors.Is(err, context.Canceled) || errors.Is(err, durable.ErrChanged)
	if !wasInterrupted && fin.env.SetHealth(f, err) {
		message := "Cannot move a file that was read; trying again"
		if fin.moveTo == "" {
			message = "Cannot delete a file that was read; trying again"
		}
		fin.env.Log.Warn(message, zap.String("input", f.path), zap.Error(err))
	}
	for _, name := range fin.names(f.identity) {
		fin.files.stat(name, now)
	}
}

// stop waits for the removals, whose context has ended, unless they hang.
func (fin *finisher) stop() {
	defer close(fin.stopped)
	for fin.running > 0 {
		select {
		case removal := <-fin.ended:
			fin.end(removal, time.Now())
		case <-time.After(disk.Timeout):
			return
		}
	}
}
