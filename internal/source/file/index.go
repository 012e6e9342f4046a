package file

import (
	"io"
	"slices"
)

// An index finds checkpoints by their content. The store's lock guards it.
type index struct {
	byFirst map[uint64][]key // the digest of the first record
	bySkip  map[fingerprint][]key
	// locked has the first digests of the content that passes are reading. Files that
	// start alike are read one after another, so that the second finds what the first delivered.
	locked map[uint64]bool
}

func newIndex() index {
	return index{byFirst: map[uint64][]key{}, bySkip: map[fingerprint][]key{}, locked: map[uint64]bool{}}
}

func (x *index) add(k key, c *checkpoint) {
	if first := c.first(); first != 0 {
		x.byFirst[first] = append(x.byFirst[first], k)
	}
	if c.Skip != nil {
		x.bySkip[c.Skip.Head] = append(x.bySkip[c.Skip.Head], k)
	}
}

func (x *index) remove(k key, c *checkpoint) {
	removeFrom(x.byFirst, c.first(), k)
	if c.Skip != nil {
		removeFrom(x.bySkip, c.Skip.Head, k)
	}
}

func (x *index) replace(k key, old, c *checkpoint) {
	if old.first() != c.first() || old.Skip != c.Skip {
		x.remove(k, old)
		x.add(k, c)
	}
}

func removeFrom[K comparable](lists map[K][]key, name K, k key) {
	if lists[name] = slices.DeleteFunc(lists[name], func(other key) bool { return other == k }); len(lists[name]) == 0 {
		delete(lists, name)
	}
}

// lock returns all the content that starts with this record, or false if another pass is reading such content.
func (s *store) lock(first uint64) (alike []*checkpoint, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.locked[first] {
		return nil, false
	}
	s.locked[first] = true
	for _, k := range s.byFirst[first] {
		alike = append(alike, s.checkpoints[k])
	}
	return alike, true
}

func (s *store) unlock(first uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.locked, first)
}

// skipIn returns the longest skip that the file starts with, or nil.
func (s *store) skipIn(file io.ReaderAt) (longest *skip) {
	s.mu.Lock()
	none := len(s.bySkip) == 0
	s.mu.Unlock()
	if none {
		return nil
	}
	var start [maxHead]byte
	n, _ := file.ReadAt(start[:], 0)

	var alike []*skip
	s.mu.Lock()
	for size := minHead; size <= n; size *= 2 {
		for _, k := range s.bySkip[fingerprintOf(start[:size], int64(size))] {
			alike = append(alike, s.checkpoints[k].Skip)
		}
	}
	s.mu.Unlock()
	for _, other := range alike {
		if (longest == nil || other.Tail.End > longest.Tail.End) && other.Tail.isIn(file) {
			longest = other
		}
	}
	return longest
}
