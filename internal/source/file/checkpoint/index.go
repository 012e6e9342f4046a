package checkpoint

import (
	"cmp"
	"io"
	"maps"
	"slices"
	"sync"
	"time"
)

// Content whose file is gone is forgotten after this long, or when there is more than this.
const (
	rememberFor = 30 * 24 * time.Hour
	maxGone     = 100_000
)

// An Index holds the checkpoints in memory, and finds them by path or by content. It is safe for concurrent use.
type Index struct {
	mu          sync.Mutex
	checkpoints map[Key]*Checkpoint // each is replaced, and never changed
	keys        int                 // in use or free
	free        []Key
	unread      []Unread
	unlisted    Unlisted
	changes     changes

	unclaimed map[Path][]Key   // those that no file has
	byFirst   map[uint64][]Key // the digest of the first record
	bySkip    map[Fingerprint][]Key
	// locked has the first digests of the content that is being delivered. Files that
	// start alike are read one after another, so that the second finds what the first delivered.
	locked map[uint64]Key
}

// changes are what storage does not have yet.
type changes struct {
	keys   map[Key]bool
	header bool
}

func newIndex() *Index {
	return &Index{
		checkpoints: map[Key]*Checkpoint{}, changes: changes{keys: map[Key]bool{}},
		unclaimed: map[Path][]Key{}, byFirst: map[uint64][]Key{}, bySkip: map[Fingerprint][]Key{}, locked: map[uint64]Key{},
	}
}

// Get returns a checkpoint, which must not be changed.
func (x *Index) Get(k Key) *Checkpoint {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.checkpoints[k]
}

// Update changes a checkpoint.
func (x *Index) Update(k Key, change func(*Checkpoint)) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.update(k, change)
}

func (x *Index) update(k Key, change func(*Checkpoint)) {
	old := x.checkpoints[k]
	c := *old
	change(&c)
	if old.First() != c.First() || old.Skip != c.Skip {
		x.unlist(k, old)
		x.list(k, &c)
	}
	x.checkpoints[k] = &c
	x.changes.keys[k] = true
}

func (x *Index) add(c Checkpoint) Key {
	k := Key(x.keys)
	if last := len(x.free) - 1; last >= 0 {
		k, x.free = x.free[last], x.free[:last]
	} else {
		x.keys++
		x.changes.header = true
	}
	x.checkpoints[k] = &c
	x.changes.keys[k] = true
	x.list(k, &c)
	return k
}

func (x *Index) list(k Key, c *Checkpoint) {
	if first := c.First(); first != 0 {
		x.byFirst[first] = append(x.byFirst[first], k)
	}
	if c.Skip != nil {
		x.bySkip[c.Skip.Head] = append(x.bySkip[c.Skip.Head], k)
	}
}

func (x *Index) unlist(k Key, c *Checkpoint) {
	removeFrom(x.byFirst, c.First(), k)
	if c.Skip != nil {
		removeFrom(x.bySkip, c.Skip.Head, k)
	}
}

func removeFrom[K comparable](lists map[K][]Key, name K, k Key) {
	lists[name] = slices.DeleteFunc(lists[name], func(other Key) bool { return other == k })
	if len(lists[name]) == 0 {
		delete(lists, name)
	}
}

// Claim returns the checkpoint for a file that was just found. If a file was at its path before, it goes on from that one's.
func (x *Index) Claim(path Path, inode uint64) Key {
	x.mu.Lock()
	defer x.mu.Unlock()
	keys := x.unclaimed[path]
	if len(keys) == 0 {
		return x.add(Checkpoint{Path: path})
	}
	sameInode := slices.IndexFunc(keys, func(k Key) bool { return x.checkpoints[k].Seen.Inode == inode })
	k := keys[max(sameInode, 0)]
	removeFrom(x.unclaimed, path, k)
	if x.checkpoints[k].Gone != 0 {
		x.update(k, func(c *Checkpoint) { c.Gone = 0 })
	}
	return k
}

// Release is for a checkpoint whose file is gone.
func (x *Index) Release(k Key, now time.Time) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.update(k, func(c *Checkpoint) {
		c.Gone = now.Unix()
		c.Seen = Extent{Inode: c.Seen.Inode}
	})
	if path := x.checkpoints[k].Path; !slices.Contains(x.unclaimed[path], k) {
		x.unclaimed[path] = append(x.unclaimed[path], k)
	}
}

// Vanished returns the checkpoints whose files were there at the last stop, and have not been claimed since.
func (x *Index) Vanished() (keys []Key) {
	x.mu.Lock()
	defer x.mu.Unlock()
	for _, atPath := range x.unclaimed {
		keys = append(keys, atPath...)
	}
	return slices.DeleteFunc(keys, func(k Key) bool { return x.checkpoints[k].Gone != 0 })
}

// Retire is for a file that now has other content. What it had is remembered apart from it.
func (x *Index) Retire(k Key, now time.Time) {
	x.mu.Lock()
	defer x.mu.Unlock()
	old := x.checkpoints[k]
	x.add(Checkpoint{Gone: now.Unix(), Progress: old.Progress, Skip: old.Skip})
	x.update(k, func(c *Checkpoint) { c.Progress, c.Skip = Progress{}, nil })
}

// ForgetOld goes by age and by count, and never by one listing: a share may come back.
func (x *Index) ForgetOld(now time.Time) {
	x.mu.Lock()
	defer x.mu.Unlock()
	var gone []Key
	for k, c := range x.checkpoints {
		if c.Gone != 0 {
			gone = append(gone, k)
		}
	}
	slices.SortFunc(gone, func(a, b Key) int { return cmp.Compare(x.checkpoints[b].Gone, x.checkpoints[a].Gone) })
	for i, k := range gone {
		c := x.checkpoints[k]
		if i < maxGone && now.Sub(time.Unix(c.Gone, 0)) <= rememberFor && c.Remembers() {
			continue
		}
		removeFrom(x.unclaimed, c.Path, k)
		x.unlist(k, c)
		delete(x.checkpoints, k)
		x.free = append(x.free, k)
		x.changes.keys[k] = true
	}
}

// Unread returns what SetUnread was last given.
func (x *Index) Unread() []Unread {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.unread
}

// SetUnread stores the content that is missing. The caller must not change it afterwards.
func (x *Index) SetUnread(unread []Unread) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.unread = unread
	x.changes.header = true
}

// Unlisted returns what SetUnlisted was last given.
func (x *Index) Unlisted() Unlisted {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.unlisted
}

// SetUnlisted stores u, which the caller must not change afterwards.
func (x *Index) SetUnlisted(u Unlisted) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if len(u.Paths) == 0 {
		u = Unlisted{}
	}
	x.unlisted = u
	x.changes.header = true
}

// Lock returns all the content that starts with this record, or false if another file's reader is delivering such content.
func (x *Index) Lock(first uint64, owner Key) (alike []*Checkpoint, ok bool) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if holder, isLocked := x.locked[first]; isLocked && holder != owner {
		return nil, false
	}
	x.locked[first] = owner
	for _, k := range x.byFirst[first] {
		alike = append(alike, x.checkpoints[k])
	}
	return alike, true
}

// Has reports whether a file of at least this size was read whose content starts with this digest.
func (x *Index) Has(first uint64, size int64) bool {
	x.mu.Lock()
	defer x.mu.Unlock()
	return first != 0 && slices.ContainsFunc(x.byFirst[first], func(k Key) bool { return x.checkpoints[k].Stamp.Size >= size })
}

// Unlock ends all the locks of an owner.
func (x *Index) Unlock(owner Key) {
	x.mu.Lock()
	defer x.mu.Unlock()
	maps.DeleteFunc(x.locked, func(_ uint64, holder Key) bool { return holder == owner })
}

// SkipIn returns the longest Skip that the file starts with, or nil.
func (x *Index) SkipIn(file io.ReaderAt) (longest *Skip) {
	x.mu.Lock()
	none := len(x.bySkip) == 0
	x.mu.Unlock()
	if none {
		return nil
	}
	var start [maxHead]byte
	n, _ := file.ReadAt(start[:], 0)

	var alike []*Skip
	x.mu.Lock()
	for size := minHead; size <= n; size *= 2 {
		for _, k := range x.bySkip[fingerprintOf(start[:size], int64(size))] {
			alike = append(alike, x.checkpoints[k].Skip)
		}
	}
	x.mu.Unlock()
	for _, other := range alike {
		if (longest == nil || other.Tail.End > longest.Tail.End) && other.Tail.IsIn(file) {
			longest = other
		}
	}
	return longest
}

// takeChanges returns what has changed since it was last called. A checkpoint that was forgotten is nil.
func (x *Index) takeChanges() (changed map[Key]*Checkpoint, h *header) {
	x.mu.Lock()
	defer x.mu.Unlock()
	changed = make(map[Key]*Checkpoint, len(x.changes.keys))
	for k := range x.changes.keys {
		changed[k] = x.checkpoints[k]
	}
	if x.changes.header {
		h = &header{Version: formatVersion, Keys: x.keys, Missing: x.unread, Unlisted: x.unlisted}
	}
	x.changes = changes{keys: map[Key]bool{}}
	return changed, h
}

// putBack undoes takeChanges.
func (x *Index) putBack(changed map[Key]*Checkpoint, h *header) {
	x.mu.Lock()
	defer x.mu.Unlock()
	for k := range changed {
		x.changes.keys[k] = true
	}
	x.changes.header = x.changes.header || h != nil
}
