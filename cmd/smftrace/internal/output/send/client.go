package send

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"go.opentelemetry.io/collector/config/configretry"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/retry"
)

// ErrTimeout is wrapped by the error of a Client that has waited long enough.
var ErrTimeout = errors.New("the next try would come after --timeout")

// A Client delivers batches as OTLP over HTTP. It is safe for concurrent use.
type Client struct {
	*Target
	http    http.Client
	input   *retry.Input
	parking *parking
	edit    func(ptrace.Traces)

	mu           sync.Mutex
	accepted     int
	failingSince time.Time // zero unless a request has failed since the last acceptance
	anyAccepted  bool
	toldAt       time.Time
	gaveUp       error
}

// NewClient returns a Client, which must be closed. edit, unless it is nil, changes the spans of each request.
func (t *Target) NewClient(translators *delivery.Translators, edit func(ptrace.Traces)) *Client {
	// A short timeout shortens every wait alike, so that the search for a bad span still gets as many tries.
	scaled := func(wait time.Duration) time.Duration {
		return max(time.Duration(float64(wait)*min(t.options.Timeout.Seconds()/DefaultTimeout.Seconds(), 1)), 1)
	}
	backoff := configretry.NewDefaultBackOffConfig()
	backoff.InitialInterval, backoff.MaxInterval, backoff.MaxElapsedTime = scaled(20*time.Millisecond), scaled(5*time.Second), 0
	parking := newParking(t.options.Refused)
	sender := retry.NewSender(retry.Settings{
		Translators: translators, Retry: backoff, BatchBytes: delivery.DefaultBatchBytes,
		ParkAfter: scaled(retry.DefaultParkAfter), Park: parking.park,
	})
	return &Client{Target: t, input: sender.NewInput(), parking: parking, edit: edit, http: http.Client{
		Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: t.tls, ForceAttemptHTTP2: true, MaxIdleConnsPerHost: delivery.DefaultInFlight},
		// A redirect may drop the body and still end in 200, or carry a secret to another host.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// Close releases the connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// Accepted returns how many spans the backend has taken.
func (c *Client) Accepted() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.accepted
}

// Deliver sends one batch, and parks what the backend does not take now. Once the Client has
// given up, it only returns that error, and leaves the batch in the directory if there is one.
func (c *Client) Deliver(ctx context.Context, b *delivery.Batch, td ptrace.Traces) error {
	err := c.failure()
	if err == nil {
		err = c.input.Deliver(ctx, b, td, &batchConsumer{Client: c})
	}
	if err != nil && errors.Is(c.failure(), ErrTimeout) && c.options.Refused != "" {
		if _, cannotPark := c.parking.park(delivery.RecordsOf(b.Spans())); cannotPark != nil {
			return cannotPark
		}
	}
	return err
}

// Finish offers the parked spans until all have passed, or the Client gives up. left sees those that have not.
func (c *Client) Finish(ctx context.Context, left func([]delivery.Span)) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	for anyLeft := true; anyLeft && c.failure() == nil && ctx.Err() == nil; {
		var err error
		anyLeft, err = c.parking.offerAll(func(spans []delivery.Span) []delivery.Span {
			return c.input.Redeliver(ctx, spans, &batchConsumer{Client: c, stop: stop})
		})
		if err != nil {
			return err
		}
	}
	_, err := c.parking.offerAll(func(spans []delivery.Span) []delivery.Span {
		left(spans)
		return spans
	})
	return errors.Join(c.failure(), err)
}

func (c *Client) failure() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.gaveUp
}

type batchConsumer struct {
	*Client
	stop     func() // if set, ends the other turns once the Client has given up
	rejected int    // of the last request
}

func (c *batchConsumer) Consume(ctx context.Context, td ptrace.Traces) error {
	ctx, cancel := context.WithTimeout(ctx, c.requestTimeout)
	defer cancel()
	if c.edit != nil {
		c.edit(td)
	}
	rejected, err := c.post(ctx, td)
	c.rejected = rejected
	if err == nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.failingSince, c.anyAccepted = time.Time{}, true
	}
	return err
}

func (c *batchConsumer) Accepted(spans int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.accepted += spans - c.rejected
}

func (c *batchConsumer) Held(r *retry.Refusal, pause time.Duration) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.failingSince.IsZero() {
		c.failingSince = time.Now()
	}
	if err := c.reasonToGiveUp(r, pause); c.gaveUp == nil && err != nil {
		c.gaveUp = fmt.Errorf("%s: %w", c.url.Host, err)
	}
	if c.gaveUp != nil && c.stop != nil {
		c.stop()
	}
	// Each batch in flight meets the same refusal.
	if c.gaveUp == nil && time.Since(c.toldAt) > 5*time.Second {
		c.toldAt = time.Now()
		c.options.Notify("%s: %v; trying again in %v", c.url.Host, r, pause.Round(10*time.Millisecond))
	}
	return c.gaveUp
}

// reasonToGiveUp lets a pause that the backend asks for end after the timeout, so long as it is not itself longer.
func (c *Client) reasonToGiveUp(r *retry.Refusal, pause time.Duration) error {
	if cannotPark, ok := errors.AsType[setupError](r.NotParked); ok {
		return cannotPark
	}
	_, isHopeless := errors.AsType[setupError](r)
	if _, isDenied := errors.AsType[deniedError](r); isHopeless || isDenied && !c.anyAccepted {
		return r
	}
	waited := time.Since(c.failingSince)
	if r.After > c.options.Timeout || waited > c.options.Timeout || r.After == 0 && waited+pause > c.options.Timeout {
		return errors.Join(fmt.Errorf("%w; giving up, since %w (%v)", r, ErrTimeout, c.options.Timeout), r.NotParked)
	}
	return nil
}

// Parked says nothing, since most such spans pass later. Finish names the others.
func (*batchConsumer) Parked(retry.Undelivered, string) {}

// Dropped is never called, since there is always a place to park.
func (*batchConsumer) Dropped(retry.Undelivered) {}
