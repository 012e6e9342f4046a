package spanmetrics

import (
	"context"
	"errors"
	"path/filepath"
	"time"

	"go.opentelemetry.io/collector/consumer"
	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/internal/pipeline"
	"github.com/zosotel/smfreceiver/internal/retry"
	"github.com/zosotel/smfreceiver/internal/spool"
	"github.com/zosotel/smfreceiver/internal/spool/block"
	"github.com/zosotel/smfreceiver/translator"
)

const (
	// gatherMetrics is the time between a live stream's points. A minute has room for the points of 59,999 steps,
	// which at this pace take a week, so two steps never give one minute the same time.
	gatherMetrics = 10 * time.Second
	// clockAhead is how far a system's clock may be ahead. Later points would make Prometheus refuse those of the present.
	clockAhead = 5 * time.Minute
)

// CursorName is that of the Exporter's cursor in the spool.
const CursorName = "metrics"

// An Exporter sends the counts of all spans.
type Exporter struct {
	out         *pipeline.Output
	next        consumer.Metrics
	unmarshaler translator.Unmarshaler
	maxAge      time.Duration
	cursor      *spool.Cursor
	reader      *spool.Reader
	names       *Names
}

// NewExporter returns an Exporter that goes on from its cursor. It leaves out the minutes that are older than maxAge.
func NewExporter(out *pipeline.Output, next consumer.Metrics, unmarshaler translator.Unmarshaler, maxAge time.Duration) (*Exporter, error) {
	m := &Exporter{out: out, next: next, unmarshaler: unmarshaler, maxAge: maxAge, cursor: out.Spooling.Cursor(CursorName), reader: out.Spooling.NewReader()}
	path := filepath.Join(out.Spooling.Directory, ".metrics.names")
	var err error
	if m.names, err = LoadNames(path); err != nil {
		out.Log.Warn("Cannot read the names that have series of their own; they are learned again", zap.String("input", path), zap.Error(err))
	}
	for _, cause := range []string{pipeline.CauseTooOld, pipeline.CauseInTheFuture, pipeline.CauseGone} {
		out.CountUncounted(cause, 0)
	}
	return m, out.Telemetry.RegisterSmfSpoolUncountedBytesCallback(out.Gauge(m.cursor.Backlog))
}

// Run follows the spool until ctx ends.
func (m *Exporter) Run(ctx context.Context) {
	for ctx.Err() == nil {
		if err := m.step(ctx); ctx.Err() == nil {
			m.out.PauseAfterSpoolError(ctx, CursorName, err)
		}
	}
}

func (m *Exporter) step(ctx context.Context) (err error) {
	place := m.cursor.CursorState()
	if place.Step.Until == 0 {
		if place.Step, err = m.out.Spooling.Await(ctx, place.Step.From, gatherMetrics); err != nil {
			return err
		}
		m.cursor.Set(place)
	}
	count := NewCount(m.out.Spooling.Walker, m.unmarshaler)
	next, err := m.reader.Scan(place.Step, func(b block.Block) error {
		records, err := m.reader.Unpack(b)
		count.Add(records)
		return err
	})
	if err != nil {
		return err
	}
	points := count.Points(m.names, place.Number)
	// After a kill the step must give the very same points, which a backend then takes for those that it has.
	if err := errors.Join(m.names.Save(), m.cursor.Save()); err != nil {
		return err
	}

	sent := 0
	for request := range points.Requests() {
		sent++
		if sent <= place.Requests {
			continue
		}
		if err := m.send(ctx, request); err != nil {
			return err
		}
		place.Requests = sent
		m.cursor.Set(place)
	}
	m.cursor.Set(spool.CursorState{Step: spool.Step{From: next}, Number: place.Number + 1})
	m.names.ForgetUnused()
	return nil
}

// send tries until the request is accepted, whatever the answer, since a token may be renewed and a setting fixed.
func (m *Exporter) send(ctx context.Context, request Request) error {
	backoff := m.out.Sender.Retry
	for pause := backoff.InitialInterval; ctx.Err() == nil; pause = min(2*pause, backoff.MaxInterval) {
		now := time.Now()
		md, tooOld, inTheFuture := request.Metrics(now.Add(-m.maxAge), now.Add(clockAhead))
		var err error
		if md.DataPointCount() > 0 {
			err = m.out.ConsumeMetrics(ctx, m.next, md)
		}
		if err == nil {
			m.leaveOut(pipeline.CauseTooOld, tooOld, "Spans are left out of the metrics, since they are older than metrics::max_age")
			m.leaveOut(pipeline.CauseInTheFuture, inTheFuture, "Spans are left out of the metrics, since they end in the future; check the clocks of both machines")
			return nil
		}
		m.out.Log.Warn("The pipeline refused metrics; they are offered again. For Prometheus, check its remote write receiver and its out_of_order_time_window", zap.Error(err))
		retry.Sleep(ctx, pause)
	}
	return context.Cause(ctx)
}

func (m *Exporter) leaveOut(cause string, spans int, message string) {
	if spans > 0 {
		m.out.CountUncounted(cause, int64(spans))
		m.out.Log.Warn(message, zap.Int("spans", spans))
	}
}
