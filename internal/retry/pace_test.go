package retry_test

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"

	. "github.com/zosotel/smfreceiver/internal/smftest"
)

// timeToDeliver returns the seconds of the bubble's time until all spans of the inputs have passed, also through the directory.
func timeToDeliver(t *testing.T, b *backend, inputs ...[]byte) float64 {
	began, spans := time.Now(), len(b.accepted())
	for _, data := range inputs {
		spans += len(data) / recordSize
	}
	ctx, cancel := context.WithTimeout(t.Context(), never)
	defer cancel()
	b.whileServing(ctx, spans, func() {
		var readers sync.WaitGroup
		for _, data := range inputs {
			readers.Go(func() { assert.NoError(t, b.deliverWithin(never, data)) })
		}
		readers.Wait()
	})
	require.Len(t, b.accepted(), spans)
	return b.lastStored.Sub(began).Seconds()
}

// The mean of some runs hides one that goes wrong, so here each counts.
func TestParkedFilesAreNotCutUpBehindALimitOnRequests(t *testing.T) {
	var files [][]byte
	for n := range 32 {
		files = append(files, Dump(n*100+1, n*100+100))
	}
	for range 40 {
		synctest.Test(t, func(t *testing.T) {
			b := newBackend(16, 5000, all(roundTrip(4*time.Millisecond), requestLimit(1, 1, grpcError(codes.ResourceExhausted, ""))))
			require.Less(t, timeToDeliver(t, b, files...), 90.0, "plain backoff takes about 45 s")
		})
	}
}

func TestNeverMuchSlowerThanPlainBackoff(t *testing.T) {
	exhausted := grpcError(codes.ResourceExhausted, "")
	var smallFiles [][]byte
	for n := range 32 {
		smallFiles = append(smallFiles, Dump(n*50+1, n*50+50))
	}
	large := [][]byte{Dump(1, 10_000)}
	twoASecond := func() rule { return requestLimit(2, 2, errDown) }
	queue := func() rule { return fullQueue(10, 300*time.Millisecond, errDown) }
	shardDown := func() rule {
		isDown := outage(0, 5*time.Minute, errDown)
		return refusingWith(errDown, func(n int) bool { return n%8 == 0 && isDown(nil) != nil })
	}
	for name, newRule := range map[string]func() rule{
		"healthy":                    func() rule { return all() },
		"two requests a second":      twoASecond,
		"the same, for good":         func() rule { return requestLimit(2, 2, exhausted) },
		"a request in five seconds":  func() rule { return requestLimit(0.2, 2, errDown) },
		"a full queue":               queue,
		"500 spans a second":         func() rule { return rateLimit(500, 1000, errDown) },
		"500 spans a second, or 400": func() rule { return rateLimit(500, 1000, httpError(400)) },
		"500 spans, or exhausted":    func() rule { return rateLimit(500, 1000, exhausted) },
		"one failure in three":       func() rule { return randomFailures(1, 3, errDown) },
		"one 500 in three":           func() rule { return randomFailures(1, 3, httpError(500)) },
		"one in twenty hangs":        func() rule { return hanging(randomFailures(1, 20, context.DeadlineExceeded)) },
		"an outage":                  func() rule { return outage(100*time.Millisecond, time.Minute, errDown) },
		"an outage with 401":         func() rule { return outage(0, time.Minute, httpError(401)) },
		"a shard in eight is down":   shardDown,
		"two a second, or 500":       func() rule { return requestLimit(2, 2, httpError(500)) },
		"one request a second":       func() rule { return requestLimit(1, 1, exhausted) },
		"a long outage":              func() rule { return outage(100*time.Millisecond, 10*time.Minute, httpError(500)) },
		"a slow link":                func() rule { return slowLink(400, 2*time.Second, context.DeadlineExceeded) },
	} {
		for _, inputs := range [][][]byte{large, smallFiles} {
			// Pauses are random, so one run says little.
			const runs = 6
			seconds := map[bool]float64{}
			for run := range 2 * runs {
				synctest.Test(t, func(t *testing.T) {
					b := newBackend(16, 100, all(roundTrip(50*time.Millisecond), newRule()))
					b.isPlain = run%2 == 0
					seconds[b.isPlain] += timeToDeliver(t, b, inputs...) / runs
				})
			}
			t.Logf("%s, %d inputs: %.2f of %.1f s", name, len(inputs), seconds[false]/seconds[true], seconds[true])
			assert.Less(t, seconds[false], 2*seconds[true], name)
		}
	}
}

func TestRateIsZeroUnlessTheBackendLimitsIt(t *testing.T) {
	rateAfter := func(wait time.Duration, newRule func() rule) (rate int) {
		synctest.Test(t, func(t *testing.T) {
			b := newBackend(16, 100, newRule())
			done := make(chan error)
			go func() { done <- b.deliver(Dump(1, 5000)) }()
			time.Sleep(wait)
			rate = b.sender.BytesPerSecond()
			require.NoError(t, <-done)
			assert.Zero(t, b.sender.BytesPerSecond())
		})
		return rate
	}
	assert.Zero(t, rateAfter(20*time.Second, func() rule { return refusing(7) }))
	assert.Positive(t, rateAfter(5*time.Second, func() rule { return requestLimit(2, 2, errDown) }))
}

func TestOutageCostsFewRequestsAndThePaceComesBack(t *testing.T) {
	const trip, lasts = 50 * time.Millisecond, 10 * time.Minute
	for _, inputs := range []int{1, 10} {
		synctest.Test(t, func(t *testing.T) {
			b := newBackend(16, 100, all(roundTrip(trip), outage(trip*2, lasts, httpError(400))), noDirectory)
			var readers sync.WaitGroup
			for i := range inputs {
				readers.Go(func() { assert.NoError(t, b.deliver(Dump(i*12_000/inputs+1, (i+1)*12_000/inputs))) })
			}
			time.Sleep(lasts)
			b.mu.Lock()
			assert.Less(t, b.requests, 2*int(lasts/(5*time.Second))+50+inputs*16) // each batch in flight may begin a fast search
			b.mu.Unlock()

			time.Sleep(30 * time.Second)
			assert.Greater(t, len(b.accepted()), 11_000)
			readers.Wait()
			assert.Len(t, b.accepted(), 12_000)
		})
	}
}

func TestSizeThatPassesIsRemembered(t *testing.T) {
	for _, refusal := range []error{httpError(413), httpError(500), errDown} {
		synctest.Test(t, func(t *testing.T) {
			b := newBackend(1, 100, sizeLimit(30, refusal))
			timeToDeliver(t, b, Dump(1, 4000))
			assert.Less(t, b.requests, 4000/25*3/2)
			assert.Equal(t, Range(1, 4000), b.accepted())
		})
	}
}

func TestBurstThatIsSmallerThanABatchIsFound(t *testing.T) {
	for range 20 { // the pauses vary
		synctest.Test(t, func(t *testing.T) {
			b := newBackend(16, 933, all(roundTrip(20*time.Millisecond), rateLimit(660, 200, errDown)), noDirectory)
			seconds := timeToDeliver(t, b, Dump(1, 3000))
			assert.Less(t, seconds, 30.0)
		})
	}
}

func TestSizeGrowsBackWhenTheLimitIsGone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBackend(4, 200, sizeLimit(5, errDown))
		timeToDeliver(t, b, Dump(1, 1000))
		b.answer = all()
		timeToDeliver(t, b, Dump(1001, 5000))
		b.requests = 0
		timeToDeliver(t, b, Dump(5001, 6000))
		assert.Equal(t, 5, b.requests)
	})
}

func TestLinkThatIsSlowerThanTheTimeoutGetsAllThrough(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBackend(16, 1000, slowLink(400, 2*time.Second, context.DeadlineExceeded))
		seconds := timeToDeliver(t, b, Dump(1, 40_000))
		t.Logf("%.0f s, %d refused", seconds, b.refusedSpans)
		assert.Less(t, seconds, 3.0*40_000/400)
		assert.Less(t, b.refusedSpans, 3*40_000)
	})
}

func TestRequestThatIsOnlyJustTooLargeForItsTimeoutIsCut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBackend(1, 1000, slowLink(330, 2*time.Second, context.DeadlineExceeded))
		timeToDeliver(t, b, Dump(1, 600))
		timeToDeliver(t, b, Dump(601, 1300))
		assert.Equal(t, 700, b.refusedSpans)
	})
}

func TestLinkThatStoresLateRequestsGetsFewRepeats(t *testing.T) {
	for range 20 { // the pauses vary
		synctest.Test(t, func(t *testing.T) {
			link, idle := sharedLink(330, 2*time.Second)
			defer idle()
			b := newBackend(16, 933, link)
			assert.Less(t, timeToDeliver(t, b, Dump(1, 3000)), 90.0)
			assert.Less(t, b.refusedSpans, 3*3000)
		})
	}
}

func TestRateLimitIsUsedBySingleSpans(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const spans, rate = 3000, 300
		b := newBackend(16, 1, all(roundTrip(time.Millisecond), rateLimit(rate, 50, errDown)))
		assert.Less(t, timeToDeliver(t, b, Dump(1, spans)), 2.0*spans/rate)
	})
}
