package checkpoint

import (
	"context"
	"encoding/json"
	"fmt"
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
	Version  int      `json:"version"`
	Keys     int      `json:"slots"`
	Missing  []Unread `json:"missing,omitempty"`
	Unlisted Unlisted `json:"unlisted,omitzero"`
}

func (h *header) valid() bool {
	return 1 <= h.Version && h.Version <= formatVersion && 0 <= h.Keys && h.Keys <= maxKeys
}

// A Key is a checkpoint's number in storage.
type Key int

func (k Key) String() string { return "file/" + strconv.Itoa(int(k)) }

// A Store keeps an Index in storage. It is safe for concurrent use.
type Store struct {
	*Index
	// IsNew says that storage was empty, so this is the first start.
	IsNew bool
	env   *source.Env

	saving    sync.Mutex
	client    storage.Client // nil once it is closed
	nextRetry time.Time
}

// Open loads all that client has.
func Open(ctx context.Context, client storage.Client, env *source.Env) (*Store, error) {
	data, err := client.Get(ctx, headerKey)
	if err != nil {
		return nil, err
	}
	var h header
	if data != nil && (json.Unmarshal(data, &h) != nil || !h.valid()) {
		return nil, fmt.Errorf("the file positions are not in format version 1 or %d (their header is %.80q); "+
			"run the release that wrote them, or delete them to read every file again", formatVersion, data)
	}
	s := &Store{Index: newIndex(), IsNew: data == nil, env: env, client: client}
	s.keys, s.unlisted = h.Keys, h.Unlisted
	s.unread = slices.DeleteFunc(h.Missing, func(u Unread) bool { return !u.Tail.valid() })
	// An older version is replaced in one transaction, by the first save.
	s.changes.header = h.Version != formatVersion
	for k := range Key(h.Keys) {
		if err := s.load(ctx, k, h.Version); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func (s *Store) load(ctx context.Context, k Key, version int) error {
	data, err := s.client.Get(ctx, k.String())
	if err != nil {
		return err
	}
	var c Checkpoint
	if version == 1 {
		c, err = fromVersion1(data)
		s.changes.keys[k] = true
	} else {
		err = json.Unmarshal(data, &c)
	}
	if err == nil && c.valid() {
		s.checkpoints[k] = &c
		s.unclaimed[c.Path] = append(s.unclaimed[c.Path], k)
		s.list(k, &c)
		return nil
	}
	s.free = append(s.free, k)
	if data != nil {
		s.env.Log.Warn("A stored position is damaged; its file is read again", zap.Stringer("key", k))
		s.changes.keys[k] = true
	}
	return nil
}

// SaveSoon saves, unless that failed a moment ago. If storage fails, reading goes
// on: a restart then repeats spans, but loses none.
func (s *Store) SaveSoon(ctx context.Context) {
	s.saving.Lock()
	due := time.Now().After(s.nextRetry)
	s.saving.Unlock()
	if due {
		_ = s.Save(ctx) // logged there
	}
}

// Save writes all that has changed in one transaction. Callers that wait for their turn share the next.
func (s *Store) Save(ctx context.Context) error {
	s.saving.Lock()
	defer s.saving.Unlock()
	changed, h := s.takeChanges()
	if s.client == nil || len(changed) == 0 && h == nil {
		return nil
	}
	err := s.client.Batch(context.WithoutCancel(ctx), operations(changed, h)...)
	if s.env.SetHealth("storage", err) {
		s.env.Log.Error("Cannot save file positions; trying again. A restart before that succeeds will repeat spans", zap.Error(err))
	}
	if err != nil {
		s.nextRetry = time.Now().Add(savePause)
		s.putBack(changed, h)
	}
	return err
}

func operations(changed map[Key]*Checkpoint, h *header) (ops []*storage.Operation) {
	set := func(name string, value any) {
		data, _ := json.Marshal(value) // these types cannot fail
		ops = append(ops, storage.SetOperation(name, data))
	}
	for k, c := range changed {
		if c != nil {
			set(k.String(), c)
		} else {
			ops = append(ops, storage.DeleteOperation(k.String()))
		}
	}
	if h != nil {
		set(headerKey, h)
	}
	return ops
}

// Close saves for the last time. What changes afterwards is not stored.
func (s *Store) Close(ctx context.Context) {
	_ = s.Save(ctx) // logged there
	s.saving.Lock()
	defer s.saving.Unlock()
	s.client = nil
}
