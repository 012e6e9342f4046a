package file

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/collector/extension/xextension/storage"
	"go.opentelemetry.io/otel/metric"
	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/source"
)

// maxPasses is how many files are read at once.
const maxPasses = 16

// A file is one file in the file system, whatever its names. Only the watcher touches it.
type file struct {
	status
	key   key
	path  string   // for the log
	names []string // those that match
	// handle is nil unless the file is active, and there was room.
	handle *os.File

	changedAt time.Time
	// withinTick says that its clock may not have ticked since then, so a further change would not show.
	withinTick bool
	// The file's size at the last two multiples of settle_time; see view.stayed.
	stayed, sizeThen int64
	sizeAt           time.Time

	queued    bool
	notBefore time.Time
	pass      *pass // under way
	finished  bool  // there is nothing to do until it changes
	undecided bool  // it may be repeating known content

	// destroyed is content that it had and has no more. What of that was not read shows when its pass ends.
	destroyed *sighting

	began         time.Time // when it was found, or changed after it had finished
	types         map[int]bool
	warnedNoSpans bool
}

type watcher struct {
	cfg        Config
	out        *source.Output
	store      *store
	persistent bool

	files  map[identity]*file
	paths  map[string]*file
	active map[*file]bool // those that are not finished, or still held open
	gone   map[string][]key
	listing
	held     map[*file]bool // those with handles
	warnedAt time.Time      // of too many

	missing  []unread
	searches []search
	forgetAt time.Time

	queue      []*file
	passes     int
	ended      chan *pass
	readers    []*framing.Reader
	othersWait atomic.Bool
	backlog    atomic.Int64
}

// New loads the checkpoints from client, which the source closes when it ends. With nil it keeps them in memory.
func New(ctx context.Context, cfg *Config, client storage.Client, out *source.Output) (source.Source, error) {
	w := &watcher{
		cfg: *cfg, out: out, persistent: client != nil, ended: make(chan *pass, maxPasses),
		files: map[identity]*file{}, paths: map[string]*file{}, active: map[*file]bool{}, held: map[*file]bool{}, gone: map[string][]key{},
	}
	if w.cfg.SettleTime = cmp.Or(cfg.SettleTime, DefaultConfig().SettleTime); client == nil {
		client = storage.NewNopClient()
	}
	if cfg.DeleteAfterRead {
		out.Log.Warn("file::delete_after_read is on, and an upload that stalls for settle_time can look finished; " +
			"upload under a name that file::include does not match, and rename the file afterwards")
	}
	if err := w.start(ctx, client); err != nil {
		for f := range w.held {
			w.close(f)
		}
		return nil, errors.Join(fmt.Errorf("storage: %w", err), client.Close(ctx))
	}
	return w, nil
}

func (w *watcher) start(ctx context.Context, client storage.Client) (err error) {
	var first bool
	if w.store, first, err = openStore(ctx, client, w.out); err != nil {
		return err
	}
	now := time.Now()
	for _, u := range w.store.header.Missing {
		u.due = now.Add(w.cfg.SettleTime)
		w.missing = append(w.missing, u)
	}
	for k, c := range w.store.all() {
		w.gone[c.Path] = append(w.gone[c.Path], k)
	}
	if w.list(now); len(w.files) == 0 {
		w.out.Log.Warn("No file matches file::include yet; waiting for one", zap.Strings("include", w.cfg.Include))
	}
	for _, keys := range w.gone {
		for _, k := range keys {
			if w.store.get(k).Gone == 0 {
				w.noteGone(k, now)
			}
		}
	}
	for f := range w.held {
		w.findMissing(f, f.handle) // it may be under another name now
	}
	if first && w.cfg.StartAt == startAtEnd {
		w.skipExisting()
	}
	w.searchSiblings(now)

	if err := w.out.Telemetry.RegisterSmfFileBacklogBytesCallback(func(_ context.Context, gauge metric.Int64Observer) error {
		gauge.Observe(w.backlog.Load(), w.out.ReceiverLabel())
		return nil
	}); err != nil {
		return err
	}
	// Without the first header, the next start would skip the files that came meanwhile.
	if err := w.store.save(ctx); first {
		return err
	}
	return nil
}

func (w *watcher) skipExisting() {
	for _, f := range w.files {
		_ = w.withHandle(f, func(handle *os.File) {
			if s := skipAll(handle, f.Size); s != nil {
				w.store.update(f.key, func(c *checkpoint) { c.Skip, c.Done = s, f.Size })
			}
		}) // its pass reports the error
	}
}

func (w *watcher) Run(ctx context.Context) {
	ticker := time.NewTicker(w.cfg.PollInterval)
	defer ticker.Stop()
	for ctx.Err() == nil {
		w.startPasses(ctx)
		select {
		case p := <-w.ended:
			w.endPass(p)
		case <-ticker.C:
			w.poll(ctx, time.Now())
		case <-ctx.Done():
		}
	}
	w.stop(context.WithoutCancel(ctx))
}

func (w *watcher) poll(ctx context.Context, now time.Time) {
	w.discover(now)
	var backlog int64
	for f := range w.active {
		if !f.finished {
			backlog += max(f.Size-w.store.get(f.key).Done, 0)
		}
		w.tend(f, now)
	}
	w.backlog.Store(backlog)
	w.searchSiblings(now)
	w.reportMissing(now)
	w.forgetOld(now)
	w.store.saveSoon(ctx)
}

// tend gives an active file its last pass when it has settled, and lets go of it later.
func (w *watcher) tend(f *file, now time.Time) {
	if f.withinTick && now.Sub(f.changedAt) >= coarseTick {
		w.changed(f, now) // as it may have, unseen
		f.withinTick = false
	}
	if now.Sub(f.sizeAt) >= w.cfg.SettleTime {
		if f.Size > f.sizeThen {
			f.stayed = f.sizeThen
		}
		f.sizeThen, f.sizeAt = f.Size, now
	}
	switch {
	case f.pass != nil:
	case len(f.names) == 0 && (f.finished || f.handle == nil):
		w.drop(f, now)
	case !f.finished && w.hasSettled(f, now):
		w.enqueue(f)
	case f.finished && (now.Sub(f.changedAt) > holdFor || f.handle == nil):
		w.close(f)
		delete(w.active, f)
	}
}

func (w *watcher) hasSettled(f *file, now time.Time) bool {
	return !f.withinTick && now.Sub(f.changedAt) >= w.cfg.SettleTime
}

func (w *watcher) enqueue(f *file) {
	if !f.queued {
		f.queued, w.queue = true, append(w.queue, f)
	}
}

// startPasses starts passes for the files at the front of the queue.
func (w *watcher) startPasses(ctx context.Context) {
	now := time.Now()
	for n := len(w.queue); n > 0 && w.passes < maxPasses && ctx.Err() == nil; n-- {
		f := w.queue[0]
		if w.queue = w.queue[1:]; w.files[f.identity] != f {
			continue
		}
		if f.pass != nil || now.Before(f.notBefore) || !w.startPass(ctx, f, now) {
			w.queue = append(w.queue, f)
		}
	}
	w.othersWait.Store(len(w.queue) > 0 && w.passes == maxPasses)
}

// startPass reports false if f must stay in the queue.
func (w *watcher) startPass(ctx context.Context, f *file, now time.Time) bool {
	err := w.open(f, maxHandles)
	if err == nil {
		err = w.refresh(f, now)
	}
	if err != nil {
		w.cannotRead(f, err)
		return false
	}

	if len(w.readers) == 0 {
		w.readers = append(w.readers, new(framing.Reader))
	}
	settled, last := w.hasSettled(f, now), len(w.readers)-1
	p := &pass{
		file: f, path: f.path, key: f.key, store: w.store, out: w.out, reader: w.readers[last], othersWait: &w.othersWait,
		view: view{handle: f.handle, stamp: f.stamp, seen: w.store.get(f.key).Seen, settled: settled, mayGrow: !settled, stayed: f.stayed},
	}
	w.readers, w.passes, f.pass, f.queued = w.readers[:last], w.passes+1, p, false
	go func() {
		p.run(ctx)
		w.ended <- p
	}()
	return true
}

func (w *watcher) stop(ctx context.Context) {
	for w.passes > 0 {
		w.endPass(<-w.ended)
	}
	now := time.Now()
	for f := range w.active {
		// The next start may find a file that was moved, if it knows of it.
		if f.removed || len(f.names) == 0 && !w.persistent {
			w.drop(f, now)
		}
		w.close(f)
	}
	if !w.persistent {
		for _, u := range w.missing {
			w.reportUnread(u)
		}
	}
	_ = w.store.save(ctx) // logged there
	if err := w.store.client.Close(ctx); err != nil {
		w.out.Log.Error("Cannot save file positions; a restart will repeat spans", zap.Error(err))
	}
}
