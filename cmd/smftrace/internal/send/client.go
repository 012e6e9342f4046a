package send

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"sync"
	"time"

	"go.opentelemetry.io/collector/config/configretry"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/refused"
	"github.com/zosotel/smfreceiver/internal/retry"
)

// A Client delivers batches as OTLP over HTTP. It is safe for concurrent use.
type Client struct {
	*Target
	http http.Client
	// All files are one input, since they go under the same headers.
	input *retry.Input

	mu       sync.Mutex
	accepted int
	lastAt   time.Time // when something was last accepted
	toldAt   time.Time
}

// NewClient returns a Client, which must be closed.
func (t *Target) NewClient(translators *delivery.Translators) *Client {
	backoff := configretry.NewDefaultBackOffConfig()
	backoff.InitialInterval, backoff.MaxInterval, backoff.MaxElapsedTime = min(100*time.Millisecond, t.options.Timeout/100), min(5*time.Second, t.options.Timeout/10), 0
	settings := retry.Settings{Translators: translators, Retry: backoff, BatchBytes: delivery.DefaultBatchBytes, GiveUpAfter: t.options.Timeout / 4}
	if t.options.Refused != "" {
		settings.Keep = refused.New(t.options.Refused, math.MaxInt64).Keep
	}
	return &Client{Target: t, input: retry.NewSender(settings).NewInput(), http: http.Client{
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

// Deliver sends one batch, and returns the spans that the backend refused for good.
func (c *Client) Deliver(ctx context.Context, b *delivery.Batch, td ptrace.Traces) ([]retry.Loss, error) {
	consumer := &batchConsumer{Client: c, began: time.Now()}
	if err := c.input.Deliver(ctx, b, td, consumer); err != nil {
		return nil, fmt.Errorf("%s: %w", c.url.Host, err)
	}
	return consumer.losses, nil
}

type batchConsumer struct {
	*Client
	began    time.Time
	losses   []retry.Loss
	rejected int // of the last request
}

func (c *batchConsumer) Consume(ctx context.Context, td ptrace.Traces) error {
	ctx, cancel := context.WithTimeout(ctx, c.requestTimeout)
	defer cancel()
	rejected, err := c.post(ctx, td)
	c.rejected = rejected
	if err == nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.lastAt = time.Now()
	}
	return err
}

func (c *batchConsumer) Accepted(spans int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.accepted += spans - c.rejected
}

// Held gives up once nothing has been accepted for the timeout. A pause that the
// backend asks for may end after that, so long as it is not itself longer.
func (c *batchConsumer) Held(r *retry.Refusal, pause time.Duration) error {
	if _, hopeless := errors.AsType[setupError](r); hopeless || errors.Is(r, retry.ErrNotKept) {
		return r
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if _, isDenied := errors.AsType[deniedError](r); isDenied && c.lastAt.IsZero() {
		return r
	}
	waited := min(time.Since(c.began), time.Since(c.lastAt))
	if r.After > c.options.Timeout || waited > c.options.Timeout || r.After == 0 && waited+pause > c.options.Timeout {
		return fmt.Errorf("%w; giving up, since the next try would come after --timeout (%v)", r, c.options.Timeout)
	}
	// Each batch in flight meets the same refusal.
	if time.Since(c.toldAt) > 5*time.Second {
		c.toldAt = time.Now()
		c.options.Notify("%s: %v; trying again in %v", c.url.Host, r, pause.Round(100*time.Millisecond))
	}
	return nil
}

func (c *batchConsumer) Lost(l retry.Loss) { c.losses = append(c.losses, l) }
