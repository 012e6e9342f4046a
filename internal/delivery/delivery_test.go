package delivery_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/config/configretry"
	"go.opentelemetry.io/collector/consumer/consumererror"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"pgregory.net/rapid"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/delivery"
	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/translator"
)

var recordSize = len(Dump(1, 1))

// httpError is what the OTLP/HTTP exporter returns for a status that it does not retry.
func httpError(code int) error {
	return consumererror.NewPermanent(status.Errorf(codes.Unknown, "request to http://backend responded with HTTP Status Code %d", code))
}

func grpcError(code codes.Code, text string) error {
	return consumererror.NewPermanent(status.Error(code, text))
}

// A backend answers by a rule, and remembers all that happened.
type backend struct {
	answer func(numbers []int) error
	sender delivery.Sender

	mu       sync.Mutex
	requests int
	accepted []int
	lost     []int
	losses   []delivery.Loss
	held     []*delivery.Refusal
}

func newBackend(answer func(numbers []int) error) *backend {
	retry := configretry.NewDefaultBackOffConfig()
	retry.InitialInterval, retry.MaxInterval, retry.MaxElapsedTime = 20*time.Millisecond, 5*time.Second, 0
	return &backend{answer: answer, sender: delivery.Sender{Translators: delivery.NewTranslators(translator.Unmarshaler{}), Retry: retry}}
}

func (b *backend) Consume(_ context.Context, td ptrace.Traces) error {
	numbers := Numbers(td)
	td.ResourceSpans().RemoveIf(func(ptrace.ResourceSpans) bool { return true }) // as a consumer may
	err := b.answer(numbers)
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.requests++; err == nil {
		b.accepted = append(b.accepted, numbers...)
	}
	return err
}

func (b *backend) Held(r *delivery.Refusal, _ time.Duration) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.held = append(b.held, r)
	return nil
}

func (b *backend) Lost(l delivery.Loss) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.losses, b.lost = append(b.losses, l), append(b.lost, int(l.SpanID[6])<<8|int(l.SpanID[7]))
}

func (b *backend) work(ctx context.Context, batch *delivery.Batch) (func() error, error) {
	td, _ := b.sender.Translators.Translate(batch)
	return nil, b.sender.Deliver(ctx, batch, td, b)
}

func streamOf(data []byte) *delivery.Stream {
	return &delivery.Stream{Records: framing.NewReader(bytes.NewReader(data), framing.Auto)}
}

// deliver gives up after an hour of the bubble's time.
func (b *backend) deliver(w *delivery.Window, data []byte) error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Hour)
	defer cancel()
	in := w.Open(ctx, b.work)
	_ = in.ReadAll(streamOf(data))
	_, err := in.Close()
	return err
}

func refusing(bad ...int) func([]int) error {
	return func(numbers []int) error {
		if slices.ContainsFunc(numbers, func(n int) bool { return slices.Contains(bad, n) }) {
			return httpError(400)
		}
		return nil
	}
}

func until(d time.Duration, refusal error) func([]int) error {
	end := time.Now().Add(d)
	return func([]int) error {
		if time.Now().Before(end) {
			return refusal
		}
		return nil
	}
}

func without(numbers []int, bad ...int) []int {
	return slices.DeleteFunc(numbers, func(n int) bool { return slices.Contains(bad, n) })
}

func oneBatch() *delivery.Window { return delivery.NewWindow(1, 1<<20) }

func TestNothingIsCommittedEarlyOrLostButTheSpansAtFault(t *testing.T) {
	refusals := []error{errors.New("down"), httpError(400), httpError(401), httpError(413), httpError(500), grpcError(codes.ResourceExhausted, "quota")}
	Check(t, func(rt *rapid.T) {
		size, perBatch := rapid.IntRange(1, 8).Draw(rt, "window"), rapid.IntRange(1, 20).Draw(rt, "records in a batch")
		inputs, each := rapid.IntRange(1, 3).Draw(rt, "inputs"), rapid.IntRange(1, 50).Draw(rt, "spans")
		bad := rapid.SliceOfNDistinct(rapid.IntRange(1, inputs*each), 0, 4, rapid.ID).Draw(rt, "bad spans")
		limit := rapid.IntRange(1, 30).Draw(rt, "spans in a request")
		outage := rapid.SampledFrom(refusals).Draw(rt, "outage")
		outageFor := time.Duration(rapid.IntRange(0, 20_000).Draw(rt, "outage ms")) * time.Millisecond
		stopAfter := time.Duration(rapid.OneOf(rapid.Just(3_600_000), rapid.IntRange(0, 3000)).Draw(rt, "stop ms")) * time.Millisecond
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(rt, "order of finishing"), 0))

		rapid.SyncTest(rt, func(rt *rapid.T) {
			var faults []string
			var b *backend
			window, during, busy := delivery.NewWindow(size, perBatch*recordSize), until(outageFor, outage), 0
			b = newBackend(func(numbers []int) error {
				b.mu.Lock()
				busy++
				if out, _ := window.InFlight(); max(busy, out) > size || len(numbers) > perBatch {
					faults = append(faults, fmt.Sprint("the window is exceeded: ", busy, out, len(numbers)))
				}
				delay, flaky := time.Duration(random.IntN(200))*time.Millisecond, random.IntN(10) == 0
				b.mu.Unlock()
				err := during(numbers)
				time.Sleep(delay)
				b.mu.Lock()
				defer b.mu.Unlock()
				switch busy--; {
				case err != nil:
					return err
				case flaky:
					return errors.New("not now")
				case len(numbers) > limit:
					return httpError(413)
				}
				return refusing(bad...)(numbers)
			})

			ctx, cancel := context.WithTimeout(context.Background(), stopAfter)
			defer cancel()
			var readers sync.WaitGroup
			for i := range inputs {
				readers.Go(func() {
					first, committed := i*each+1, i*each
					checkpoint := func(last int) func() {
						return func() {
							b.mu.Lock()
							defer b.mu.Unlock()
							if early := without(Range(first, last), slices.Concat(b.accepted, b.lost)...); len(early) > 0 || last <= committed {
								faults = append(faults, fmt.Sprint("committed early or out of order: ", last, early))
							}
							committed = last
						}
					}
					in, last := window.Open(ctx, b.work), first-1
					for _, raw := range Numbered(first, i*each+each) {
						record := framing.Record{Bytes: raw}
						if !in.Fits(record) {
							in.Flush(checkpoint(last))
						}
						if in.Add(record) != nil {
							break
						}
						last++
					}
					in.Flush(checkpoint(last))
					_, _ = in.Close()
					b.mu.Lock()
					defer b.mu.Unlock()
					if stopAfter == time.Hour && committed != i*each+each {
						faults = append(faults, fmt.Sprint("held for ever after ", committed))
					}
				})
			}
			readers.Wait()

			require.Empty(rt, faults)
			require.Subset(rt, bad, b.lost)
			out, _ := window.InFlight()
			require.Zero(rt, out)
		})
	})
}

func TestWhatIsHeldAndWhatItsAdviceIs(t *testing.T) {
	down := errors.New("down")
	for advice, refusals := range map[string][]error{
		"":                {down, errors.Join(httpError(400), down), fmt.Errorf("wrapped: %w", errors.Join(down, consumererror.NewPermanent(down)))},
		"credentials":     {httpError(401), httpError(403), grpcError(codes.Unauthenticated, ""), grpcError(codes.PermissionDenied, ""), errors.Join(httpError(400), httpError(401))},
		"path":            {httpError(404), httpError(302), grpcError(codes.Unimplemented, ""), consumererror.NewPermanent(consumererror.NewOTLPHTTPError(down, 404))},
		"own log":         {httpError(500), grpcError(codes.Internal, ""), consumererror.NewPermanent(errors.Join(status.Error(codes.Internal, "")))},
		"no span gets":    {httpError(400), httpError(413), grpcError(codes.InvalidArgument, ""), grpcError(codes.ResourceExhausted, "quota")},
		"check the topic": {consumererror.NewPermanent(errors.New(`error exporting to topic "a": TOPIC_AUTHORIZATION_FAILED`))},
	} {
		for _, refusal := range refusals {
			synctest.Test(t, func(t *testing.T) {
				b := newBackend(until(5*time.Minute, refusal))
				require.NoError(t, b.deliver(oneBatch(), Dump(1, 500)))
				assert.ElementsMatch(t, Range(1, 500), b.accepted, refusal)
				assert.Contains(t, b.held[0].Advice, advice, refusal)
				assert.Less(t, b.requests, 1000, refusal)
			})
		}
	}
}

func TestBackendThatRefusesEverythingGetsFewRequests(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBackend(until(3*time.Second, httpError(400)))
		require.NoError(t, b.deliver(oneBatch(), Dump(1, 3000)))
		assert.Less(t, b.requests, 50)
		assert.Empty(t, b.lost)
	})
}

func TestBadSpanIsLostAloneAtOnceAndInOrder(t *testing.T) {
	for _, bad := range [][]int{{1}, {2}, {333}, {999}, {1000}, {5, 6, 700}} {
		synctest.Test(t, func(t *testing.T) {
			b, began := newBackend(refusing(bad...)), time.Now()
			require.NoError(t, b.deliver(oneBatch(), Dump(1, 1000)))
			assert.Equal(t, without(Range(1, 1000), bad...), b.accepted)
			assert.Equal(t, bad, b.lost)
			assert.Less(t, b.requests, 30*len(bad))
			assert.Zero(t, time.Since(began))
			assert.True(t, b.losses[0].AtFault)
			assert.EqualValues(t, (bad[0]-1)*recordSize, b.losses[0].Offset)
		})
	}
}

func TestBadSpansDoNotHoldTheirInputForEver(t *testing.T) {
	for _, c := range []struct{ spans, firstBad int }{{1, 1}, {8, 1}, {100, 50}} {
		synctest.Test(t, func(t *testing.T) {
			b, began := newBackend(refusing(Range(c.firstBad, c.spans)...)), time.Now()
			require.NoError(t, b.deliver(oneBatch(), Dump(1, c.spans)))
			assert.ElementsMatch(t, Range(c.firstBad, c.spans), b.lost)
			assert.InDelta(t, 45, time.Since(began).Seconds(), 15)
		})
	}
}

func TestFewSpansAreGivenUpWithoutProof(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBackend(func([]int) error { return httpError(400) })
		require.Error(t, b.deliver(delivery.NewWindow(1, 1), Dump(1, 100)))
		assert.Equal(t, Range(1, 8), b.lost)
	})
}

func TestSizeThatPassesIsRemembered(t *testing.T) {
	for _, refusal := range []error{httpError(413), grpcError(codes.ResourceExhausted, "grpc: received message larger than max (5 vs. 4)")} {
		synctest.Test(t, func(t *testing.T) {
			b := newBackend(func(numbers []int) error {
				if len(numbers) > 30 || slices.Contains(numbers, 7777) {
					return refusal
				}
				return nil
			})
			huge := Record(Span(7777, Str("k", string(make([]byte, 20_000)))))
			require.NoError(t, b.deliver(delivery.NewWindow(1, 100*recordSize), append(Dump(1, 2000), huge...)))
			assert.Equal(t, Range(1, 2000), b.accepted)
			assert.Equal(t, []int{7777}, b.lost)
			assert.Less(t, b.requests, 2000/25+10)
		})
	}
}

func TestOnlyThePartThatFailedIsRetried(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		part, err := translator.Unmarshaler{}.UnmarshalTraces(Dump(2, 3))
		require.NoError(t, err)
		b := newBackend(until(time.Millisecond, consumererror.NewTraces(errors.New("some"), part)))
		require.NoError(t, b.deliver(oneBatch(), Record(Span(1), Span(2), Span(3), Span(4))))
		assert.Equal(t, []int{2, 3}, b.accepted)
	})
}

func TestRetryAfterHoldsEveryBatch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBackend(until(6*time.Second, errors.New("Throttle (6s), error: busy")))
		var inputs sync.WaitGroup
		window := delivery.NewWindow(16, 1<<20)
		for n := 1; n <= 5; n++ {
			inputs.Go(func() { assert.NoError(t, b.deliver(window, Dump(n, n))) })
			time.Sleep(time.Second)
		}
		inputs.Wait()
		assert.Equal(t, 1+5, b.requests)
	})
}

func TestStuckInputLeavesRoomForOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBackend(func(numbers []int) error {
			if numbers[0] == 1 {
				return errors.New("stuck")
			}
			return nil
		})
		window, stuck := delivery.NewWindow(16, 1), make(chan error)
		go func() { stuck <- b.deliver(window, Dump(1, 100)) }()
		time.Sleep(time.Minute)
		out, oldest := window.InFlight()
		assert.Equal(t, 12, out)
		assert.Equal(t, time.Minute, oldest)

		began := time.Now()
		require.NoError(t, b.deliver(window, Dump(101, 200)))
		assert.Zero(t, time.Since(began))
		require.Error(t, <-stuck)
	})
}

func TestLoneRecordGoesAtOnceAndBatchesFillUnderLoad(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		arrivals := make(chan int, 1000)
		b := newBackend(func(numbers []int) error {
			arrivals <- len(numbers)
			time.Sleep(200 * time.Millisecond)
			return nil
		})
		from, to := io.Pipe()
		in, ended := delivery.NewWindow(16, 100*recordSize).Open(t.Context(), b.work), make(chan error)
		go func() {
			ended <- in.ReadAll(&delivery.Stream{Records: framing.NewReader(from, framing.Auto), Live: true})
		}()

		began := time.Now()
		for n, record := range Numbered(1, 5000) {
			_, err := to.Write(record)
			require.NoError(t, err)
			if n == 0 {
				assert.Equal(t, 1, <-arrivals)
				assert.Zero(t, time.Since(began))
			}
		}
		require.NoError(t, to.Close())
		require.Equal(t, io.EOF, <-ended)
		_, err := in.Close()
		require.NoError(t, err)
		assert.Len(t, b.accepted, 5000)
		assert.Less(t, b.requests, 65)
	})
}

func TestCommitsKeepTheOrderAndStopAtAnError(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var order []int64
		full := errors.New("disk full")
		in := delivery.NewWindow(8, 1).Open(t.Context(), func(_ context.Context, b *delivery.Batch) (func() error, error) {
			var number int64
			for _, record := range b.Records() {
				number = record.Offset / int64(recordSize)
			}
			time.Sleep(time.Duration(100 - number))
			return func() error {
				if order = append(order, number); number == 9 {
					return full
				}
				return nil
			}, nil
		})
		require.Equal(t, full, in.ReadAll(streamOf(Dump(1, 50))))
		_, err := in.Close()
		require.Equal(t, full, err)
		assert.Equal(t, []int64{0, 1, 2, 3, 4, 5, 6, 7, 8, 9}, order)
	})
}
