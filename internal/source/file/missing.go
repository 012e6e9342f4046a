package file

import (
	"cmp"
	"errors"
	"os"
	"slices"
	"time"

	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/translator"
)

// An unread is content that was seen, and went missing before it was read. It is
// a loss unless it turns up again: as a second upload, a copy, or under another name.
type unread struct {
	Path   string `json:"path"`
	Offset int64  `json:"offset"`
	sighting
	First uint64 `json:"first,string"` // the digest of its file's first record, or 0

	due time.Time
}

// drop stops following a file that has no name and no more to give.
func (w *watcher) drop(f *file, now time.Time) {
	w.close(f)
	delete(w.files, f.identity)
	delete(w.active, f)
	w.out.SetHealth(f, nil)
	c := w.store.get(f.key)
	w.gone[c.Path] = append(w.gone[c.Path], f.key)
	w.noteGone(f.key, now)
}

func (w *watcher) noteGone(k key, now time.Time) {
	c := w.store.get(k)
	w.noteUnread(c, c.Seen, now)
	w.store.update(k, func(c *checkpoint) { c.Gone, c.Seen = now.Unix(), sighting{Inode: c.Seen.Inode} })
}

// noteDestroyed is for a file that was truncated or overwritten.
func (w *watcher) noteDestroyed(f *file, seen sighting, now time.Time) {
	f.stayed, f.sizeThen, f.warnedNoSpans, f.types = 0, 0, false, nil
	if f.destroyed != nil {
		// It was not read at all, since the pass is still at the content before it.
		w.noteUnread(&checkpoint{Path: f.path}, seen, now)
	} else if f.destroyed = &seen; f.pass == nil {
		w.settleDestroyed(f, now)
	}
}

// settleDestroyed waits for the end of the file's pass, which may have had some of that content in hand.
func (w *watcher) settleDestroyed(f *file, now time.Time) {
	if f.destroyed != nil {
		w.noteUnread(w.store.get(f.key), *f.destroyed, now)
		w.store.update(f.key, func(c *checkpoint) { c.Done = 0 })
		f.destroyed = nil
	}
}

func (w *watcher) noteUnread(c *checkpoint, seen sighting, now time.Time) {
	if seen.Tail.Size > 0 {
		w.searches = append(w.searches, search{c.Path, seen, c.Stamp, c.Done < seen.Size})
	}
	if c.Done >= seen.Size {
		return
	}
	w.missing = append(w.missing, unread{c.Path, c.Done, seen, c.first(), now.Add(w.cfg.SettleTime)})
	w.store.setMissing(w.missing)
}

// findMissing strikes off the unread content that f has.
func (w *watcher) findMissing(f *file, handle *os.File) {
	before := len(w.missing)
	w.missing = slices.DeleteFunc(w.missing, func(u unread) bool {
		return (u.Tail.Size > 0 || u.Path == f.path || u.Inode == f.Inode) && u.stillIn(handle, f.Size)
	})
	if len(w.missing) < before {
		w.store.setMissing(w.missing)
	}
}

func (w *watcher) reportMissing(now time.Time) {
	isDue := func(u unread) bool { return now.After(u.due) && !w.mayComeAgain(u) }
	if !slices.ContainsFunc(w.missing, isDue) {
		return
	}
	// It may have been copied before it went missing.
	for f := range w.held {
		w.findMissing(f, f.handle)
	}
	w.missing = slices.DeleteFunc(w.missing, func(u unread) bool {
		if isDue(u) {
			w.reportUnread(u)
		}
		return isDue(u)
	})
	w.store.setMissing(w.missing)
}

// mayComeAgain reports whether an upload is under way that could be u's, and has not come as far.
func (w *watcher) mayComeAgain(u unread) bool {
	for f := range w.held {
		c := w.store.get(f.key)
		if !f.finished && c.Done < u.Size && (f.undecided || c.first() == u.First || f.path == u.Path && (c.first() == 0 || u.First == 0)) {
			return true
		}
	}
	return false
}

func (w *watcher) reportUnread(u unread) {
	w.out.Report(u.Path, translator.Problem{Reason: loss.ReasonRemoved, Offset: u.Offset, Skipped: u.Size - u.Offset,
		Err: errors.New("the file was removed or replaced before its end could be read")})
}

// forgetOld goes by age and by count, and never by one listing: a share may come back.
func (w *watcher) forgetOld(now time.Time) {
	if now.Before(w.forgetAt) {
		return
	}
	w.forgetAt = now.Add(time.Minute)
	all := w.store.all()
	var gone []key
	for k, c := range all {
		if c.Gone != 0 {
			gone = append(gone, k)
		}
	}
	slices.SortFunc(gone, func(a, b key) int { return cmp.Compare(all[b].Gone, all[a].Gone) })
	for i, k := range gone {
		if c := all[k]; i >= maxGone || now.Sub(time.Unix(c.Gone, 0)) > rememberFor || !c.remembers() {
			removeFrom(w.gone, c.Path, k)
			w.store.forget(k)
		}
	}
}
