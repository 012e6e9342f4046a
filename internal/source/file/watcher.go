// Package file follows the SMF files that match some patterns.
//
// One goroutine, the watcher, notices changes and decides which checkpoint a file
// continues. Each file that has something new then gets a turn in a goroutine of
// its own. A file is open only during its turn.
package file

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync/atomic"
	"time"

	"github.com/bmatcuk/doublestar/v4"
	"go.opentelemetry.io/collector/extension/xextension/storage"
	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/internal/source"
)

const (
	maxOpenFiles = 16

	// So that many finished files cost little, a poll checks only the files that
	// changed lately and a share of the others, and listing takes a bounded share of the time.
	activeFor     = time.Minute
	newFor        = 2 * time.Second
	quietPerPoll  = 256
	listingFactor = 100
)

type watcher struct {
	cfg   *Config
	out   *source.Output
	store *store

	poll     int
	serials  int
	nextList time.Time
	entries  map[string]*entry
	queue    []*entry
	orphans  map[*slot]bool

	turns    map[*turn]bool
	finished chan *turn
	idle     []*source.Stream
	waiting  atomic.Bool
}

// New loads the positions from client, which the source closes when it ends.
func New(ctx context.Context, cfg *Config, client storage.Client, out *source.Output) (source.Source, error) {
	w := &watcher{
		cfg: cfg, out: out, poll: 1,
		entries: map[string]*entry{}, orphans: map[*slot]bool{},
		turns: map[*turn]bool{}, finished: make(chan *turn, maxOpenFiles),
	}
	if err := w.open(ctx, client); err != nil {
		return nil, errors.Join(fmt.Errorf("storage: %w", err), client.Close(ctx))
	}
	return w, nil
}

func (w *watcher) open(ctx context.Context, client storage.Client) error {
	store, slots, first, err := openStore(ctx, client, w.out)
	if err != nil {
		return err
	}
	w.store = store
	for _, at := range slots {
		w.orphan(at, 0)
	}
	w.list()
	if len(w.entries) == 0 {
		w.out.Log.Warn("No file matches file::include yet; waiting for one", zap.Strings("include", w.cfg.Include))
	}
	if !first {
		return nil
	}

	// Even none are saved, so that the next start knows that it is not the first.
	existing := map[*slot]checkpoint{}
	for _, e := range w.entries {
		if c, ok := w.existingContent(e); ok {
			w.own(e, w.store.newSlot())
			existing[e.slot] = c
		}
	}
	return w.store.save(ctx, existing)
}

func (w *watcher) existingContent(e *entry) (checkpoint, bool) {
	if w.cfg.StartAt != startAtEnd {
		return checkpoint{}, false
	}
	file, info, err := openRegular(e.path)
	if err != nil {
		return checkpoint{}, false
	}
	defer file.Close()
	c := checkpoint{Path: e.path, Modified: info.ModTime().UTC(), Skip: true}
	ok := info.Size() >= minHead && c.identify(file, info.Size()) == nil
	return c, ok
}

func (w *watcher) Run(ctx context.Context) {
	ticker := time.NewTicker(w.cfg.PollInterval)
	defer ticker.Stop()
	for ctx.Err() == nil {
		w.dispatch(ctx)
		select {
		case t := <-w.finished:
			w.finish(t)
		case now := <-ticker.C:
			w.poll++
			if !now.Before(w.nextList) {
				w.list()
			}
			w.checkEntries(now)
			w.tendOrphans(ctx, now)
		case <-ctx.Done():
		}
	}

	for range w.turns {
		<-w.finished
	}
	if err := w.store.client.Close(context.WithoutCancel(ctx)); err != nil {
		w.out.Log.Error("Cannot save file positions; a restart will repeat spans", zap.Error(err))
	}
}

// list finds the paths that are new, and those that are gone.
func (w *watcher) list() {
	began := time.Now()
	var failure error
	var fresh []string
	for _, pattern := range w.cfg.Include {
		paths, err := doublestar.FilepathGlob(pattern, doublestar.WithFilesOnly(), doublestar.WithFailOnIOErrors())
		if err != nil {
			// One closed directory must not hide the others.
			paths, _ = doublestar.FilepathGlob(pattern, doublestar.WithFilesOnly())
			if !errors.Is(err, fs.ErrNotExist) {
				failure = err
			}
		}
		for _, path := range paths {
			if e := w.entries[path]; e != nil {
				e.listed, e.stray = w.poll, false
			} else if !w.cfg.excludes(path) {
				fresh = append(fresh, path)
			}
		}
	}
	w.nextList = began.Add(min(listingFactor*time.Since(began), 10*time.Second))
	if w.out.SetHealth("include", failure) {
		w.out.Log.Warn("Cannot list all that file::include names", zap.Error(failure))
	}

	for _, path := range fresh {
		if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() && w.entries[path] == nil {
			w.add(path, info)
		}
	}
	for _, e := range w.entries {
		if e.listed != w.poll && !e.stray && failure == nil {
			w.remove(e)
		}
	}
}

func (w *watcher) add(path string, info os.FileInfo) *entry {
	w.serials++
	e := &entry{path: path, serial: w.serials, listed: w.poll}
	e.observe(info, newFor)
	w.entries[path] = e
	w.enqueue(e)
	return e
}

func (w *watcher) checkEntries(now time.Time) {
	period := len(w.entries)/quietPerPoll + 1
	for _, e := range w.entries {
		active := now.Before(e.activeUntil)
		if e.turn != nil || !active && (e.serial+w.poll)%period != 0 {
			continue
		}
		switch info, err := os.Stat(e.path); {
		case errors.Is(err, fs.ErrNotExist):
			w.nextList = now // it may have been renamed
			if e.stray {
				w.remove(e)
			}
		case err != nil:
			w.enqueue(e) // its turn reports the error
		case e.observe(info, activeFor):
			w.enqueue(e)
		case !e.confirmAt.IsZero() && now.After(e.confirmAt):
			e.confirmAt = time.Time{}
			w.enqueue(e)
		case e.stray && !active && !e.due:
			w.remove(e)
		default:
			w.warnIfStalled(e, now)
		}
	}
}

func (w *watcher) enqueue(e *entry) {
	if !e.due {
		e.due, e.noticed = true, w.poll
		w.queue = append(w.queue, e)
	}
}

// dispatch starts turns for the files at the front of the queue.
func (w *watcher) dispatch(ctx context.Context) {
	now := time.Now()
	for n := len(w.queue); n > 0 && len(w.turns) < maxOpenFiles && ctx.Err() == nil; n-- {
		e := w.queue[0]
		w.queue = w.queue[1:]
		if w.entries[e.path] == e && (e.turn != nil || now.Before(e.notBefore) || !w.start(ctx, e)) {
			w.queue = append(w.queue, e)
		}
	}
	w.waiting.Store(len(w.queue) > 0 && len(w.turns) == maxOpenFiles)
}

// start reports false if e must stay in the queue.
func (w *watcher) start(ctx context.Context, e *entry) bool {
	file, info, err := openRegular(e.path)
	if err != nil {
		w.cannotRead(e, err)
		return false
	}
	if !w.place(ctx, e, file, info) {
		_ = file.Close()
		e.notBefore = time.Now().Add(w.cfg.PollInterval)
		return false
	}

	if len(w.idle) == 0 {
		w.idle = append(w.idle, w.out.NewStream())
	}
	t := &turn{
		entry: e, slot: e.slot, path: e.path, file: file, info: info, stream: w.idle[len(w.idle)-1],
		store: w.store, checkpoint: w.store.get(e.slot), othersWait: w.waiting.Load,
	}
	if t.checkpoint.Tail.End == 0 {
		t.checkpoint.Path = e.path
	}
	w.idle = w.idle[:len(w.idle)-1]
	e.observe(info, activeFor)
	e.due, e.turn, w.turns[t] = false, t, true
	go func() {
		t.run(ctx)
		w.finished <- t
	}()
	return true
}

func openRegular(path string) (*os.File, os.FileInfo, error) {
	// Opening a FIFO would block.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, nil, errors.New("it is not a regular file")
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, nil, err
	}
	info, err := file.Stat()
	if err != nil {
		return nil, nil, errors.Join(err, file.Close())
	}
	return file, info, nil
}
