package file

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"
	"sync"

	"go.opentelemetry.io/collector/extension/xextension/storage"
	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/internal/source"
)

// Storage holds a header, and one checkpoint under each of the keys file/0 to
// file/N-1 that is in use. So saving one costs the same however many there are.
const (
	formatVersion = 1
	headerKey     = "header"
)

type header struct {
	Version int `json:"version"`
	Slots   int `json:"slots"`
}

func slotKey(number int) string { return "file/" + strconv.Itoa(number) }

// A slot is a checkpoint's place in the store.
type slot struct {
	number int
	saved  checkpoint // guarded by the store

	claim // the watcher's alone
}

// A store keeps checkpoints, and finds them by content. It is safe for concurrent use.
type store struct {
	client storage.Client
	out    *source.Output

	mu     sync.Mutex
	slots  int
	free   []int
	byHead map[fingerprint][]*slot
	stored int // the slots that the header in storage counts
}

// openStore also returns the slots that were stored, and whether this is the first start.
func openStore(ctx context.Context, client storage.Client, out *source.Output) (s *store, slots []*slot, first bool, err error) {
	s = &store{client: client, out: out, byHead: map[fingerprint][]*slot{}}
	data, err := client.Get(ctx, headerKey)
	if err != nil || data == nil {
		return s, nil, true, err
	}
	var h header
	const maxSlots = 1 << 24
	if err := json.Unmarshal(data, &h); err != nil || h.Version != formatVersion || h.Slots < 0 || h.Slots > maxSlots {
		return nil, nil, false, fmt.Errorf("the file positions are not in format version %d (their header is %.80q); "+
			"run the release that wrote them, or delete them to read every file again", formatVersion, data)
	}

	s.slots, s.stored = h.Slots, h.Slots
	for number := range h.Slots {
		if data, err = client.Get(ctx, slotKey(number)); err != nil {
			return nil, nil, false, err
		}
		loaded := &slot{number: number}
		if json.Unmarshal(data, &loaded.saved) != nil || !loaded.saved.valid() {
			if data != nil {
				out.Log.Warn("A stored position is damaged; its file is read again", zap.String("key", slotKey(number)))
			}
			s.free = append(s.free, number)
			continue
		}
		s.byHead[loaded.saved.Head] = append(s.byHead[loaded.saved.Head], loaded)
		slots = append(slots, loaded)
	}
	return s, slots, false, nil
}

func (s *store) newSlot() *slot {
	s.mu.Lock()
	defer s.mu.Unlock()
	if n := len(s.free); n > 0 {
		number := s.free[n-1]
		s.free = s.free[:n-1]
		return &slot{number: number}
	}
	s.slots++
	return &slot{number: s.slots - 1}
}

func (s *store) get(at *slot) checkpoint {
	s.mu.Lock()
	defer s.mu.Unlock()
	return at.saved
}

// save writes the checkpoints and the header in one transaction. If storage
// fails, reading goes on: a restart then repeats spans, but loses none.
func (s *store) save(ctx context.Context, checkpoints map[*slot]checkpoint) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	var ops []*storage.Operation
	for at, c := range checkpoints {
		if c.Head != at.saved.Head {
			s.unindex(at)
			s.byHead[c.Head] = append(s.byHead[c.Head], at)
		}
		at.saved = c
		data, err := json.Marshal(c)
		if err != nil {
			return err
		}
		ops = append(ops, storage.SetOperation(slotKey(at.number), data))
	}
	if s.stored != s.slots || len(ops) == 0 {
		data, err := json.Marshal(header{formatVersion, s.slots})
		if err != nil {
			return err
		}
		ops = append(ops, storage.SetOperation(headerKey, data))
	}

	err := s.write(ctx, ops)
	if err == nil {
		s.stored = s.slots
	}
	return err
}

func (s *store) forget(ctx context.Context, slots []*slot) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var ops []*storage.Operation
	for _, at := range slots {
		if s.free = append(s.free, at.number); at.saved.Head.Size > 0 {
			s.unindex(at)
			ops = append(ops, storage.DeleteOperation(slotKey(at.number)))
		}
	}
	if len(ops) > 0 {
		_ = s.write(ctx, ops) // a checkpoint left behind is forgotten after the next start
	}
}

func (s *store) write(ctx context.Context, ops []*storage.Operation) error {
	err := s.client.Batch(context.WithoutCancel(ctx), ops...)
	if s.out.SetHealth("storage", err) {
		s.out.Log.Error("Cannot save file positions; a restart will repeat spans", zap.Error(err))
	}
	return err
}

func (s *store) unindex(at *slot) {
	head := at.saved.Head
	if s.byHead[head] = slices.DeleteFunc(s.byHead[head], func(other *slot) bool { return other == at }); len(s.byHead[head]) == 0 {
		delete(s.byHead, head)
	}
}

// matching returns the slots whose content the file starts with.
func (s *store) matching(file io.ReaderAt) []*slot {
	var start [maxHead]byte
	n, _ := file.ReadAt(start[:], 0)

	var alike []*slot
	var tails []fingerprint
	s.mu.Lock()
	for size := minHead; size <= n; size *= 2 {
		for _, at := range s.byHead[fingerprintOf(start[:size], int64(size))] {
			alike, tails = append(alike, at), append(tails, at.saved.Tail)
		}
	}
	s.mu.Unlock()

	var found []*slot
	here := map[int64]fingerprint{}
	for i, tail := range tails {
		if _, taken := here[tail.End]; !taken {
			if now, err := takeFingerprint(file, tail.End, maxTail); err == nil {
				here[tail.End] = now
			}
		}
		if here[tail.End] == tail {
			found = append(found, alike[i])
		}
	}
	return found
}
