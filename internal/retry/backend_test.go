package retry_test

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"go.opentelemetry.io/collector/config/configretry"
	"go.opentelemetry.io/collector/consumer/consumererror"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/deadletter"
	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/retry"
	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/translator"
)

const never = 30 * 24 * time.Hour

var (
	recordSize = len(Dump(1, 1))
	errDown    = errors.New("down")
)

// httpError is what the OTLP/HTTP exporter returns for a status that it does not retry.
func httpError(code int) error {
	return consumererror.NewPermanent(status.Errorf(codes.Unknown, "request to http://backend responded with HTTP Status Code %d", code))
}

func grpcError(code codes.Code, text string) error {
	return consumererror.NewPermanent(status.Error(code, text))
}

// A rule answers a request, which is given by the numbers of its spans.
type rule func(numbers []int) error

// A backend answers by a rule, and remembers all that happened.
type backend struct {
	answer  rule
	sender  *retry.Sender
	window  *delivery.Window
	isPlain bool // it gets plain backoff, for comparison

	mu           sync.Mutex
	requests     int
	refusedSpans int
	stored       map[int]int // how often each span was accepted
	lastStored   time.Time
	offered      map[int]int
	counted      int
	dropped      int
	parked       [][]byte // the files, in the order of their turns
	everParked   map[int]bool
	diskFails    rule
	wasParked    chan struct{}
	held         []*retry.Refusal
}

// newBackend has a window of so many batches, each of so many spans.
func newBackend(batches, spans int, answer rule, changes ...func(*retry.Settings)) *backend {
	config := configretry.NewDefaultBackOffConfig()
	config.InitialInterval, config.MaxInterval, config.MaxElapsedTime = 20*time.Millisecond, 5*time.Second, 0
	settings := retry.Settings{
		Translators: delivery.NewTranslators(translator.Unmarshaler{}), Retry: config, BatchBytes: spans * recordSize, ParkAfter: retry.DefaultParkAfter,
	}
	b := &backend{
		answer: answer, window: delivery.NewWindow(batches, settings.BatchBytes), diskFails: all(),
		stored: map[int]int{}, offered: map[int]int{}, everParked: map[int]bool{}, wasParked: make(chan struct{}, 1),
	}
	settings.Park = b.park
	for _, change := range changes {
		change(&settings)
	}
	b.sender = retry.NewSender(settings)
	return b
}

func noDirectory(s *retry.Settings) { s.Park = nil }

func numbersOf(records []byte) []int {
	td, _ := translator.Unmarshaler{}.UnmarshalTraces(records)
	return Numbers(td)
}

func (b *backend) park(records []byte) (string, error) {
	if err := b.diskFails(nil); err != nil {
		return "", err
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.parked = slices.Insert(b.parked, 0, records)
	for _, n := range numbersOf(records) {
		b.everParked[n] = true
	}
	select {
	case b.wasParked <- struct{}{}:
	default:
	}
	return "file", nil
}

// serve stands in for the directory, one file at a time, until ctx ends or enough is true.
func (b *backend) serve(ctx context.Context, enough func() bool) {
	for ctx.Err() == nil && !enough() {
		var next []byte
		b.mu.Lock()
		if len(b.parked) > 0 {
			next, b.parked = b.parked[0], b.parked[1:]
		}
		b.mu.Unlock()
		if next == nil {
			select {
			case <-b.wasParked:
			case <-ctx.Done():
			}
		} else if left := b.sender.Redeliver(ctx, deadletter.SpansIn(next), b); len(left) > 0 {
			b.mu.Lock()
			b.parked = append(b.parked, delivery.RecordsOf(left))
			b.mu.Unlock()
		}
	}
}

// stillParked may be called only while nothing serves.
func (b *backend) stillParked() (numbers []int) {
	for _, file := range b.parked {
		numbers = append(numbers, numbersOf(file)...)
	}
	slices.Sort(numbers)
	return numbers
}

// whileServing runs read beside the directory, and then lets that go on until so many spans have passed.
func (b *backend) whileServing(ctx context.Context, spans int, read func()) {
	enough := func() bool {
		b.mu.Lock()
		defer b.mu.Unlock()
		return len(b.stored) >= spans
	}
	serving, stop := context.WithCancel(ctx)
	defer stop()
	var server sync.WaitGroup
	server.Go(func() { b.serve(serving, enough) })
	if read(); enough() {
		stop()
	}
	server.Wait()
}

func (b *backend) Consume(_ context.Context, td ptrace.Traces) error {
	numbers := Numbers(td)
	td.ResourceSpans().RemoveIf(func(ptrace.ResourceSpans) bool { return true }) // as a consumer may
	return b.offer(numbers)
}

func (b *backend) offer(numbers []int) error {
	err := b.answer(numbers)
	b.mu.Lock()
	defer b.mu.Unlock()
	b.requests++
	for _, n := range numbers {
		b.offered[n]++
		if err == nil {
			b.stored[n]++
			b.lastStored = time.Now()
		} else {
			b.refusedSpans++
		}
	}
	return err
}

func (b *backend) Accepted(spans int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.counted += spans
}

func (b *backend) Held(r *retry.Refusal, _ time.Duration) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.held = append(b.held, r)
	return nil
}

func (b *backend) Parked(retry.Undelivered, string) {}

func (b *backend) Dropped(u retry.Undelivered) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.dropped += u.Spans
}

// accepted returns the numbers of the spans that were accepted, sorted, each once.
func (b *backend) accepted() (numbers []int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for n := range b.stored {
		numbers = append(numbers, n)
	}
	slices.Sort(numbers)
	return numbers
}

// open begins an input.
func (b *backend) open(ctx context.Context) *delivery.Input {
	in := b.sender.NewInput()
	return b.window.Open(ctx, func(ctx context.Context, batch *delivery.Batch) (func() error, error) {
		td, _ := b.sender.Translators.Translate(batch)
		if b.isPlain {
			return nil, b.backOffPlainly(ctx, td)
		}
		return nil, in.Deliver(ctx, batch, td, b)
	})
}

// backOffPlainly is what exporters do: each request goes whole, on a backoff of its own.
func (b *backend) backOffPlainly(ctx context.Context, td ptrace.Traces) error {
	config := b.sender.Retry
	for pause := config.InitialInterval; ; pause = min(time.Duration(float64(pause)*config.Multiplier), config.MaxInterval) {
		if b.offer(Numbers(td)) == nil {
			return nil
		}
		if !retry.Sleep(ctx, time.Duration(float64(pause)*(0.5+rand.Float64()))) {
			return ctx.Err()
		}
	}
}

func streamOf(data []byte) *delivery.Stream {
	return &delivery.Stream{Records: framing.NewReader(bytes.NewReader(data), framing.Auto)}
}

// deliver serves no directory, and gives up after an hour of the bubble's time.
func (b *backend) deliver(data []byte) error { return b.deliverWithin(time.Hour, data) }

func (b *backend) deliverWithin(limit time.Duration, data []byte) error {
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	in := b.open(ctx)
	_ = in.ReadAll(streamOf(data))
	_, err := in.Close()
	return errors.Join(err, ctx.Err())
}

// all refuses with the first rule that does.
func all(rules ...rule) rule {
	return func(numbers []int) error {
		for _, r := range rules {
			if err := r(numbers); err != nil {
				return err
			}
		}
		return nil
	}
}

func roundTrip(d time.Duration) rule {
	return func([]int) error {
		time.Sleep(d)
		return nil
	}
}

func refusingWith(refusal error, isBad func(int) bool) rule {
	return func(numbers []int) error {
		if slices.ContainsFunc(numbers, isBad) {
			return refusal
		}
		return nil
	}
}

func refusing(bad ...int) rule {
	return refusingWith(httpError(400), func(n int) bool { return slices.Contains(bad, n) })
}

func outage(after, lasts time.Duration, refusal error) rule {
	start := time.Now().Add(after)
	return func([]int) error {
		if since := time.Since(start); 0 <= since && since < lasts {
			return refusal
		}
		return nil
	}
}

func sizeLimit(spans int, refusal error) rule {
	return func(numbers []int) error {
		if len(numbers) > spans {
			return refusal
		}
		return nil
	}
}

func randomFailures(seed uint64, oneIn int, refusal error) rule {
	var mu sync.Mutex
	random := rand.New(rand.NewPCG(seed, 0))
	return func([]int) error {
		mu.Lock()
		defer mu.Unlock()
		if random.IntN(oneIn) == 0 {
			return refusal
		}
		return nil
	}
}

// hanging makes each failure take as long as an exporter's timeout.
func hanging(r rule) rule {
	return func(numbers []int) error {
		err := r(numbers)
		if err != nil {
			time.Sleep(5 * time.Second)
		}
		return err
	}
}

// requestLimit is a token bucket of requests, whatever their size.
func requestLimit(perSecond, burst float64, refusal error) rule {
	limit := rateLimit(perSecond, burst, refusal)
	return func([]int) error { return limit([]int{0}) }
}

// fullQueue is an exporter's queue of so many requests, from which one leaves each so often.
func fullQueue(size int, each time.Duration, refusal error) rule {
	return requestLimit(1/each.Seconds(), float64(size), refusal)
}

// rateLimit is a token bucket of spans.
func rateLimit(perSecond, burst float64, refusal error) rule {
	var mu sync.Mutex
	tokens, at := burst, time.Now()
	return func(numbers []int) error {
		mu.Lock()
		defer mu.Unlock()
		tokens = min(burst, tokens+time.Since(at).Seconds()*perSecond)
		at = time.Now()
		if float64(len(numbers)) > tokens {
			return refusal
		}
		tokens -= float64(len(numbers))
		return nil
	}
}

// slowLink carries one request after another. One that outlasts the timeout fails, and the link is then free again.
func slowLink(spansPerSecond float64, timeout time.Duration, refusal error) rule {
	var mu sync.Mutex
	var free time.Time
	return func(numbers []int) error {
		mu.Lock()
		takes := max(time.Until(free), 0) + time.Duration(float64(len(numbers))/spansPerSecond*float64(time.Second))
		free = time.Now().Add(min(takes, timeout))
		mu.Unlock()
		time.Sleep(min(takes, timeout))
		if takes > timeout {
			return refusal
		}
		return nil
	}
}

// sharedLink carries all requests at once, by turns. One that outlasts the timeout fails, and goes on all the same. idle waits for those.
func sharedLink(spansPerSecond float64, timeout time.Duration) (r rule, idle func()) {
	const spansInATurn = 8
	turn := make(chan struct{}, 1)
	var carrying sync.WaitGroup
	return func(numbers []int) error {
		done := make(chan error, 1)
		carrying.Go(func() {
			for piece := range slices.Chunk(numbers, spansInATurn) {
				turn <- struct{}{}
				time.Sleep(time.Duration(float64(len(piece)) / spansPerSecond * float64(time.Second)))
				<-turn
			}
			done <- nil
		})
		select {
		case err := <-done:
			return err
		case <-time.After(timeout):
			return context.DeadlineExceeded
		}
	}, carrying.Wait
}

func without(numbers []int, bad ...int) []int {
	return slices.DeleteFunc(numbers, func(n int) bool { return slices.Contains(bad, n) })
}
