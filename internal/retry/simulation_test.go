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
	"google.golang.org/grpc/status"
	"pgregory.net/rapid"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/retry"
	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/translator"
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

	faults []func() rule // made inside the bubble, whose clock they use
	bad    []int         // spans that are refused for good
	// stopsPlain says that plain backoff would never get all spans through.
	stopsPlain bool
	// requestCost is the time that a backend which limits requests needs for each, whatever its size.
	requestCost time.Duration
	stopAfter   time.Duration
	diskIsFull  time.Duration

	outage error
	others []error
}

// mimicsBadSpans reports whether a sound span may be refused while others pass, and then meet an outage with the same status.
func (s *scenario) mimicsBadSpans() bool {
	return slices.Contains(permanent, s.outage) && slices.ContainsFunc(s.others, func(other error) bool {
		return slices.Contains(permanent, other) && status.Code(other) == status.Code(s.outage)
	})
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
		s.others = append(s.others, refusal)
		s.faults = append(s.faults, func() rule { return newRule(refusal) })
	}

	trip := milliseconds("round trip", 1, 100)
	s.faults = append(s.faults, func() rule { return roundTrip(trip) })
	if has("outage") {
		start, lasts := milliseconds("starts", 0, 2000), milliseconds("lasts", 0, 300_000)
		fault(anyRefusal, func(r error) rule { return outage(start, lasts, r) })
		s.outage, s.others = s.others[0], nil
	}
	if has("random failures") {
		seed, oneIn := rapid.Uint64().Draw(rt, "seed"), between("one in", 3, 20)
		fault(anyRefusal, func(r error) rule { return randomFailures(seed, oneIn, r) })
	}
	if has("size limit") {
		size := between("size", 1, 40)
		s.stopsPlain = s.stopsPlain || size < s.batch
		fault(anyRefusal, func(r error) rule { return sizeLimit(size, r) })
	}
	if has("bad spans") {
		s.bad, s.stopsPlain = rapid.SliceOfNDistinct(rapid.IntRange(1, s.inputs*s.each), 1, 4, rapid.ID).Draw(rt, "bad"), true
		fault(rapid.SampledFrom(permanent), func(r error) rule {
			return refusingWith(r, func(n int) bool { return slices.Contains(s.bad, n) })
		})
	}
	switch rapid.SampledFrom([]string{"none", "spans", "requests", "queue", "link"}).Draw(rt, "limit") {
	case "spans":
		rate, burst := between("rate", 20, 2000), between("burst", 2, 200)
		s.stopsPlain = s.stopsPlain || burst < s.batch
		fault(busyRefusal, func(r error) rule { return rateLimit(float64(rate), float64(burst), r) })
	case "requests":
		rate, burst := between("rate", 1, 50), between("burst", 1, 20)
		s.requestCost = time.Second / time.Duration(rate)
		fault(busyRefusal, func(r error) rule { return requestLimit(float64(rate), float64(burst), r) })
	case "queue":
		size, each := between("queue", 2, 50), milliseconds("each", 10, 2000)
		s.requestCost = each
		fault(rapid.Just(errDown), func(r error) rule { return fullQueue(size, each, r) })
	case "link":
		speed, timeout := between("speed", 20, 2000), milliseconds("timeout", 500, 5000)
		s.stopsPlain = s.stopsPlain || float64(s.batch)/float64(speed) >= timeout.Seconds()
		fault(rapid.SampledFrom([]error{errDown, context.DeadlineExceeded}), func(r error) rule { return slowLink(float64(speed), timeout, r) })
	}
	if has("stop") {
		s.stopAfter, s.diskIsFull = milliseconds("stop after", 0, 120_000), milliseconds("disk is full", 0, 200_000)
	}
	return s
}

// A run is one scenario, played once.
type run struct {
	*backend
	kept, faults []int // spans; the faults were committed too early
	uncommitted  int
	took         time.Duration // until the last acceptance
}

func (s *scenario) play(rt *rapid.T, isPlain bool) *run {
	r := &run{}
	rapid.SyncTest(rt, func(*rapid.T) {
		var rules []rule
		for _, fault := range s.faults {
			rules = append(rules, fault())
		}
		disk := outage(0, s.diskIsFull, errDown)
		r.backend = newBackend(s.window, s.batch, all(rules...), func(settings *retry.Settings) {
			settings.Keep = func(records []byte) error { return r.keep(records, disk(nil)) }
		})
		r.isPlain = isPlain
		ctx, cancel := context.WithTimeout(context.Background(), min(s.stopAfter, 2*time.Hour))
		defer cancel()

		began := time.Now()
		var readers sync.WaitGroup
		for i := range s.inputs {
			readers.Go(func() { r.read(ctx, i*s.each+1, (i+1)*s.each) })
		}
		readers.Wait()
		r.took = r.lastStored.Sub(began)
	})
	return r
}

func (r *run) keep(records []byte, diskErr error) error {
	if diskErr != nil {
		return diskErr
	}
	td, err := translator.Unmarshaler{}.UnmarshalTraces(records)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.kept = append(r.kept, Numbers(td)...)
	return err
}

// read is one input. Each commit checks that all before it is accepted, or is given up and kept.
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
				if isGivenUp := slices.Contains(r.lost, n) && slices.Contains(r.kept, n); r.stored[n] == 0 && !isGivenUp {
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

func TestSimulatedBackends(t *testing.T) {
	Check(t, func(rt *rapid.T) {
		s := drawScenario(rt)
		r := s.play(rt, false)
		require.Empty(rt, r.faults, "committed too early")
		if !s.mimicsBadSpans() {
			require.Subset(rt, s.bad, r.lost)
		}
		for n, times := range r.stored {
			require.Equal(rt, 1, times, "span %d was accepted again", n)
		}
		out, _ := r.window.InFlight()
		require.Zero(rt, out)
		require.Zero(rt, r.sender.Status().SetAside)
		if s.stopAfter != never {
			return
		}

		good := without(Range(1, s.inputs*s.each), slices.Concat(s.bad, r.lost)...)
		require.Len(rt, r.accepted(), len(good))
		require.Equal(rt, len(good), r.counted)
		// A bad span is held if nothing of its input was accepted after it.
		require.Equal(rt, len(good)+len(r.lost) == s.inputs*s.each, r.uncommitted == 0)
		switch hasOneFault := len(s.faults) <= 2; { // the first is the round trip
		case s.stopsPlain:
		case hasOneFault:
			s.compareWithPlainBackoff(rt, r.took, 1.5, 0)
		default:
			// Before a second fault is told from the first, some batches are cut up. In so short a run, that shows.
			const piecesOfAnInput = 16
			s.compareWithPlainBackoff(rt, r.took, 2, time.Duration(s.inputs)*piecesOfAnInput*s.requestCost)
		}
	})
}

// compareWithPlainBackoff plays again while the sums are too far apart, since pauses are random.
// It allows for one pause more, since a short run may end before a pause or after it.
func (s *scenario) compareWithPlainBackoff(rt *rapid.T, ours time.Duration, most float64, allowance time.Duration) {
	const mostRuns = 20
	allowance += 250 * time.Millisecond
	plain := s.play(rt, true).took
	for runs := 1; ours > time.Duration(most*float64(plain))+time.Duration(runs)*allowance; runs++ {
		require.Less(rt, runs, mostRuns, "%v, against %v for plain backoff", ours, plain)
		ours += s.play(rt, false).took
		plain += s.play(rt, true).took
	}
}
