package file

import (
	"errors"
	"io"
	"io/fs"
	"maps"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/internal/source"
	"github.com/zosotel/smfreceiver/internal/source/file/checkpoint"
	"github.com/zosotel/smfreceiver/internal/source/file/disk"
	"github.com/zosotel/smfreceiver/internal/source/file/matcher"
	"github.com/zosotel/smfreceiver/internal/source/file/reader"
	"github.com/zosotel/smfreceiver/internal/source/file/tracker"
)

// files keeps the followed files, and their checkpoints, up to date with the file system.
type files struct {
	removes bool // finished files
	matcher *matcher.Matcher
	tracker *tracker.Tracker
	store   *checkpoint.Store
	env     *source.Env

	handles  *handles
	missing  *missing
	siblings *siblings
	skipper  *skipper

	all    map[matcher.Identity]*followed
	active map[*followed]bool // those that are not finished, or still held open
	found  int
}

// discover notices new names, names that are gone, and files that have changed.
func (s *files) discover(now time.Time) {
	for f := range s.handles.held {
		if err := s.refresh(f, now); err != nil {
			s.cannotRead(f, err, now)
		}
		for _, name := range s.matcher.Names(f.identity) {
			s.stat(name, now)
		}
	}
	for _, path := range s.matcher.Share() {
		if f := s.at(path); f == nil || f.handle == nil {
			s.stat(path, now)
		}
	}
	for _, path := range s.matcher.List(now) {
		s.stat(path, now)
	}
	s.skipper.narrow(s.matcher.Failed())
	if err := s.matcher.Err(); s.env.SetHealth("include", err) {
		s.env.Log.Warn("Cannot list all that file::include names", zap.Error(err))
	}
}

// at returns the file that a path named when it was last checked, or nil.
func (s *files) at(path string) *followed {
	if identity, known := s.matcher.Known(path); known {
		return s.all[identity]
	}
	return nil
}

// stat finds out which file a matching path names now.
func (s *files) stat(path string, now time.Time) {
	before := s.at(path)
	match, err := s.matcher.Stat(path)
	if before != nil && before != s.at(path) {
		s.active[before] = true
		s.rename(before)
	}
	if isAbsent(err) {
		s.env.SetHealth("path "+path, nil)
		return
	}
	s.setHealth("path "+path, path, err)
	if err != nil {
		return
	}

	f := s.all[match.Identity]
	if f == nil {
		f = s.adopt(path, match, now)
	}
	s.rename(f)
	if f.handle != nil && match.Stamp != f.Stamp() {
		s.closeIfStale(f, now)
	}
	// An open file is asked through its handle, which may know better.
	if f.handle == nil {
		s.observe(f, match.Stamp, now)
	}
}

// closeIfStale is for a file whose name shows a change. If its handle shows none, that leads to some older file.
func (s *files) closeIfStale(f *followed, now time.Time) {
	before := f.Stamp()
	if s.refresh(f, now) == nil && f.Stamp() == before && !f.State().IsReading() {
		s.handles.close(f)
	}
}

func (s *files) rename(f *followed) {
	if names := s.matcher.Names(f.identity); len(names) > 0 && f.path != names[0] {
		f.path = names[0]
		s.store.Update(f.key, func(c *checkpoint.Checkpoint) { c.Path = checkpoint.Path(f.path) })
	}
}

// adopt begins to follow a file.
func (s *files) adopt(path string, match matcher.Match, now time.Time) *followed {
	key := s.store.Claim(checkpoint.Path(path), match.Stamp.Inode)
	state := s.storedState(s.store.Get(key), match.Stamp)
	f := &followed{
		File: s.tracker.Follow(match.Stamp, state, now), identity: match.Identity, key: key, reader: reader.New(s.store, key, s.env), path: path,
		stampedAt: time.Now(),
	}
	s.found++
	f.number = s.found
	s.all[f.identity] = f
	if state == tracker.Waiting {
		s.changed(f, now)
		s.skipper.skipIfOld(f)
	}
	return f
}

func (s *files) storedState(c *checkpoint.Checkpoint, stamp disk.Stamp) tracker.State {
	switch {
	case !c.Finished || c.Stamp != stamp:
		return tracker.Waiting
	case s.removes && c.ReasonToKeep() == "":
		return tracker.Waiting // a kill came before its removal
	case c.IsCut():
		return tracker.Incomplete
	case c.At.Records == 0 && c.Losses > 0:
		return tracker.Unreadable
	}
	return tracker.Complete
}

// adoptSiblings follows the files to which content has gone.
func (s *files) adoptSiblings(now time.Time) {
	for path, match := range s.siblings.search() {
		if s.all[match.Identity] == nil {
			s.active[s.adopt(path, match, now)] = true
		}
	}
}

// refresh asks an open file for its status.
func (s *files) refresh(f *followed, now time.Time) error {
	status, err := f.handle.Stat()
	if err != nil {
		return err
	}
	s.noteStatus(f, status, now)
	return nil
}

// open is refresh for a file that may have no handle yet.
func (s *files) open(f *followed, now time.Time) error {
	if f.handle != nil {
		return s.refresh(f, now)
	}
	if err := s.handles.open(f, maxHandles); err != nil {
		return err
	}
	s.noteStatus(f, f.handle.Opened, now)
	return nil
}

func (s *files) noteStatus(f *followed, status disk.Status, now time.Time) {
	f.unlinked = status.Links == 0
	s.observe(f, status.Stamp, now)
}

func (s *files) observe(f *followed, stamp disk.Stamp, now time.Time) {
	if f.Observe(stamp, now) {
		f.stampedAt = time.Now() // later than now, if the listing took long
		s.changed(f, now)
	}
}

// changed notes how much content f has now, and whether it still has what it had.
func (s *files) changed(f *followed, now time.Time) {
	s.active[f] = true
	old, oldTail, stamp := s.store.Get(f.key).Seen, f.tail, f.Stamp()
	type finding struct {
		tail checkpoint.Tail
		kept bool
	}
	found, err := examine(s.handles, f, func(file io.ReaderAt) finding {
		return finding{checkpoint.TailOf(file, stamp.Size), old.IsIn(file, stamp.Size) || stamp.Size >= old.Size && oldTail.WasFilledIn(file)}
	})
	if err != nil {
		found.kept = stamp.Size >= old.Size // its read reports the error
	}
	s.missing.findIn(f)
	if !found.kept {
		s.noteDestroyed(f, old, now)
	}
	_ = s.skipper.fingerprint(f) // its read reports the error
	if f.handle != nil {
		f.tail = found.tail
	}
	if seen := (checkpoint.Extent{Inode: stamp.Inode, Size: stamp.Size, Tail: found.tail.Fingerprint}); seen != old {
		s.store.Update(f.key, func(c *checkpoint.Checkpoint) { c.Seen = seen })
	}
}

// noteDestroyed is for a file that was truncated or overwritten.
func (s *files) noteDestroyed(f *followed, seen checkpoint.Extent, now time.Time) {
	f.LostContent()
	f.types, f.warnedNoSpans = nil, false
	if seen.Inode == f.Stamp().Inode {
		s.store.Update(f.key, func(c *checkpoint.Checkpoint) { c.TruncatedAt = seen.Size })
	}
	if f.destroyed != nil {
		// It was not read at all, since the reader is still at the content before it.
		s.noteDeparted(&checkpoint.Checkpoint{Path: checkpoint.Path(f.path)}, seen, now)
		return
	}
	f.destroyed = &seen
	s.accountForDestroyed(f, now)
}

// accountForDestroyed waits for the end of any read, since only then is it known how much of destroyed content was delivered.
func (s *files) accountForDestroyed(f *followed, now time.Time) {
	if f.destroyed != nil && !f.State().IsReading() {
		s.noteDeparted(s.store.Get(f.key), *f.destroyed, now)
		s.store.Update(f.key, func(c *checkpoint.Checkpoint) { c.Done = 0 })
		f.destroyed = nil
	}
}

func (s *files) noteDeparted(c *checkpoint.Checkpoint, seen checkpoint.Extent, now time.Time) {
	s.siblings.want(c, seen)
	s.missing.add(c, seen, now)
}

// drop stops following a file.
func (s *files) drop(f *followed, now time.Time) {
	f.Forget()
	s.handles.close(f)
	delete(s.all, f.identity)
	delete(s.active, f)
	s.env.SetHealth(f, nil)
	s.noteGone(f.key, now)
}

func (s *files) noteGone(key checkpoint.Key, now time.Time) {
	c := s.store.Get(key)
	s.noteDeparted(c, c.Seen, now)
	s.store.Release(key, now)
}

// cannotRead handles an error of the file system, which may pass without the file changing.
func (s *files) cannotRead(f *followed, err error, now time.Time) {
	if errors.Is(err, disk.ErrSilent) {
		return
	}
	// A handle may be stale for good, as when a share was mounted anew.
	if !f.State().IsReading() {
		s.handles.close(f)
	}
	if !isAbsent(err) && !f.State().IsFinished() {
		s.setHealth(f, f.path, err)
	}
	for _, name := range s.matcher.Names(f.identity) {
		s.stat(name, now)
	}
}

// setHealth leaves out a folder that is silent, since that is told of once for all its files.
func (s *files) setHealth(what any, path string, err error) {
	if !errors.Is(err, disk.ErrSilent) && s.env.SetHealth(what, err) {
		s.env.Log.Warn("Cannot read a file; trying again", zap.String("input", path), zap.Error(err))
	}
}

func isAbsent(err error) bool { return errors.Is(err, fs.ErrNotExist) }

func (s *files) activeInOrder() []*followed {
	return slices.SortedFunc(maps.Keys(s.active), func(a, b *followed) int { return a.number - b.number })
}

// backlog returns the bytes that are found and not yet committed.
func (s *files) backlog() (bytes int64) {
	for f := range s.active {
		if !f.State().IsFinished() {
			bytes += max(f.Stamp().Size-s.store.Get(f.key).Done, 0)
		}
	}
	return bytes
}
