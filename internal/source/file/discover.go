package file

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/bmatcuk/doublestar/v4"
	"go.uber.org/zap"
)

// So that many finished files cost little, a poll looks at the files that are open
// and at a share of the others, and listing takes a bounded share of the time.
const (
	quietPerPoll  = 128
	listingFactor = 100
	maxListPause  = 10 * time.Second
)

type listing struct {
	listed   []string
	next     int // of listed, to look at
	listAt   time.Time
	listCost time.Duration
}

// discover notices new names, names that are gone, and files that have changed.
func (w *watcher) discover(now time.Time) {
	for f := range w.held {
		if err := w.refresh(f, now); err != nil {
			w.cannotRead(f, err)
		}
		for _, name := range slices.Clone(f.names) {
			w.look(name, now)
		}
	}
	for range min(len(w.listed), quietPerPoll) {
		w.next = (w.next + 1) % len(w.listed)
		if f := w.paths[w.listed[w.next]]; f == nil || f.handle == nil {
			w.look(w.listed[w.next], now)
		}
	}
	if !now.Before(w.listAt) {
		w.list(now)
	}
}

func (w *watcher) list(now time.Time) {
	began := time.Now()
	var failure error
	w.listed = w.listed[:0]
	for _, pattern := range w.cfg.Include {
		paths, err := doublestar.FilepathGlob(pattern, doublestar.WithFilesOnly(), doublestar.WithFailOnIOErrors())
		if err != nil {
			// One closed directory must not hide the others.
			paths, _ = doublestar.FilepathGlob(pattern, doublestar.WithFilesOnly())
			if !errors.Is(err, fs.ErrNotExist) {
				failure = err
			}
		}
		w.listed = append(w.listed, slices.DeleteFunc(paths, w.cfg.excludes)...)
	}
	// One listing that is slow, as on a busy machine, does not delay the next.
	w.listCost = min(time.Since(began), 2*w.listCost+time.Millisecond)
	if w.out.SetHealth("include", failure) {
		w.out.Log.Warn("Cannot list all that file::include names", zap.Error(failure))
	}

	isListed := make(map[string]bool, len(w.listed))
	for _, path := range w.listed {
		if isListed[path] = true; w.paths[path] == nil {
			w.look(path, now)
		}
	}
	for path := range w.paths {
		if !isListed[path] {
			w.look(path, now)
		}
	}
	w.listAt = began.Add(min(listingFactor*w.listCost, maxListPause))
}

// look finds out which file a matching path names now.
func (w *watcher) look(path string, now time.Time) {
	s, err := statPath(path)
	absent := errors.Is(err, fs.ErrNotExist) || errors.Is(err, errNotRegular)
	if absent {
		err = nil
	}
	if w.out.SetHealth("path "+path, err) {
		w.out.Log.Warn("Cannot read a file; trying again", zap.String("input", path), zap.Error(err))
	}
	if err != nil {
		return
	}

	if old := w.paths[path]; old != nil && (absent || old.identity != s.identity) {
		w.unname(old, path)
		w.listAt = now // it may have another name
	}
	if absent {
		return
	}
	f := w.files[s.identity]
	if f == nil {
		f = w.adopt(path, s, now)
	}
	if w.paths[path] == nil {
		w.paths[path], f.names = f, append(f.names, path)
		w.rename(f)
	}
	// An open file is asked through its handle, which may know better.
	if f.handle == nil {
		w.observe(f, s, now)
	}
}

func (w *watcher) unname(f *file, path string) {
	delete(w.paths, path)
	f.names = slices.DeleteFunc(f.names, func(name string) bool { return name == path })
	w.active[f] = true
	w.rename(f)
}

// rename goes by the first of a file's names, and keeps the last that it had.
func (w *watcher) rename(f *file) {
	if len(f.names) > 0 && f.path != f.names[0] {
		f.path = f.names[0]
		w.store.update(f.key, func(c *checkpoint) { c.Path = f.path })
	}
}

// adopt begins to follow a file. If a file was at this path before, it goes on from that one's checkpoint.
func (w *watcher) adopt(path string, s status, now time.Time) *file {
	f := &file{status: s, path: path, began: now, changedAt: now, sizeAt: now}
	w.files[s.identity] = f
	if keys := w.gone[path]; len(keys) == 0 {
		f.key = w.store.add(checkpoint{Path: path})
	} else {
		at := max(slices.IndexFunc(keys, func(k key) bool { return w.store.get(k).Seen.Inode == s.Inode }), 0)
		f.key = keys[at]
		removeFrom(w.gone, path, f.key)
	}

	c := w.store.get(f.key)
	if c.Gone != 0 {
		w.store.update(f.key, func(c *checkpoint) { c.Gone = 0 })
	}
	// One that may be deleted gets a pass all the same, since a kill may have come before that.
	if f.finished = c.Finished && c.Stamp == s.stamp && (!w.cfg.DeleteAfterRead || c.reasonToKeep() != ""); !f.finished {
		w.changed(f, now)
	}
	return f
}

// refresh asks an open file for its status.
func (w *watcher) refresh(f *file, now time.Time) error {
	s, err := statFile(f.handle)
	if err == nil {
		w.observe(f, s, now)
	}
	return err
}

func (w *watcher) observe(f *file, s status, now time.Time) {
	if f.removed = s.removed; s.stamp != f.stamp {
		f.stamp = s.stamp
		w.changed(f, now)
	}
}

// changed notes how much content f has now, and whether it still has what it had.
func (w *watcher) changed(f *file, now time.Time) {
	if f.finished {
		f.began = now
	}
	f.finished, f.changedAt, f.withinTick, w.active[f] = false, now, f.isCoarse(), true
	if f.plainlyOld(now) {
		f.changedAt, f.withinTick = now.Add(-max(w.cfg.SettleTime, holdFor)), false
	}
	w.enqueue(f)

	old, seen := w.store.get(f.key).Seen, sighting{Inode: f.Inode, Size: f.Size}
	kept := f.Size >= old.Size
	_ = w.withHandle(f, func(handle *os.File) {
		seen.Tail, kept = tailOf(handle, f.Size), old.stillIn(handle, f.Size)
		w.findMissing(f, handle)
	}) // its pass reports the error
	if !kept {
		w.noteDestroyed(f, old, now)
	}
	if seen != old {
		w.store.update(f.key, func(c *checkpoint) { c.Seen = seen })
	}
}
