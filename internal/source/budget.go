package source

import (
	"context"
	"runtime"
	"sync/atomic"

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
	waiting atomic.Int32
}

// NewBudget returns a Budget of so many bytes.
func NewBudget(bytes int64) *Budget { return &Budget{limit: bytes, free: semaphore.NewWeighted(bytes)} }

// Waiting returns how many inputs wait for their turn.
func (b *Budget) Waiting() int { return int(b.waiting.Load()) }

// A Lease is one input's part of the Budget. It implements [archive.Lease].
type Lease struct {
	ctx  context.Context
	out  *Output
	name string

	held  atomic.Int64
	waits atomic.Bool
}

// NewLease returns a Lease, which must be released. ctx ends its waiting.
func (o *Output) NewLease(ctx context.Context, name string) *Lease {
	return &Lease{ctx: ctx, out: o, name: name}
}

// UnpackLimit implements [archive.Lease].
func (l *Lease) UnpackLimit() (int64, string) {
	return l.out.Budget.limit, "unpack it first, or raise max_unpack_bytes and send it again"
}

// HoldToUnpack implements [archive.Lease].
func (l *Lease) HoldToUnpack(bytes int64) error {
	if bytes <= archive.SmallMemory {
		bytes = 0
	}
	if held := l.held.Load(); bytes <= held {
		l.out.Budget.free.Release(held - bytes)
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
	budget := l.out.Budget
	l.Release()
	if budget.free.TryAcquire(bytes) {
		return nil
	}
	l.out.Log.Info("An input waits for memory to unpack, which others hold; max_unpack_bytes sets how much there is",
		zap.String("input", l.name), zap.Int64("bytes", bytes))
	l.waits.Store(true)
	defer l.waits.Store(false)
	budget.waiting.Add(1)
	defer budget.waiting.Add(-1)
	if budget.free.Acquire(l.ctx, bytes) != nil {
		return context.Cause(l.ctx)
	}
	return nil
}

// IsHeld reports whether the input holds any of the Budget. Any goroutine may call it, also on nil.
func (l *Lease) IsHeld() bool { return l != nil && l.held.Load() > 0 }

// IsWaiting reports whether the input waits for its turn. Any goroutine may call it, also on nil.
func (l *Lease) IsWaiting() bool { return l != nil && l.waits.Load() }

// Release gives all back.
func (l *Lease) Release() { l.out.Budget.free.Release(l.held.Swap(0)) }
