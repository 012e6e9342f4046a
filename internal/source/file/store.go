package file

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"sync"
	"time"

	"go.opentelemetry.io/collector/extension/xextension/storage"
	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/internal/source"
)

// Storage holds a header, and one checkpoint under each of the keys file/0 to
// file/N-1 that is in use. So saving one costs the same however many there are.
const (
	formatVersion = 2
	headerKey     = "header"
	maxKeys       = 1 << 24

	savePause = time.Second // after a failure
)

type header struct {
	Version int      `json:"version"`
	Keys    int      `json:"slots"`
	Missing []unread `json:"missing,omitempty"`
}

// A key is a checkpoint's number in storage.
type key int

func (k key) String() string { return "file/" + strconv.Itoa(int(k)) }

// A store keeps the checkpoints. It is safe for concurrent use.
type store struct {
	client storage.Client
	out    *source.Output

	mu          sync.Mutex
	header      header
	checkpoints map[key]*checkpoint // each is replaced, and never changed
	free        []key
	index

	// What storage does not have yet. It stays here until a save succeeds.
	unsaved       map[key]bool
	headerUnsaved bool

	saving    sync.Mutex
	nextRetry time.Time
}

// openStore also reports whether this is the first start.
func openStore(ctx context.Context, client storage.Client, out *source.Output) (s *store, first bool, err error) {
	s = &store{client: client, out: out, checkpoints: map[key]*checkpoint{}, index: newIndex(), unsaved: map[key]bool{}}
	data, err := client.Get(ctx, headerKey)
	if err != nil {
		return nil, false, err
	}
	h := &s.header
	if data != nil && (json.Unmarshal(data, h) != nil || h.Version < 1 || h.Version > formatVersion || h.Keys < 0 || h.Keys > maxKeys) {
		return nil, false, fmt.Errorf("the file positions are not in format version 1 or %d (their header is %.80q); "+
			"run the release that wrote them, or delete them to read every file again", formatVersion, data)
	}
	for k := range key(h.Keys) {
		if err := s.load(ctx, k); err != nil {
			return nil, false, err
		}
	}
	h.Missing = slices.DeleteFunc(h.Missing, func(u unread) bool { return !u.Tail.valid() })
	// An older version is replaced in one transaction, by the first save.
	s.headerUnsaved, h.Version = h.Version != formatVersion, formatVersion
	return s, data == nil, nil
}

func (s *store) load(ctx context.Context, k key) error {
	data, err := s.client.Get(ctx, k.String())
	if err != nil {
		return err
	}
	var c checkpoint
	if s.header.Version == 1 {
		c, err = fromVersion1(data)
		s.unsaved[k] = true
	} else {
		err = json.Unmarshal(data, &c)
	}
	if err == nil && c.valid() {
		s.checkpoints[k] = &c
		s.index.add(k, &c)
		return nil
	}
	if s.free = append(s.free, k); data != nil {
		s.out.Log.Warn("A stored position is damaged; its file is read again", zap.Stringer("key", k))
		s.unsaved[k] = true
	}
	return nil
}

func (s *store) get(k key) *checkpoint {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.checkpoints[k]
}

func (s *store) all() map[key]*checkpoint {
	s.mu.Lock()
	defer s.mu.Unlock()
	return maps.Clone(s.checkpoints)
}

func (s *store) add(c checkpoint) (k key) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if last := len(s.free) - 1; last >= 0 {
		k, s.free = s.free[last], s.free[:last]
	} else {
		k, s.headerUnsaved = key(s.header.Keys), true
		s.header.Keys++
	}
	s.checkpoints[k], s.unsaved[k] = &c, true
	s.index.add(k, &c)
	return k
}

func (s *store) update(k key, change func(*checkpoint)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	old := s.checkpoints[k]
	c := *old
	change(&c)
	s.replace(k, old, &c)
	s.checkpoints[k], s.unsaved[k] = &c, true
}

func (s *store) forget(k key) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.remove(k, s.checkpoints[k])
	delete(s.checkpoints, k)
	s.free, s.unsaved[k] = append(s.free, k), true
}

func (s *store) setMissing(missing []unread) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.header.Missing, s.headerUnsaved = slices.Clone(missing), true
}

// saveSoon saves, unless that failed a moment ago. If storage fails, reading goes
// on: a restart then repeats spans, but loses none.
func (s *store) saveSoon(ctx context.Context) {
	s.saving.Lock()
	due := time.Now().After(s.nextRetry)
	s.saving.Unlock()
	if due {
		_ = s.save(ctx) // logged there
	}
}

// save writes all that has changed in one transaction. Callers that wait for their turn share the next.
func (s *store) save(ctx context.Context) error {
	s.saving.Lock()
	defer s.saving.Unlock()
	ops, keys, withHeader := s.takeUnsaved()
	if len(ops) == 0 {
		return nil
	}
	err := s.client.Batch(context.WithoutCancel(ctx), ops...)
	if s.out.SetHealth("storage", err) {
		s.out.Log.Error("Cannot save file positions; trying again. A restart before that succeeds will repeat spans", zap.Error(err))
	}
	if err != nil {
		s.nextRetry = time.Now().Add(savePause)
		s.mu.Lock()
		defer s.mu.Unlock()
		maps.Copy(s.unsaved, keys)
		s.headerUnsaved = s.headerUnsaved || withHeader
	}
	return err
}

func (s *store) takeUnsaved() (ops []*storage.Operation, keys map[key]bool, withHeader bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	set := func(name string, value any) {
		data, _ := json.Marshal(value) // these types cannot fail
		ops = append(ops, storage.SetOperation(name, data))
	}
	for k := range s.unsaved {
		if c := s.checkpoints[k]; c != nil {
			set(k.String(), c)
		} else {
			ops = append(ops, storage.DeleteOperation(k.String()))
		}
	}
	if s.headerUnsaved {
		set(headerKey, s.header)
	}
	keys, withHeader = s.unsaved, s.headerUnsaved
	s.unsaved, s.headerUnsaved = map[key]bool{}, false
	return ops, keys, withHeader
}
