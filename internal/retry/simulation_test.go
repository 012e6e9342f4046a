package retry_test

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/consumer/consumererror"
	"google.golang.org/grpc/codes"
	"pgregory.net/rapid"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/retry"
	. "github.com/zosotel/smfreceiver/internal/smftest"
)

var (
	retryable = []error{errDown, errors.Join(httpError(400), errDown)}
	permanent = []error{
		httpError(400), httpError(401), httpError(413), httpError(500), grpcError(codes.ResourceExhausted, "quota"),
		grpcError(codes.InvalidArgument, ""), consumererror.NewPermanent(errors.New("401 Unauthorized")),
	}
	anyRefusal = rapid.SampledFrom(slices.Concat(retryable, permanent))
	// A backend that is busy says so.
	busyRefusal = rapid.SampledFrom([]error{errDown, grpcError(codes.ResourceExhausted, "quota")})
)

// A scenario is some inputs, and a backend with any number of faults.
type scenario struct {
	window, batch, inputs, each int

	faults                []func() rule // made inside the bubble, whose clock they use
	bad                   []int         // spans that are refused for good
	stopAfter, diskIsFull time.Duration
	hasDirectory          bool
}

func drawScenario(rt *rapid.T) *scenario {
	between := func(name string, least, most int) int { return rapid.IntRange(least, most).Draw(rt, name) }
	milliseconds := func(name string, least, most int) time.Duration {
		return time.Duration(between(name, least, most)) * time.Millisecond
	}
	s := &scenario{window: between("window", 2, 16), batch: between("batch", 1, 40), inputs: between("inputs", 1, 4), stopAfter: never}
	s.each = s.batch * between("batches", 5, 40)
	has := func(name string) bool { return between(name, 0, 3) == 0 }
	fault := func(refusals *rapid.Generator[error], newRule func(refusal error) rule) {
		refusal := refusals.Draw(rt, "refusal")
		s.faults = append(s.faults, func() rule { return newRule(refusal) })
	}

	trip := milliseconds("round trip", 1, 100)
	s.faults = append(s.faults, func() rule { return roundTrip(trip) })
	if has("outage") {
		start, lasts := milliseconds("starts", 0, 2000), milliseconds("lasts", 0, 300_000)
		fault(anyRefusal, func(r error) rule { return outage(start, lasts, r) })
	}
	if has("random failures") {
		seed, oneIn := rapid.Uint64().Draw(rt, "seed"), between("one in", 3, 20)
		fault(anyRefusal, func(r error) rule { return randomFailures(seed, oneIn, r) })
	}
	if has("size limit") {
		size := between("size", 1, 40)
		fault(anyRefusal, func(r error) rule { return sizeLimit(size, r) })
	}
	if has("bad spans") {
		s.bad = rapid.SliceOfNDistinct(rapid.IntRange(1, s.inputs*s.each), 1, 4, rapid.ID).Draw(rt, "bad")
		fault(anyRefusal, func(r error) rule {
			return refusingWith(r, func(n int) bool { return slices.Contains(s.bad, n) })
		})
	}
	switch rapid.SampledFrom([]string{"none", "spans", "requests", "queue", "link"}).Draw(rt, "limit") {
	case "spans":
		rate, burst := between("rate", 20, 2000), between("burst", 2, 200)
		fault(busyRefusal, func(r error) rule { return rateLimit(float64(rate), float64(burst), r) })
	case "requests":
		rate, burst := between("rate", 1, 50), between("burst", 1, 20)
		fault(busyRefusal, func(r error) rule { return requestLimit(float64(rate), float64(burst), r) })
	case "queue":
		size, each := between("queue", 2, 50), milliseconds("each", 10, 2000)
		fault(rapid.Just(errDown), func(r error) rule { return fullQueue(size, each, r) })
	case "link":
		speed, timeout := between("speed", 20, 2000), milliseconds("timeout", 500, 5000)
		fault(rapid.SampledFrom([]error{errDown, context.DeadlineExceeded}), func(r error) rule { return slowLink(float64(speed), timeout, r) })
	}
	s.hasDirectory = !has("no directory")
	if has("stop") {
		s.stopAfter, s.diskIsFull = milliseconds("stop after", 0, 120_000), milliseconds("disk is full", 0, 200_000)
	}
	return s
}

// A run is one scenario, played once.
type run struct {
	*backend
	faults      []int // spans that were committed too early
	uncommitted int
}

func (s *scenario) play(rt *rapid.T) *run {
	r := &run{}
	rapid.SyncTest(rt, func(*rapid.T) {
		var rules []rule
		for _, fault := range s.faults {
			rules = append(rules, fault())
		}
		r.backend = newBackend(s.window, s.batch, all(rules...), func(settings *retry.Settings) {
			if !s.hasDirectory {
				settings.Park = nil
			}
		})
		r.diskFails = outage(0, s.diskIsFull, errDown)
		limit := s.stopAfter
		if s.waitsForEver() {
			limit = min(limit, 10*time.Minute)
		}
		ctx, cancel := context.WithTimeout(context.Background(), limit)
		defer cancel()
		r.whileServing(ctx, s.inputs*s.each-len(s.bad), func() {
			var readers sync.WaitGroup
			for i := range s.inputs {
				readers.Go(func() { r.read(ctx, i*s.each+1, (i+1)*s.each) })
			}
			readers.Wait()
		})
	})
	return r
}

func (s *scenario) waitsForEver() bool { return len(s.bad) > 0 && !s.hasDirectory }

// read is one input. Each commit checks that all before it is accepted or parked.
func (r *run) read(ctx context.Context, first, last int) {
	committed := first - 1
	checkpoint := func(upTo int) func() {
		return func() {
			r.mu.Lock()
			defer r.mu.Unlock()
			if upTo <= committed {
				r.faults = append(r.faults, upTo)
			}
			for n := committed + 1; n <= upTo; n++ {
				if r.stored[n] == 0 && !r.everParked[n] {
					r.faults = append(r.faults, n)
				}
			}
			committed = upTo
		}
	}
	in, added := r.open(ctx), first-1
	for _, raw := range Numbered(first, last) {
		record := framing.Record{Bytes: raw}
		if !in.Fits(record) {
			in.Flush(checkpoint(added))
		}
		if in.Add(record) != nil {
			break
		}
		added++
	}
	in.Flush(checkpoint(added))
	_, _ = in.Close()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.uncommitted += last - committed
}

func TestNoSpanIsLostBehindAnyBackend(t *testing.T) {
	Check(t, func(rt *rapid.T) {
		s := drawScenario(rt)
		r := s.play(rt)
		require.Empty(rt, r.faults, "committed too early")
		require.Zero(rt, r.dropped)
		parked := r.stillParked()
		for n := range r.everParked {
			require.NotEqual(rt, r.stored[n] > 0, slices.Contains(parked, n), "span %d must be either accepted or still parked", n)
		}
		for n, times := range r.stored {
			require.Equal(rt, 1, times, "span %d was accepted again", n)
		}
		require.Len(rt, r.stored, r.counted)
		out, _ := r.window.InFlight()
		require.Zero(rt, out)

		if s.stopAfter == never && !s.waitsForEver() {
			require.Equal(rt, without(Range(1, s.inputs*s.each), s.bad...), r.accepted())
			require.ElementsMatch(rt, s.bad, parked)
			require.Zero(rt, r.uncommitted)
		}
	})
}
