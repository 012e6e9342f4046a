package reader

import (
	"context"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/internal/delivery"
)

// A Handler works on the spans of one batch, while others work on theirs. What it returns, if
// not nil, runs alone and in the order of the input. The spans of an export come with no batch.
type Handler func(ctx context.Context, b *delivery.Batch, td ptrace.Traces) (commit func() error, err error)

// InOrder is a Handler that does all its work in the order of the input.
func InOrder(use func(*delivery.Batch, ptrace.Traces) error) Handler {
	return func(_ context.Context, b *delivery.Batch, td ptrace.Traces) (func() error, error) {
		return func() error { return use(b, td) }, nil
	}
}

// Collecting is a Handler for work that cannot fail: collect runs on any core, and its result in order.
func Collecting(collect func(ptrace.Traces) (add func())) Handler {
	return func(_ context.Context, _ *delivery.Batch, td ptrace.Traces) (func() error, error) {
		add := collect(td)
		return func() error {
			add()
			return nil
		}, nil
	}
}

// CollectingInOrder is Collecting for work that must all be done in order.
func CollectingInOrder(collect func(ptrace.Traces)) Handler {
	return Collecting(func(td ptrace.Traces) func() { return func() { collect(td) } })
}

// A need is what a command wants of one batch.
type need struct {
	// outline sees each record first, and returns how many spans it took from it. If that is none, the record is translated.
	outline func(record []byte) (spans int)
	handle  Handler
}

func wholeSpans(handle Handler) func() need {
	return func() need { return need{func([]byte) int { return 0 }, handle} }
}
