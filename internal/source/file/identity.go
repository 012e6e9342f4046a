package file

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"time"

	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/translator"
)

// How long an orphan, a checkpoint whose file is gone, waits for it to turn up.
// Tests shorten these.
var (
	reportAfter = 5 * time.Second
	forgetAfter = time.Minute
	// A missing directory may be a file system that is not mounted yet.
	forgetUnmountedAfter = 24 * time.Hour
)

// A claim ties a slot to a path.
type claim struct {
	owner *entry
	born  int // the poll in which its content was noticed

	orphaned time.Time
	unread   int64 // bytes that were seen and not delivered
	searched bool
	copied   bool // another slot went on from here
}

func (w *watcher) own(e *entry, at *slot) {
	delete(w.orphans, at)
	e.slot, at.claim = at, claim{owner: e, born: at.born}
}

func (w *watcher) orphan(at *slot, unread int64) {
	at.owner, at.orphaned, at.unread = nil, time.Now(), unread
	w.orphans[at] = true
}

// place gives e the slot that its content continues, or a new one. It reports
// false while that content is being read under another name.
func (w *watcher) place(ctx context.Context, e *entry, file *os.File, info os.FileInfo) bool {
	for t := range w.turns {
		if os.SameFile(t.info, info) {
			return false
		}
	}
	if e.slot != nil {
		c := w.store.get(e.slot)
		if c.Tail.End > 0 && c.Head.matches(file) && c.Tail.matches(file) {
			e.slot.copied = false
			return true
		}
		if c.Tail.End > 0 {
			w.orphan(e.slot, e.unread)
			e.slot, e.findings = nil, findings{}
		}
	}

	best, from := w.farthest(e, file)
	switch {
	case best == nil && e.slot != nil:
		e.slot.born = e.noticed
		return true
	case best != nil && best.owner != nil && best.owner.turn != nil:
		return false
	case e.slot != nil:
		w.store.forget(ctx, []*slot{e.slot})
	}

	at := best
	if best == nil || best.owner != nil {
		at = w.store.newSlot()
		at.born = e.noticed
	}
	w.own(e, at)
	if best == nil {
		return true
	}
	e.warnedNoSpans, best.copied = true, at != best
	if at != best || from.Path != e.path {
		from.Path = e.path
		_ = w.store.save(ctx, map[*slot]checkpoint{at: from}) // logged there
	}
	return true
}

// farthest returns the slot that has delivered the most of the file's content.
func (w *watcher) farthest(e *entry, file *os.File) (best *slot, from checkpoint) {
	for _, at := range w.store.matching(file) {
		// Twins that appear together are both read, whichever is quicker.
		if at.owner != nil && at.born >= e.noticed {
			continue
		}
		c := w.store.get(at)
		if best == nil || c.Tail.End > from.Tail.End || c.Tail.End == from.Tail.End && at.owner == nil && from.Path != e.path {
			best, from = at, c
		}
	}
	return best, from
}

// remove stops watching e, unless its turn is under way.
func (w *watcher) remove(e *entry) {
	if e.turn != nil {
		return
	}
	delete(w.entries, e.path)
	w.out.SetHealth("file "+e.path, nil)

	var delivered int64
	if e.slot != nil {
		delivered = w.store.get(e.slot).Tail.End
	}
	if e.due {
		e.unread = max(e.info.Size()-delivered, e.unread)
	}
	if delivered == 0 && e.unread > 0 {
		// There is no checkpoint to follow it by, so ask the file system.
		if !w.watches(e.info) {
			w.reportRemoved(e.path, 0, e.unread)
		}
		e.unread = 0
	}
	if e.slot != nil {
		w.orphan(e.slot, e.unread)
		e.slot.searched = e.stray
	}
}

func (w *watcher) watches(info os.FileInfo) bool {
	for _, e := range w.entries {
		if os.SameFile(e.info, info) {
			return true
		}
	}
	return false
}

func (w *watcher) reportRemoved(path string, offset, size int64) {
	w.out.Report(path, translator.Problem{Reason: loss.ReasonRemoved, Offset: offset, Skipped: size,
		Err: errors.New("the file was removed or replaced before its end could be read")})
}

func (w *watcher) tendOrphans(ctx context.Context, now time.Time) {
	// A file that still waits for its turn may be an orphan's.
	for _, e := range w.queue {
		if e.slot == nil && e.notBefore.IsZero() {
			return
		}
	}

	directories := map[string]time.Time{}
	missing := map[string]bool{}
	var forgotten []*slot
	for at := range w.orphans {
		c, age := w.store.get(at), now.Sub(at.orphaned)
		directory := filepath.Dir(c.Path)
		switch {
		case c.Tail.End == 0:
			forgotten = append(forgotten, at)
		case !at.searched:
			at.searched = true
			if since, ok := directories[directory]; !ok || c.Modified.Before(since) {
				directories[directory] = c.Modified
			}
		case age > reportAfter && at.unread > 0 && !at.copied:
			w.reportRemoved(c.Path, c.Offset, at.unread)
			at.unread = 0
		case age > forgetAfter:
			if _, asked := missing[directory]; !asked {
				_, err := os.Stat(directory)
				missing[directory] = err != nil
			}
			if !missing[directory] || age > forgetUnmountedAfter {
				forgotten = append(forgotten, at)
			}
		}
	}

	for _, at := range forgotten {
		delete(w.orphans, at)
	}
	w.store.forget(ctx, forgotten)
	for directory, since := range directories {
		w.findStrays(directory, since)
	}
}

// findStrays looks for the rest of files that were rotated to a name that
// file::include does not match.
func (w *watcher) findStrays(directory string, since time.Time) {
	siblings, _ := os.ReadDir(directory)
	for _, sibling := range siblings {
		path := filepath.Join(directory, sibling.Name())
		if w.entries[path] != nil || w.cfg.excludes(path) {
			continue
		}
		if info, err := sibling.Info(); err != nil || info.ModTime().Before(since) {
			continue
		}
		file, info, err := openRegular(path)
		if err != nil {
			continue
		}
		for _, at := range w.store.matching(file) {
			if at.owner == nil && w.entries[path] == nil {
				e := w.add(path, info)
				e.stray, e.activeUntil = true, time.Now().Add(activeFor)
			}
		}
		_ = file.Close()
	}
}
