package retry_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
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

	"github.com/zosotel/smfreceiver/internal/retry"
	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/translator"
)

func TestNothingIsGivenUpInAnOutageAndTheAdviceFits(t *testing.T) {
	for advice, refusals := range map[string][]error{
		"":                {errDown, errors.Join(httpError(400), errDown), fmt.Errorf("wrapped: %w", errors.Join(errDown, consumererror.NewPermanent(errDown)))},
		"credentials":     {httpError(401), httpError(403), grpcError(codes.Unauthenticated, ""), grpcError(codes.PermissionDenied, ""), errors.Join(httpError(400), httpError(401))},
		"path":            {httpError(404), httpError(302), grpcError(codes.Unimplemented, ""), consumererror.NewPermanent(consumererror.NewOTLPHTTPError(errDown, 404))},
		"own log":         {httpError(500), grpcError(codes.Internal, ""), consumererror.NewPermanent(errors.Join(status.Error(codes.Internal, "")))},
		"no span gets":    {consumererror.NewPermanent(errors.New("401 Unauthorized")), httpError(400), httpError(413), grpcError(codes.InvalidArgument, ""), grpcError(codes.ResourceExhausted, "quota")},
		"check the topic": {consumererror.NewPermanent(errors.New(`error exporting to topic "a": TOPIC_AUTHORIZATION_FAILED`))},
	} {
		for _, refusal := range refusals {
			synctest.Test(t, func(t *testing.T) {
				b := newBackend(1, 1000, outage(time.Second, 20*time.Minute, refusal))
				require.NoError(t, b.deliver(Dump(1, 1)))
				time.Sleep(time.Second)
				require.NoError(t, b.deliver(Dump(2, 500)))
				assert.Equal(t, Range(1, 500), b.accepted(), refusal)
				assert.True(t, slices.ContainsFunc(b.held[:10], func(r *retry.Refusal) bool { return strings.Contains(r.Advice, advice) }), refusal)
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
		assert.Empty(t, b.lost)
	})
}

func TestSpanThatDrawsARetryableErrorIsNeverGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		shardIsDown := outage(0, 30*time.Minute, errDown)
		b := newBackend(4, 100, func(numbers []int) error {
			if slices.ContainsFunc(numbers, func(n int) bool { return n%500 == 7 }) {
				return shardIsDown(nil)
			}
			return nil
		})
		done := make(chan error)
		go func() { done <- b.deliver(Dump(1, 3000)) }()
		time.Sleep(5 * time.Minute)
		assert.Len(t, b.accepted(), 3000-6)
		assert.Equal(t, retry.Status{SetAside: 6, RequestBytes: 100 * recordSize}, b.sender.Status())

		require.NoError(t, <-done)
		assert.Equal(t, Range(1, 3000), b.accepted())
		assert.Empty(t, b.lost)
	})
}

func TestSpanOfAnotherInputIsNoEvidence(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBackend(4, 100, refusing(1, 2, 3))
		var inputs sync.WaitGroup
		inputs.Go(func() { assert.Error(t, b.deliverWithin(10*time.Minute, Dump(1, 3))) })
		for n := 4; n < 100; n++ {
			require.NoError(t, b.deliver(Dump(n, n)))
			time.Sleep(5 * time.Second)
		}
		inputs.Wait()
		assert.Empty(t, b.lost)
	})
}

func TestStopGivesBackTheSpansThatAreSetAside(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBackend(2, 10, refusing(7, 33))
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
		defer cancel()
		in, committed := b.open(ctx), false
		require.Equal(t, io.EOF, in.ReadAll(streamOf(Dump(1, 100))))
		require.NoError(t, in.Await(func() { committed = true }))
		assert.False(t, in.IsCommitted())

		undone, err := in.Close()
		require.Error(t, err)
		assert.False(t, committed)
		require.Len(t, undone, 2)
		assert.Equal(t, Dump(7, 7), undone[0].Bytes())
		assert.Equal(t, Dump(33, 33), undone[1].Bytes())
	})
}

func TestStopCommitsNothingThatCouldNotBeKept(t *testing.T) {
	for _, change := range []func(*retry.Settings){
		func(*retry.Settings) {},
		func(s *retry.Settings) { s.AtOnce = true },
		func(s *retry.Settings) { s.Retry.Enabled = false },
		func(s *retry.Settings) { s.Retry.MaxElapsedTime = time.Second },
	} {
		synctest.Test(t, func(t *testing.T) {
			b := newBackend(1, 100, refusing(2), change, func(s *retry.Settings) { s.Keep = func([]byte) error { return errDown } })
			ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
			defer cancel()
			in := b.open(ctx)
			require.Equal(t, io.EOF, in.ReadAll(streamOf(Dump(1, 3))))
			in.Flush(func() { t.Error("committed") })
			_, err := in.Close()
			require.Error(t, err)
			assert.Empty(t, b.lost)
		})
	}
}

func TestBadSpanIsLostAloneAndHoldsUpNoOther(t *testing.T) {
	for _, bad := range [][]int{{1}, {2}, {333}, {9999}, {10_000}, {5, 6, 700}, Range(4900, 5100)} {
		synctest.Test(t, func(t *testing.T) {
			var kept []byte
			var mu sync.Mutex
			b := newBackend(4, 100, refusing(bad...), func(s *retry.Settings) {
				s.Keep = func(records []byte) error {
					mu.Lock()
					defer mu.Unlock()
					kept = append(kept, records...)
					return nil
				}
			})
			began, done := time.Now(), make(chan error)
			go func() { done <- b.deliver(Dump(1, 10_000)) }()

			// Good spans in a batch with many bad ones wait for the search, whose pauses are random.
			time.Sleep(10*time.Second + time.Duration(len(bad))*200*time.Millisecond)
			assert.Len(t, b.accepted(), 10_000-len(bad))
			assert.Positive(t, b.sender.Status().SetAside)
			inFlight, _ := b.window.InFlight()
			assert.Zero(t, inFlight)

			require.NoError(t, <-done)
			t.Log(len(bad), time.Since(began), b.requests)
			assert.GreaterOrEqual(t, time.Since(began), time.Minute)
			assert.Less(t, time.Since(began), 90*time.Second+time.Duration(len(bad))*10*time.Second)
			assert.ElementsMatch(t, bad, b.lost)
			assert.True(t, b.losses[0].AtFault)
			assert.EqualValues(t, (b.lost[0]-1)*recordSize, b.losses[0].Offset)
			td, err := translator.Unmarshaler{}.UnmarshalTraces(kept)
			require.NoError(t, err)
			assert.ElementsMatch(t, bad, Numbers(td))
		})
	}
}

func TestLongRunOfBadSpansIsNoOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bad := Range(400, 1400)
		b, began := newBackend(16, 100, refusing(bad...)), time.Now()
		require.NoError(t, b.deliver(Dump(1, 2500)))
		assert.ElementsMatch(t, bad, b.lost)
		// At the longest gap, the search would take over five minutes.
		assert.Less(t, b.lastStored.Sub(began), 2*time.Minute)
	})
}

func TestSpanIsHeldWhileItCannotBeKept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		diskIsFull := outage(0, 10*time.Minute, errors.New("disk full"))
		b := newBackend(1, 100, refusing(2), func(s *retry.Settings) { s.Keep = func([]byte) error { return diskIsFull(nil) } })
		began := time.Now()
		require.NoError(t, b.deliver(Dump(1, 3)))
		assert.GreaterOrEqual(t, time.Since(began), 10*time.Minute)
		assert.Equal(t, []int{2}, b.lost)
		assert.True(t, slices.ContainsFunc(b.held, func(r *retry.Refusal) bool { return errors.Is(r, retry.ErrNotKept) }))
	})
}

func TestNothingIsGivenUpUnlessSomethingIsAccepted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBackend(1, 1, refusing(Range(1, 100)...))
		require.Error(t, b.deliver(Dump(1, 100)))
		assert.Empty(t, b.lost)
	})
}

func TestInputsOfBadSpansHoldUpNoOther(t *testing.T) {
	const trip, old = 50 * time.Millisecond, 100_000
	for _, badInputs := range []int{1, 20} {
		synctest.Test(t, func(t *testing.T) {
			b := newBackend(16, 100, all(roundTrip(trip), refusingWith(httpError(400), func(n int) bool { return n >= old })))
			var readers sync.WaitGroup
			for i := range badInputs {
				readers.Go(func() { assert.Error(t, b.deliverWithin(5*time.Minute, Dump(old+i*5000, old+i*5000+4999))) })
				time.Sleep(time.Second)
			}
			time.Sleep(2 * time.Minute)

			// Alone it takes 25 round trips.
			seconds := timeToDeliver(t, b, Dump(1, 30_000))
			t.Log(seconds / trip.Seconds())
			assert.Less(t, seconds, 50*trip.Seconds())
			readers.Wait()
		})
	}
}

func TestInputThatHasFilledItsShareWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBackend(4, 100, refusingWith(httpError(400), func(n int) bool { return n%2 == 0 }), func(s *retry.Settings) { s.GiveUpAfter = never })
		require.Error(t, b.deliverWithin(2*time.Minute, Dump(1, 50_000)))
		assert.Greater(t, len(b.offered), 2000)
		assert.Less(t, len(b.offered), 16_000)
	})
}

func TestAtOnceGivesTheWholeRequestUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var kept atomic.Int64
		b := newBackend(1, 100, outage(0, never, consumererror.NewPermanent(errDown)), func(s *retry.Settings) {
			s.AtOnce = true
			s.Keep = func(records []byte) error {
				kept.Add(int64(len(records)))
				return nil
			}
		})
		require.NoError(t, b.deliver(Dump(1, 50)))
		assert.Equal(t, 1, b.requests)
		assert.Equal(t, 50, b.losses[0].Spans)
		assert.False(t, b.losses[0].AtFault)
		assert.EqualValues(t, 50*recordSize, kept.Load())
	})
}

func TestRetrySettings(t *testing.T) {
	lostSpans := func(b *backend) (spans int) {
		for _, l := range b.losses {
			spans += l.Spans
		}
		return spans
	}
	off := func(s *retry.Settings) { s.Retry.Enabled = false }
	synctest.Test(t, func(t *testing.T) {
		b := newBackend(1, 100, outage(0, never, errDown), off)
		require.NoError(t, b.deliver(Dump(1, 300)))
		assert.Equal(t, 3, b.requests)
		assert.Equal(t, 300, lostSpans(b))

		b = newBackend(1, 100, all(refusing(7), sizeLimit(30, httpError(413))), off)
		require.NoError(t, b.deliver(Dump(1, 300)))
		assert.Equal(t, 1, lostSpans(b))

		b = newBackend(1, 100, outage(0, never, errDown), func(s *retry.Settings) { s.Retry.MaxElapsedTime = 30 * time.Second })
		began := time.Now()
		require.NoError(t, b.deliver(Dump(1, 100)))
		assert.Equal(t, 30*time.Second, time.Since(began))
		assert.Equal(t, 100, lostSpans(b))

		var times []time.Duration
		began = time.Now()
		b = newBackend(1, 100, func([]int) error {
			times = append(times, time.Since(began)/time.Second)
			return errDown
		}, func(s *retry.Settings) {
			s.Retry.InitialInterval, s.Retry.MaxInterval, s.Retry.Multiplier, s.Retry.RandomizationFactor = time.Second, 9*time.Second, 2, 0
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

func TestRetryAfterPausesOnlyItsInput(t *testing.T) {
	for asked, want := range map[string]time.Duration{"40s": 40 * time.Second, "100h0m0s": 5 * time.Minute} {
		synctest.Test(t, func(t *testing.T) {
			b := newBackend(16, 10, all(roundTrip(time.Millisecond), outage(0, time.Second, errors.New("Throttle ("+asked+"), error: busy"))))
			began, paused := time.Now(), make(chan error)
			go func() { paused <- b.deliver(Dump(1, 1000)) }()
			time.Sleep(2 * time.Second)
			synctest.Wait()
			assert.LessOrEqual(t, b.requests, 16)
			assert.Less(t, timeToDeliver(t, b, Dump(2001, 2100)), 0.1)
			require.NoError(t, <-paused)
			assert.InDelta(t, want.Seconds(), time.Since(began).Seconds(), 1)
		})
	}
}
