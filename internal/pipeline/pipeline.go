// Package pipeline is the Collector's end of a delivery. It takes batches of records from the sources, sends
// them on or spools them, parks what the backend refuses, and reports all that in metrics, the log and the status.
package pipeline

import (
	"context"
	"sync"
	"time"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/consumer"
	"go.opentelemetry.io/collector/receiver"

	"github.com/zosotel/smfreceiver/internal/deadletter"
	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/internal/metadata"
	"github.com/zosotel/smfreceiver/internal/retry"
	"github.com/zosotel/smfreceiver/internal/spool"
)

// StopLimit is how long a stop waits for the requests in flight, so that a restart does not repeat them. An exporter ends
// each by its own timeout. The limit is for one that does not, and stays below the 30 seconds after which Kubernetes kills.
var StopLimit = 25 * time.Second

// Settings are what a Pipeline is made of.
type Settings struct {
	receiver.Settings
	Next   consumer.Traces // nil if the receiver stands only in a metrics pipeline
	Leaps  layout.LeapTable
	Window *delivery.Window
	Sender *retry.Sender
	// Directory holds the parked spans. It is nil if there is none.
	Directory *deadletter.Directory
}

// A Pipeline is where one receiver's sources deliver.
type Pipeline struct {
	Settings
	Host      component.Host
	Telemetry *metadata.TelemetryBuilder
	Log       *loss.Log
	// Spool is where the inputs deliver, or nil if they send to Next. Set it before any source runs.
	Spool *spool.Spool

	cancelled context.Context
	cancel    context.CancelFunc
	systems   systems

	mu      sync.Mutex
	failing map[any]bool
	windows []*delivery.Window
}

// New returns a Pipeline, which must be drained. Set its Host before any source runs.
func New(settings Settings) (*Pipeline, error) {
	telemetry, err := metadata.NewTelemetryBuilder(settings.TelemetrySettings)
	if err != nil {
		return nil, err
	}
	p := &Pipeline{Settings: settings, Telemetry: telemetry, Log: loss.NewLog(settings.Logger), failing: map[any]bool{}}
	p.Watch(p.Window)
	p.systems.newest = map[[4]byte]time.Time{}
	p.cancelled, p.cancel = context.WithCancel(context.Background())
	return p, p.registerGauges()
}

// Drain waits until stopped is closed, which sources that were told to stop will bring about.
func (p *Pipeline) Drain(ctx context.Context, stopped <-chan struct{}) error {
	defer p.Telemetry.Shutdown()
	defer p.cancel()
	limit := time.AfterFunc(StopLimit, p.cancel)
	defer limit.Stop()
	select {
	case <-stopped:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// outlasting makes a request that outlasts ctx, so that a stop need not repeat it. Drain ends it if need be.
func (p *Pipeline) outlasting(ctx context.Context, request func(context.Context) error) error {
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(p.cancelled, cancel)()
	return request(ctx)
}
