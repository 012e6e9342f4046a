package source

import (
	"context"
	"runtime"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/semaphore"

	"github.com/zosotel/smfreceiver/internal/archive"
)

// largeWindow is the size from which the last input's window is collected before the next is made, so that they do not add up.
const largeWindow = 32 << 20

// A Budget is the memory that the decompressors of all inputs share. They get it in the order in which they ask.
type Budget struct {
	limit   int64
	free    *semaphore.Weighted
	waiting atomic.Int64
}

// NewBudget returns a Budget of so many bytes.
func NewBudget(bytes int64) *Budget { return &Budget{limit: bytes, free: semaphore.NewWeighted(bytes)} }

// Waiting returns how many inputs wait for memory.
func (b *Budget) Waiting() int64 { return b.waiting.Load() }

// A Lease is one input's part of the Budget. It implements [archive.Lease].
type Lease struct {
	ctx  context.Context
	env  *Env
	name string

	held atomic.Int64
	// These are what the input's wrappers need, and what its Content-Encoding does.
	wrappers, encoding int64
	waited             time.Duration
	waits              atomic.Bool
}

// NewLease returns a Lease, which must be released. ctx ends its waiting.
func (e *Env) NewLease(ctx context.Context, name string) *Lease {
	return &Lease{ctx: ctx, env: e, name: name}
}

// UnpackLimit implements [archive.Lease].
func (l *Lease) UnpackLimit() (int64, string) {
	return l.env.Budget.limit - l.encoding, "unpack it first, or raise max_unpack_bytes and send it again"
}

// HoldToUnpack implements [archive.Lease].
func (l *Lease) HoldToUnpack(bytes int64) error {
	l.wrappers = bytes
	return l.hold(l.wrappers + l.encoding)
}

// ForEncoding returns the part of l that undoes a Content-Encoding. With a Lease for each, an input could wait for itself.
func (l *Lease) ForEncoding() archive.Lease { return encodingLease{l} }

type encodingLease struct{ *Lease }

func (l encodingLease) UnpackLimit() (int64, string) {
	limit, fix := l.Lease.UnpackLimit()
	return limit + l.encoding - l.wrappers, fix
}

func (l encodingLease) HoldToUnpack(bytes int64) error {
	l.encoding = bytes
	return l.hold(l.wrappers + l.encoding)
}

func (l *Lease) hold(bytes int64) error {
	if bytes <= archive.SmallMemory {
		bytes = 0
	}
	if held := l.held.Load(); bytes <= held {
		l.env.Budget.free.Release(held - bytes)
	} else if err := l.acquire(bytes); err != nil {
		return err
	}
	l.held.Store(bytes)
	if bytes >= largeWindow {
		runtime.GC()
	}
	return nil
}

// acquire gives all back before it waits for more, so that no two inputs wait for each other.
func (l *Lease) acquire(bytes int64) error {
	budget := l.env.Budget
	l.Release()
	if budget.free.TryAcquire(bytes) {
		return nil
	}
	l.env.Log.Info("An input waits for memory to unpack, which others hold; max_unpack_bytes sets how much there is",
		zap.String("input", l.name), zap.Int64("bytes", bytes))
	l.waits.Store(true)
	defer l.waits.Store(false)
	defer func(began time.Time) { l.waited += time.Since(began) }(time.Now())
	budget.waiting.Add(1)
	defer budget.waiting.Add(-1)
	if budget.free.Acquire(l.ctx, bytes) != nil {
		return context.Cause(l.ctx)
	}
	return nil
}

// IsWaiting reports whether the input waits for its turn. Any goroutine may call it, also on nil.
func (l *Lease) IsWaiting() bool { return l != nil && l.waits.Load() }

// Waited returns how long the input has waited for its turns.
func (l *Lease) Waited() time.Duration { return l.waited }

// Release gives all back.
func (l *Lease) Release() { l.env.Budget.free.Release(l.held.Swap(0)) }
