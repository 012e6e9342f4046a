package retry_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/consumer/consumererror"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/retry"
	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/translator"
)

func TestOutageCostsNoSpanAndTheAdviceFits(t *testing.T) {
	for advice, refusals := range map[string][]error{
		"":                {errDown, errors.Join(httpError(400), errDown), fmt.Errorf("wrapped: %w", errors.Join(errDown, consumererror.NewPermanent(errDown)))},
		"credentials":     {httpError(401), httpError(403), grpcError(codes.Unauthenticated, ""), grpcError(codes.PermissionDenied, ""), errors.Join(httpError(400), httpError(401))},
		"path":            {httpError(404), httpError(302), grpcError(codes.Unimplemented, ""), consumererror.NewPermanent(consumererror.NewOTLPHTTPError(errDown, 404))},
		"own log":         {httpError(500), grpcError(codes.Internal, ""), consumererror.NewPermanent(errors.Join(status.Error(codes.Internal, "")))},
		"limits on spans": {consumererror.NewPermanent(errors.New("401 Unauthorized")), httpError(400), httpError(413), grpcError(codes.InvalidArgument, ""), grpcError(codes.ResourceExhausted, "quota")},
		"check the topic": {consumererror.NewPermanent(errors.New(`error exporting to topic "a": TOPIC_AUTHORIZATION_FAILED`))},
	} {
		for _, refusal := range refusals {
			synctest.Test(t, func(t *testing.T) {
				b := newBackend(1, 1000, outage(time.Second, 20*time.Minute, refusal))
				require.NoError(t, b.deliver(Dump(1, 1)))
				time.Sleep(time.Second)
				timeToDeliver(t, b, Dump(2, 500))
				assert.Equal(t, Range(1, 500), b.accepted(), refusal)
				assert.Equal(t, advice == "", b.held[0].Advice == "", refusal)
				assert.Contains(t, b.held[0].Advice, advice, refusal)
				assert.Less(t, b.requests, 1000, refusal)
			})
		}
	}
}

func TestBackendThatRefusesEverythingGetsFewRequests(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBackend(1, 5000, outage(0, time.Minute, httpError(400)))
		require.Error(t, b.deliverWithin(3*time.Second, Dump(1, 3000)))
		assert.Less(t, b.requests, 40)
	})
}

func TestChanceFailureBeforeAnOutageCostsNoSpan(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var requests atomic.Int64
		isDown := outage(0, 75*time.Second, httpError(500))
		b := newBackend(16, 10, func([]int) error {
			if requests.Add(1) == 2 {
				return nil
			}
			return isDown(nil)
		})
		assert.Less(t, timeToDeliver(t, b, Dump(1, 30)), 120.0)
	})
}

func TestStopGivesBackTheSpansThatAreLeft(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBackend(8, 10, refusing(7, 33), noDirectory)
		ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
		defer cancel()
		in := b.open(ctx)
		require.Equal(t, io.EOF, in.ReadAll(streamOf(Dump(1, 50))))
		in.Flush(func() { t.Error("committed") })
		undone, err := in.Close()
		require.Error(t, err)
		require.Len(t, undone, 2)
		assert.Equal(t, Dump(7, 7), undone[0].Bytes())
		assert.Equal(t, Dump(33, 33), undone[1].Bytes())
		assert.ErrorContains(t, b.held[len(b.held)-1].NotParked, "set refused::directory")
	})
}

func TestNoSettingDropsASpanWhereThereIsADirectory(t *testing.T) {
	for _, change := range []func(*retry.Settings){
		func(*retry.Settings) {},
		func(s *retry.Settings) { s.AtOnce = true },
		func(s *retry.Settings) { s.Retry.Enabled = false },
		func(s *retry.Settings) { s.Retry.MaxElapsedTime = time.Second },
	} {
		synctest.Test(t, func(t *testing.T) {
			b, began := newBackend(1, 100, refusing(2), change), time.Now()
			b.diskFails = outage(0, 10*time.Minute, errors.New("disk full"))
			require.NoError(t, b.deliver(Dump(1, 3)))
			assert.GreaterOrEqual(t, time.Since(began), 10*time.Minute)
			assert.Less(t, b.requests, 300)
			assert.ErrorContains(t, b.held[len(b.held)-1].NotParked, "disk full") //nolint:testifylint // the rest is worth seeing too
			assert.Zero(t, b.dropped)
			assert.Equal(t, Range(1, 3), slices.Sorted(slices.Values(slices.Concat(b.accepted(), b.stillParked()))))
		})
	}
}

func TestTenantsSpansAreNeverParkedAndPauseNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBackend(16, 100, refusingWith(errors.New("Throttle (40s), error: busy"), func(n int) bool { return n < 10 }))
		ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
		defer cancel()
		tenant := b.sender.NewTenantInput()
		in := b.window.Open(ctx, func(ctx context.Context, batch *delivery.Batch) (func() error, error) {
			td, _ := b.sender.Translators.Translate(batch)
			return nil, tenant.Deliver(ctx, batch, td, b)
		})
		require.Equal(t, io.EOF, in.ReadAll(streamOf(Dump(1, 9))))
		in.Flush(nil)
		time.Sleep(time.Second)
		assert.Zero(t, timeToDeliver(t, b, Dump(10, 1000)))
		_, err := in.Close()
		require.Error(t, err)
		assert.Empty(t, b.everParked)
	})
}

func TestBadSpansEndUpParkedAlone(t *testing.T) {
	for _, refusal := range []error{httpError(400), errDown} {
		for _, bad := range [][]int{{1}, {2}, {333}, {9999}, {10_000}, {5, 6, 700}, Range(4950, 5150)} {
			synctest.Test(t, func(t *testing.T) {
				b := newBackend(4, 100, refusingWith(refusal, func(n int) bool { return slices.Contains(bad, n) }))
				began := time.Now()
				b.whileServing(t.Context(), 10_000-len(bad), func() {
					require.NoError(t, b.deliver(Dump(1, 10_000)))
					assert.Less(t, time.Since(began), time.Minute)
				})
				assert.Equal(t, bad, b.stillParked())
			})
		}
	}
}

func TestSpansBehindALongRunOfBadOnesDoNotWaitForASearch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBackend(16, 100, refusingWith(httpError(400), func(n int) bool { return 400 < n && n <= 5000 }))
		began := time.Now()
		b.whileServing(t.Context(), 3400, func() { assert.NoError(t, b.deliver(Dump(1, 8000))) })
		assert.Less(t, b.lastStored.Sub(began), 2*time.Minute)
	})
}

func TestSomeSpansPassWhileAShardIsDown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBackend(16, 100, refusingWith(errDown, func(n int) bool { return n*2654435761>>8%4 == 0 }))
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Minute)
		defer cancel()
		b.whileServing(ctx, 3000, func() { assert.NoError(t, b.deliver(Dump(1, 3000))) })
		assert.Greater(t, len(b.accepted()), 20)
	})
}

func TestInputsOfBadSpansHoldUpNoOther(t *testing.T) {
	const trip, old = 50 * time.Millisecond, 100_000
	for _, change := range []func(*retry.Settings){func(*retry.Settings) {}, noDirectory} {
		synctest.Test(t, func(t *testing.T) {
			b := newBackend(16, 100, all(roundTrip(trip), refusingWith(httpError(400), func(n int) bool { return n >= old })), change)
			var readers sync.WaitGroup
			for i := range 3 {
				readers.Go(func() { _ = b.deliverWithin(5*time.Minute, Dump(old+i*500, old+i*500+299)) })
			}
			time.Sleep(2 * time.Minute)
			assert.Less(t, timeToDeliver(t, b, Dump(1, 30_000)), 30.0)
			readers.Wait()
		})
	}
}

func TestAtOnceEndsTheTriesOfAWholeRequest(t *testing.T) {
	atOnce := func(s *retry.Settings) { s.AtOnce = true }
	synctest.Test(t, func(t *testing.T) {
		b := newBackend(1, 100, outage(0, never, httpError(400)), atOnce)
		require.NoError(t, b.deliver(Dump(1, 50)))
		assert.Equal(t, 1, b.requests)
		assert.Equal(t, Range(1, 50), b.stillParked())

		b = newBackend(1, 100, outage(0, never, httpError(400)), atOnce, noDirectory)
		require.NoError(t, b.deliver(Dump(1, 50)))
		assert.Equal(t, 50, b.dropped)
	})
}

func TestRetrySettings(t *testing.T) {
	off := func(s *retry.Settings) { s.Retry.Enabled = false }
	synctest.Test(t, func(t *testing.T) {
		b := newBackend(1, 100, outage(0, never, errDown), off, noDirectory)
		require.NoError(t, b.deliver(Dump(1, 300)))
		assert.Equal(t, 3, b.requests)
		assert.Equal(t, 300, b.dropped)

		b = newBackend(1, 100, all(refusing(7), sizeLimit(30, httpError(413))), off, noDirectory)
		require.NoError(t, b.deliver(Dump(1, 300)))
		assert.Equal(t, 1, b.dropped)

		b = newBackend(1, 100, outage(0, never, errDown), func(s *retry.Settings) { s.Retry.MaxElapsedTime = 30 * time.Second }, noDirectory)
		began := time.Now()
		require.NoError(t, b.deliver(Dump(1, 100)))
		assert.Equal(t, 30*time.Second, time.Since(began))
		assert.Equal(t, 100, b.dropped)

		var times []time.Duration
		began = time.Now()
		b = newBackend(1, 100, func([]int) error {
			times = append(times, time.Since(began)/time.Second)
			return errDown
		}, func(s *retry.Settings) {
			s.Retry.InitialInterval, s.Retry.MaxInterval, s.Retry.Multiplier, s.Retry.RandomizationFactor = time.Second, 9*time.Second, 2, 0
			s.ParkAfter = time.Hour
		})
		require.Error(t, b.deliverWithin(20*time.Second, Dump(1, 100)))
		assert.Equal(t, []time.Duration{0, 1, 3, 7, 15}, times[:5])
	})
}

func TestOnlyThePartThatFailedIsRetried(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		part, err := translator.Unmarshaler{}.UnmarshalTraces(Dump(2, 3))
		require.NoError(t, err)
		b := newBackend(1, 100, outage(0, time.Millisecond, consumererror.NewTraces(errors.New("some"), part)))
		require.NoError(t, b.deliver(Record(Span(1), Span(2), Span(3), Span(4))))
		assert.Equal(t, []int{2, 3}, b.accepted())
		assert.Equal(t, 4, b.counted)
	})
}

func TestRetryAfterPausesParkedSpansToo(t *testing.T) {
	for asked, want := range map[string]time.Duration{"40s": 40 * time.Second, "100h0m0s": 5 * time.Minute} {
		synctest.Test(t, func(t *testing.T) {
			b := newBackend(16, 10, all(roundTrip(time.Millisecond), outage(0, time.Second, errors.New("Throttle ("+asked+"), error: busy"))))
			assert.InDelta(t, want.Seconds(), timeToDeliver(t, b, Dump(1, 100)), 1)
			assert.LessOrEqual(t, b.requests, 30)
		})
	}
}

func TestScatteredBadSpansDelayNoGoodOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBackend(16, 3000, all(roundTrip(5*time.Millisecond), refusingWith(httpError(400), func(n int) bool { return n%500 == 250 })))
		began := time.Now()
		require.NoError(t, b.deliver(Dump(1, 20_000)))
		assert.Less(t, time.Since(began), 2*time.Second)
		assert.Len(t, b.accepted(), 20_000-40)
		assert.Len(t, b.stillParked(), 40)
		assert.Less(t, b.requests, 800)
	})
}

func TestOneLongRefusedTraceWaitsOnlyOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBackend(16, 100, all(roundTrip(20*time.Millisecond), refusingWith(httpError(400), func(n int) bool { return n <= 8000 })))
		began := time.Now()
		b.whileServing(t.Context(), 2000, func() { assert.NoError(t, b.deliver(Dump(1, 10_000))) })
		assert.Less(t, b.lastStored.Sub(began), 20*time.Second)
	})
}
