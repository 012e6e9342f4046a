package spanmetrics

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/collector/consumer"
	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/internal/durable"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/outline"
	"github.com/zosotel/smfreceiver/internal/pipeline"
	"github.com/zosotel/smfreceiver/internal/retry"
	"github.com/zosotel/smfreceiver/internal/spool"
	"github.com/zosotel/smfreceiver/internal/spool/block"
)

const (
	// round is how long the Exporter sends or waits before it reads the spool again.
	round = time.Second
	// saveInterval is how often the state is saved while only open points change. A kill costs only reading those blocks again.
	saveInterval = 30 * time.Second
	// holdTime is how long the spool keeps unread segments for metrics that get nowhere.
	holdTime = 5 * time.Minute
	// clockAhead is how far ahead a point may be that must be closed early. A later one would make Prometheus refuse those of the present.
	clockAhead = 5 * time.Minute
)

// Settings are what an Exporter is made of.
type Settings struct {
	Spool      *spool.Spool
	Summarizer *Summarizer
	Output     *pipeline.Output
	Next       consumer.Metrics
	// MaxAge leaves out the minutes that are older.
	MaxAge    time.Duration
	MaxSeries int
}

// An Exporter follows the spool, and sends the counts of all spans.
type Exporter struct {
	Settings
	state
	path    string
	reader  *spool.Reader
	labeler labeler

	// saved is the position in the file, and isUrgent says that the file lacks more than open points.
	saved    spool.Position
	savedAt  time.Time
	isUrgent bool

	// These are for the gauges.
	shown struct {
		position        atomic.Pointer[spool.Position]
		series, waiting atomic.Int64
	}
}

// NewExporter returns an Exporter that goes on from its cursor. Call it before anything is appended to the spool.
func NewExporter(settings Settings) (*Exporter, error) {
	e := &Exporter{Settings: settings, path: filepath.Join(settings.Spool.Directory, stateName), reader: settings.Spool.NewReader(), labeler: newLabeler()}
	if err := e.load(time.Now()); err != nil {
		return nil, fmt.Errorf("spool::directory: %s: %w", e.path, err)
	}
	e.saved = e.position
	e.reportProgress(true)
	e.Output.StartUncounted()
	out := e.Output
	return e, errors.Join(
		out.Telemetry.RegisterSmfSpoolUncountedBytesCallback(out.Gauge(func() int64 { return e.Spool.Backlog(*e.shown.position.Load()) })),
		out.Telemetry.RegisterSmfWaitingPointsCallback(out.Gauge(e.shown.waiting.Load)),
		out.Telemetry.RegisterSmfSeriesUsageCallback(out.Share(func() float64 { return float64(e.shown.series.Load()) / float64(e.MaxSeries) })),
	)
}

func (e *Exporter) reset() {
	e.state = state{position: e.Spool.Oldest(), aggregator: newAggregator(e.MaxSeries), queue: queue{backoff: e.Output.Sender.Retry}}
}

func (e *Exporter) load(now time.Time) error {
	e.reset()
	content, err := os.ReadFile(e.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	if old, isV1 := parseV1(content); isV1 {
		e.isUrgent = true
		os.Remove(filepath.Join(e.Spool.Directory, namesV1))
		return e.migrate(old, now)
	}
	err = e.decode(content, now)
	if err != nil && !errors.Is(err, errLaterVersion) {
		e.Output.Log.Warn("A cursor of the spool is damaged, so all that the spool holds is read again", zap.String("input", e.path), zap.Error(err))
		e.reset()
		return nil
	}
	return err
}

// Run follows the spool until ctx ends. Points that are open then stay so, since more of their spans may come after the next start.
func (e *Exporter) Run(ctx context.Context) {
	for ctx.Err() == nil {
		began := time.Now()
		isCaughtUp, readErr := e.catchUp(ctx, began)
		before := e.saved
		saveErr := e.saveIfDue(began)
		e.reportProgress(e.saved != before || isCaughtUp && saveErr == nil || time.Since(e.queue.acceptedAt) < 2*round)
		e.Output.PauseAfterSpoolError(ctx, "metrics", errors.Join(readErr, saveErr))
		// After a kill the same points must come again, so none is sent before it is saved.
		if saveErr == nil {
			e.send(ctx, time.Now().Add(round))
		}
	}
	e.isUrgent = e.isUrgent || e.position != e.saved
	_ = e.saveIfDue(time.Now()) // the older state is as good
}

func (e *Exporter) reportProgress(isGettingOn bool) {
	position := e.position
	e.shown.position.Store(&position)
	e.shown.series.Store(int64(len(e.limiter.lastSeen)))
	e.shown.waiting.Store(int64(e.queue.length()))
	if isGettingOn {
		e.Spool.SetCounted(e.saved, time.Now().Add(holdTime))
	}
}

func (e *Exporter) saveIfDue(now time.Time) error {
	// The end of a segment may make room for an input that waits.
	isDue := e.isUrgent || e.position.File != e.saved.File || e.position != e.saved && now.Sub(e.savedAt) >= saveInterval
	if !isDue {
		return nil
	}
	e.limiter.forgetUnused()
	if err := errors.Join(durable.MakeDirectory(e.Spool.Directory), durable.WriteFile(e.path, e.encode(), nil)); err != nil {
		return err
	}
	e.saved, e.savedAt, e.isUrgent = e.position, now, false
	return nil
}

// catchUp reads what was in the spool when the round began, unless too many points wait.
func (e *Exporter) catchUp(ctx context.Context, began time.Time) (isCaughtUp bool, err error) {
	for end := e.Spool.End(); e.position.Compare(end) < 0; {
		step, hasNext := e.Spool.Next(e.position)
		if !hasNext || e.queue.isFull() || ctx.Err() != nil {
			return false, nil //nolint:nilerr // a stop is no failure of the spool
		}
		now := time.Now()
		points, next, err := e.read(step, now)
		if err != nil {
			return false, err
		}
		e.add(e.withinAge(points, now))
		e.position = next
		e.enqueue(e.takeExcess(now), now)
	}
	e.enqueue(e.takeQuiet(began), began)
	return true, nil
}

// read returns the points of a step, in the order in which they first appear.
func (e *Exporter) read(step spool.Step, now time.Time) (points []*point, next spool.Position, err error) {
	byKey := map[pointKey]*point{}
	next, err = e.reader.Scan(step, func(b block.Block) error {
		summary, err := e.summaryOf(b)
		if err != nil {
			return err
		}
		return readSummary(summary, e.labeler.seriesOf, func(s series, h *histogram) {
			key := pointKey{s, minuteOf(h.lastEnd), b.Input}
			if known := byKey[key]; known != nil {
				known.merge(h)
				return
			}
			byKey[key] = &point{pointKey: key, histogram: *h, segment: step.From.File, touched: now}
			points = append(points, byKey[key])
		})
	})
	return points, next, err
}

// summaryOf makes the summary of a block that has none, as do those of format version 1, and those from a time without metrics.
func (e *Exporter) summaryOf(b block.Block) ([]byte, error) {
	if len(b.Summary()) > 0 {
		return b.Summary(), nil
	}
	records, err := e.reader.Unpack(b)
	isMarked := map[block.Key]bool{}
	for _, key := range b.AppendKeys(nil) {
		isMarked[key.Trace()] = key.Has(block.Marked)
	}
	return e.Summarizer.Summarize(func(yield func(*outline.Outline, bool) bool) {
		var spans []outline.Outline
		for record := range layout.Records(records) {
			spans, _ = e.Spool.Walker.Walk(record, spans[:0])
			for i := range spans {
				if !yield(&spans[i], isMarked[block.KeyOf(spans[i].TraceID)]) {
					return
				}
			}
		}
	}), err
}

func (e *Exporter) withinAge(points []*point, now time.Time) []*point {
	points = e.leaveOut(points, pipeline.CauseTooOld, func(p *point) bool { return p.minuteEnd().Add(-time.Minute).Before(now.Add(-e.MaxAge)) })
	return e.leaveOut(points, pipeline.CauseInTheFuture, func(p *point) bool { return p.minuteEnd().After(now.Add(maxAhead)) })
}

func (e *Exporter) leaveOut(points []*point, cause string, isLeftOut func(*point) bool) []*point {
	var spans int64
	points = slices.DeleteFunc(points, func(p *point) bool {
		if isLeftOut(p) {
			spans += p.spans()
			return true
		}
		return false
	})
	e.Output.ReportUncounted(cause, spans)
	return points
}

func (e *Exporter) enqueue(points []*point, now time.Time) {
	e.isUrgent = e.isUrgent || len(points) > 0
	points = e.leaveOut(points, pipeline.CauseInTheFuture, func(p *point) bool { return p.minuteEnd().After(now.Add(clockAhead)) })
	if len(points) > 0 {
		e.queue.fresh.points = append(e.queue.fresh.points, e.giveTimes(points, e.Spool.Oldest().File)...)
	}
}

// send makes requests, or waits, until some time.
func (e *Exporter) send(ctx context.Context, until time.Time) {
	for now := time.Now(); now.Before(until) && ctx.Err() == nil; now = time.Now() {
		r, at := e.queue.next(now)
		if r.lane == nil || at.After(until) {
			at = until
		}
		if at.After(now) {
			retry.Sleep(ctx, at.Sub(now))
			continue
		}
		// Without a pipeline of traces, an exemplar would lead nowhere.
		err := e.Output.ConsumeMetrics(ctx, e.Next, metricsOf(r.points(now), e.Spool.SendsTraces))
		if err == nil {
			e.queue.accept(r, time.Now())
			e.isUrgent = true
		} else if ctx.Err() == nil {
			retryAfter, advice := readRefusal(err)
			e.queue.fail(r, retryAfter, time.Now())
			e.Output.Log.Warn("The pipeline refused metrics; they are offered again; "+advice, zap.Error(err))
		}
	}
	spans := e.queue.giveUp(time.Now().Add(-e.MaxAge))
	e.isUrgent = e.isUrgent || spans > 0
	e.Output.ReportUncounted(pipeline.CauseRefused, spans)
}
