package retry

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"go.opentelemetry.io/collector/config/configretry"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/internal/delivery"
)

// DefaultParkAfter is the default of [Settings.ParkAfter].
const DefaultParkAfter = 10 * time.Second

// Settings are what a Sender is made of.
type Settings struct {
	Translators *delivery.Translators
	Retry       configretry.BackOffConfig
	BatchBytes  int
	// ParkAfter is how long an input's spans wait in memory while none of them is accepted.
	ParkAfter time.Duration
	// AtOnce ends the tries of a whole request at its first permanent error.
	AtOnce bool
	// Park returns once records are safe on disk, with the name of their file. It is nil if there is no directory.
	Park func(records []byte) (file string, err error)
}

// A Consumer takes the spans of one batch, and hears what becomes of them.
type Consumer interface {
	Consume(ctx context.Context, td ptrace.Traces) error
	Accepted(spans int)
	// Held tells of a failure, and the least pause that follows. An error ends the delivery.
	Held(r *Refusal, pause time.Duration) error
	Parked(spans Undelivered, file string)
	// Dropped is called only if there is no directory, and the settings allow no further try.
	Dropped(spans Undelivered)
}

// A Sender is what is known of one consumer: the pace and the sizes that it takes. It is safe for concurrent use.
type Sender struct {
	Settings

	// Parked spans mostly fail again, as do those that found no room on disk. They have a pacer of their own, so that their backoff delays no fresh spans.
	fresh, parked *pacer

	mu   sync.Mutex
	size sizeLimit
	// noSearchUntil is set when a fast search was a wrong guess.
	noSearchUntil time.Time
}

// NewSender returns a Sender that knows of no limit.
func NewSender(settings Settings) *Sender {
	return &Sender{Settings: settings, fresh: newPacer(), parked: newPacer(), size: sizeLimit{bytes: settings.BatchBytes, most: settings.BatchBytes}}
}

func (s *Sender) locked(do func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	do()
}

func (s *Sender) maxBytes() (bytes int) {
	s.locked(func() { bytes = s.size.bytes })
	return bytes
}

// BytesPerSecond returns how much the backoff lets the inputs send, or 0 if none waits for it.
func (s *Sender) BytesPerSecond() (rate int) {
	p := s.fresh
	p.locked(func() {
		if p.waiting > 0 && p.backoff.interval > 0 {
			rate = int(min(math.Ceil(float64(p.lastBytes)/p.backoff.interval.Seconds()), math.MaxInt32))
		}
	})
	return rate
}

// An Input is what the batches of one input share. It is safe for concurrent use.
type Input struct {
	*Sender
	fresh, parked *pacer
	park          func(records []byte) (file string, err error)
	// The Sender's lock guards these. parkedAt is when a batch that may be all bad was last parked.
	lastAccepted, parkedAt time.Time
}

// NewInput returns an Input that goes at the pace of all others.
func (s *Sender) NewInput() *Input {
	return &Input{Sender: s, fresh: s.fresh, parked: s.parked, park: s.Park}
}

// NewTenantInput returns an Input whose requests carry metadata. That may choose the
// backend, so the input has a pace of its own. It parks nothing, since a file holds no metadata.
func (s *Sender) NewTenantInput() *Input {
	own := newPacer()
	in := &Input{Sender: s, fresh: own, parked: own}
	if s.Park != nil {
		in.park = func([]byte) (string, error) { return "", errTenant }
	}
	return in
}

// Deliver offers td, the translation of b, until each span is accepted or parked. It fails only
// if ctx ends first, or with the error of c.Held, and b then holds the spans that are left.
func (in *Input) Deliver(ctx context.Context, b *delivery.Batch, td ptrace.Traces, c Consumer) (err error) {
	if td.SpanCount() == 0 {
		return nil
	}
	j := in.newJob(in.fresh, c)
	// A healthy backend needs no more than this, so the batch is not taken apart unless it must be.
	// A record that is larger than a batch goes whole too.
	if size := len(b.Bytes()); min(size, in.BatchBytes) <= in.maxBytes() && j.pacer.tryAcquire() {
		failure := j.request(ctx, time.Now(), td, size)
		if failure == nil {
			return nil
		}
		j.left = b.Spans()
		err = j.handle(ctx, failure, len(j.left))
	} else {
		j.left = b.Spans()
	}
	if err == nil {
		err = j.run(ctx)
	}
	if err != nil {
		b.Reduce(j.undelivered())
	}
	return err
}

// Redeliver offers parked spans again, and returns those that are left.
//
// It makes one request, and goes on with the rest only if that succeeds. Normally the request has all the spans, so that
// an outage does not split them into many small ones. After many failures in a row, every other request has a single
// span, chosen at random, so that a good span among bad ones is found in the end.
func (s *Sender) Redeliver(ctx context.Context, spans []delivery.Span, c Consumer) (left []delivery.Span) {
	s.parked.copyRetryAfter(s.fresh)
	j := s.NewInput().newJob(s.parked, c)
	j.left, j.isParked = spans, true
	var failures int
	s.parked.locked(func() { failures = s.parked.backoff.failures })
	if failures >= triesIfPermanent && rand.IntN(2) == 0 {
		at := rand.IntN(len(spans))
		j.left, j.bisection = slices.Concat(spans[at:], spans[:at]), bisection{stride: 1}
	}
	if j.probe(ctx) {
		_ = j.run(ctx) // however it ends, the file keeps what is left
	}
	return j.undelivered()
}

// TakesParked reports whether parked spans are being accepted, so that their backoff has fallen to zero.
func (s *Sender) TakesParked() (takes bool) {
	s.parked.locked(func() { takes = s.parked.backoff.interval == 0 })
	return takes
}
