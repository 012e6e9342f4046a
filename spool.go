package smfreceiver

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.opentelemetry.io/collector/extension/xextension/storage"

	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/outline"
	"github.com/zosotel/smfreceiver/internal/pipeline"
	"github.com/zosotel/smfreceiver/internal/sampling"
	"github.com/zosotel/smfreceiver/internal/spanmetrics"
	"github.com/zosotel/smfreceiver/internal/spool"
)

// setMarker sets none if every trace is sent.
func (r *smfReceiver) setMarker(settings *spool.Settings) error {
	cfg := r.cfg.Sampling.Get()
	if cfg == nil && r.pipeline.Next != nil {
		return nil
	}
	if cfg == nil { // only metrics are made, and a site that later turns traces on wants those with trouble
		cfg = &SamplingConfig{SlowerThan: defaultSlowerThan}
	}
	where, err := cfg.conditions()
	rule := sampling.Rule{Percent: cfg.Percent, SlowerThan: cfg.SlowerThan, UnusuallySlow: cfg.UnusuallySlow, Where: where, RenamesKeys: r.cfg.Decoding.Schema.File != ""}
	settings.Marker, settings.Walker.Keys = sampling.NewMarker(rule, r.pipeline.Sender.Translators), rule.Keys()
	return err
}

// openSpool makes the inputs deliver to the spool, and returns what looks after it and follows it.
func (r *smfReceiver) openSpool(out *pipeline.Output) (runners []func(context.Context), err error) {
	cfg, events, summarizer := r.cfg.Spool.Get(), pipeline.SpoolEvents{Output: out}, spanmetrics.NewSummarizer(r.unmarshaler)
	settings := spool.Settings{
		Directory: cfg.Directory, MaxBytes: cfg.MaxBytes, MaxAge: cfg.MaxAge, SendsTraces: r.pipeline.Next != nil, Events: events,
		Walker: outline.Walker{KindBase: r.cfg.Decoding.SpanKindBase, Leaps: r.pipeline.Leaps},
	}
	if err := r.setMarker(&settings); err != nil {
		return nil, err
	}
	if r.metrics != nil {
		settings.Summarize = summarizer.Summarize
	}
	if err := r.claim("spool::directory", cfg.Directory); err != nil {
		return nil, err
	}
	s, err := spool.Open(settings)
	if err != nil {
		return nil, fmt.Errorf("spool::directory: %w", err)
	}
	r.release = append(r.release, s.Close)
	r.pipeline.Spool, runners = s, append(runners, s.Run)
	for _, reason := range sampling.Reasons {
		events.Marked(reason, 0)
	}
	events.Duplicates(0)
	errs := []error{
		out.Telemetry.RegisterSmfSpoolReachCallback(out.Age(func() time.Duration { return s.Status().Reach })),
		out.Telemetry.RegisterSmfSpoolUsageCallback(out.Share(func() float64 { return float64(s.Status().Bytes) / float64(cfg.MaxBytes) })),
	}
	if r.pipeline.Next != nil {
		runners = append(runners, r.newTraceExporter(s, out).Run)
	}
	if r.metrics != nil {
		metrics, err := spanmetrics.NewExporter(spanmetrics.Settings{
			Spool: s, Summarizer: summarizer, Output: out, Next: r.metrics, MaxAge: r.cfg.Metrics.MaxAge, MaxSeries: r.cfg.Metrics.MaxSeries,
		})
		runners, errs = append(runners, metrics.Run), append(errs, err)
	}
	return runners, errors.Join(errs...)
}

func (r *smfReceiver) newTraceExporter(s *spool.Spool, out *pipeline.Output) *sampling.Exporter {
	r.exported = append(r.exported, s)
	return sampling.NewExporter(s, out, delivery.NewWindow(r.cfg.MaxInFlight, r.cfg.MaxBatchBytes))
}

// startSpools starts the configured spool, and those that an earlier configuration has left with spans.
func (r *smfReceiver) startSpools(ctx, lifetime context.Context, store storage.Client) error {
	known, err := loadSpoolDirectories(ctx, store)
	if err != nil || len(known) == 0 && !r.cfg.Spool.HasValue() {
		return err
	}
	out, err := r.pipeline.Output("spool")
	if err != nil {
		return err
	}
	var runners []func(context.Context)
	if r.cfg.Spool.HasValue() {
		if runners, err = r.openSpool(out); err != nil {
			return err
		}
	}
	drainers, err := r.openFormerSpools(ctx, store, known, out)
	if err != nil {
		return err
	}
	if len(r.exported) > 0 {
		err = out.Telemetry.RegisterSmfSpoolUndeliveredBytesCallback(out.Gauge(r.undeliveredBytes))
	}
	for _, run := range append(runners, drainers...) {
		r.running.Go(func() { run(lifetime) })
	}
	return err
}

func (r *smfReceiver) undeliveredBytes() (bytes int64) {
	for _, s := range r.exported {
		bytes += s.Backlog(s.Cursor.State().Step.From)
	}
	return bytes
}
