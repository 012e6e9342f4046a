package spool

import (
	"cmp"
	"errors"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/zosotel/smfreceiver/internal/spool/block"
)

// A log is the numbered segments of one directory. Blocks are appended to the last, and nothing that was synced ever changes.
type log struct {
	directory string
	events    Events
	cache     *filterCache
	reported  sync.Map // the Position of each damage that was reported
	appender

	mu       sync.Mutex
	segments []*segment // oldest first
	newest   int64      // the number of the last segment that was begun
	changed  chan struct{}
}

func openLog(directory string, events Events, cache *filterCache) (*log, error) {
	l := &log{directory: directory, events: events, cache: cache, changed: make(chan struct{})}
	segments, err := listSegments(directory)
	if err != nil || len(segments) == 0 {
		return l, err
	}
	l.segments, l.newest = segments, segments[len(segments)-1].number
	for _, s := range segments {
		if err := l.load(s); err != nil {
			return nil, err
		}
	}
	return l, nil
}

func (l *log) load(s *segment) error {
	size, err := s.stat()
	if err != nil {
		return err
	}
	s.isSealed = true
	stored, was, err := loadIndex(s.indexPath, l.cache)
	if err == nil && was.Size == size {
		s.index, s.summary, s.indexBytes = stored, was, stored.size()
		return nil
	}
	if err == nil && was.Size > size {
		l.reportDamage(s, &block.Damage{Offset: size, Length: was.Size - size})
	}
	// A clean stop leaves an index. Without one, the newest segment was being written.
	wasActive := errors.Is(err, os.ErrNotExist) && s.number == l.newest
	if !wasActive {
		l.events.Notice("An index of the spool is made anew, as after an upgrade; that takes some seconds", s.indexPath, nil)
	}
	return l.recover(s, size, wasActive)
}

// recover reads all of a segment. No input was told that the tail of the active one is kept, so damage there is cut off.
func (l *log) recover(s *segment, size int64, wasActive bool) error {
	end := size
	index, all, err := s.buildIndex(size, func(d *block.Damage) {
		if d.IsTail && wasActive {
			end = d.Offset
		} else {
			l.reportDamage(s, d)
		}
	})
	if err == nil && wasActive {
		err = cutAndSync(s.path, end)
	}
	if err != nil {
		return err
	}
	if end < size {
		l.events.Notice("A block of the spool was half written at the last stop, and is cut off; its input is read again", s.path, nil)
	}
	all.Size = end
	s.index, s.summary, s.indexBytes = index, all, index.size()
	_ = s.storeIndex(all, l.cache) // maintain tries again, and reports it
	return nil
}

// cutAndSync also syncs what it leaves. A kill during a sync leaves blocks that only the system's cache has, and their
// spans now count as duplicates, so that their dump may be deleted.
func cutAndSync(path string, size int64) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return errors.Join(file.Truncate(size), syncFile(file), file.Close())
}

func (l *log) reportDamage(s *segment, d *block.Damage) {
	_, again := l.reported.LoadOrStore(Position{s.number, d.Offset}, true)
	if !again {
		l.events.Lost(s.path, d.Offset, d.Length, errors.New("these bytes of the spool are damaged or gone; check its disk, and post the dumps of that time again"))
	}
}

// A state is a log as it was at some moment.
type state struct {
	views  []view
	newest int64
	// changed is closed at the next change.
	changed <-chan struct{}
}

func (l *log) state() state {
	l.mu.Lock()
	defer l.mu.Unlock()
	views := make([]view, len(l.segments))
	for i, s := range l.segments {
		views[i] = view{s, s.summary, s.isSealed}
	}
	return state{views, l.newest, l.changed}
}

// from returns the views of the segments from a number on.
func (s state) from(number int64) []view {
	at, _ := slices.BinarySearchFunc(s.views, number, func(v view, number int64) int { return cmp.Compare(v.number, number) })
	return s.views[at:]
}

func (s state) viewOf(number int64) (view, bool) {
	if views := s.from(number); len(views) > 0 && views[0].number == number {
		return views[0], true
	}
	return view{}, false
}

func (l *log) change(do func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	do()
	close(l.changed)
	l.changed = make(chan struct{})
}

// bytesBefore returns what the segments below a number take, with their indexes.
func (l *log) bytesBefore(number int64) (bytes int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, s := range l.segments {
		if s.number < number {
			bytes += s.Size + s.indexBytes
		}
	}
	return bytes
}

func (l *log) remove(s *segment) error {
	err := s.remove()
	if err == nil {
		l.change(func() { l.segments = slices.DeleteFunc(l.segments, func(other *segment) bool { return other == s }) })
	}
	return err
}

// maintainIndexes stores those of the sealed segments, and frees the memory of the filters that are not in use.
func (l *log) maintainIndexes() error {
	var errs []error
	for _, v := range l.state().views {
		if stored, isStored := v.currentIndex().(*diskIndex); isStored {
			stored.evict(time.Minute)
		} else if v.isSealed {
			errs = append(errs, v.storeIndex(v.summary, l.cache))
		}
	}
	return errors.Join(errs...)
}
