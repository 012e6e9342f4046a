package smfreceiver

import (
	"errors"
	"fmt"
	"time"

	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/outline"
	"github.com/zosotel/smfreceiver/internal/pipeline"
	"github.com/zosotel/smfreceiver/internal/sampling"
	"github.com/zosotel/smfreceiver/internal/source"
	"github.com/zosotel/smfreceiver/internal/spanmetrics"
	"github.com/zosotel/smfreceiver/internal/spool"
)

// SpoolConfig configures the keeping of every span on disk.
type SpoolConfig struct {
	// Directory holds the spool, and nothing else.
	Directory string `mapstructure:"directory"`
	// MaxBytes is the size from which the oldest spans go.
	MaxBytes int64 `mapstructure:"max_bytes"`
	// MaxAge is how long after they came spans are kept.
	MaxAge time.Duration `mapstructure:"max_age"`

	_ struct{}
}

// SamplingConfig says which traces are sent, beside those in which a span fails.
type SamplingConfig struct {
	// Percent is the share of all traces that is sent whatever happens in them.
	Percent float64 `mapstructure:"percent"`
	// SlowerThan sends each trace in which a span lasts longer, or a message waits longer on its queue.
	SlowerThan time.Duration `mapstructure:"slower_than"`

	_ struct{}
}

// MetricsConfig configures the counting of spans, for a receiver that stands in a metrics pipeline.
type MetricsConfig struct {
	// MaxAge leaves out the minutes that are older, since a backend would refuse their whole request.
	MaxAge time.Duration `mapstructure:"max_age"`

	_ struct{}
}

var errMetricsNeedASpool = errors.New("the smf receiver makes metrics from its spool; set spool::directory, or take it out of the metrics pipeline")

func (c *Config) checkSpool() error {
	errs := []error{source.CheckDuration("metrics::max_age", c.Metrics.MaxAge, "72h")}
	if rule := c.Sampling.Get(); rule != nil {
		errs = append(errs, source.CheckDuration("sampling::slower_than", rule.SlowerThan, "500ms"))
		if isInRange := 0 <= rule.Percent && rule.Percent <= 100; !isInRange {
			errs = append(errs, fmt.Errorf("sampling::percent: %v is not allowed; use 0 to 100", rule.Percent))
		}
		if !c.Spool.HasValue() {
			errs = append(errs, errors.New("sampling needs a spool, since a trace may fail after its first spans have come; set spool::directory"))
		}
	}
	s := c.Spool.Get()
	if s == nil {
		return errors.Join(errs...)
	}
	if s.Directory == "" {
		errs = append(errs, errors.New("spool::directory is empty; give a directory that outlives the process, such as /var/lib/otelcol-smf/spool"))
	}
	if s.MaxBytes < spool.LeastBytes {
		errs = append(errs, fmt.Errorf("spool::max_bytes: %d is not allowed; give %d bytes or more", s.MaxBytes, spool.LeastBytes))
	}
	if server := c.HTTP.Get(); server != nil && server.Server.IncludeMetadata {
		errs = append(errs, errors.New("http::include_metadata cannot work with a spool, which keeps no metadata; give each tenant a receiver with a spool of its own"))
	}
	return errors.Join(append(errs, source.CheckDuration("spool::max_age", s.MaxAge, "72h"))...)
}

// openSpool makes the inputs deliver to the spool, and returns the sources that look after it and follow it.
func (r *smfReceiver) openSpool() (sources []source.Source, err error) {
	cfg := r.cfg.Spool.Get()
	out, err := r.pipeline.Output("spool")
	if err != nil {
		return nil, err
	}
	if err := r.claim("spool::directory", cfg.Directory); err != nil {
		return nil, err
	}
	// Traces must be delivered before their file goes. Metrics hold nothing up.
	readers := map[string]bool{}
	if r.pipeline.Next != nil {
		readers[sampling.CursorName] = true
	}
	if r.metrics != nil {
		readers[spanmetrics.CursorName] = false
	}
	s, err := spool.Open(spool.Settings{Directory: cfg.Directory, MaxBytes: cfg.MaxBytes, MaxAge: cfg.MaxAge, Readers: readers, Events: pipeline.SpoolEvents{Output: out}})
	if err != nil {
		return nil, fmt.Errorf("spool::directory: %w", err)
	}
	r.release = append(r.release, s.Close)

	rule := sampling.Everything
	if set := r.cfg.Sampling.Get(); set != nil {
		rule = sampling.Rule{Percent: set.Percent, SlowerThan: set.SlowerThan}
	}
	r.pipeline.Spooling = &pipeline.Spooling{Spool: s, Walker: outline.Walker{KindBase: r.cfg.Decoding.SpanKindBase, Leaps: r.pipeline.Leaps}, Marks: rule.Marks}
	sources = []source.Source{s}
	errs := []error{
		out.Telemetry.RegisterSmfSpoolReachCallback(out.Age(func() time.Duration { return s.Status().Reach })),
		out.Telemetry.RegisterSmfSpoolUsageCallback(out.Share(func() float64 { return float64(s.Status().Bytes) / float64(cfg.MaxBytes) })),
	}
	if r.pipeline.Next != nil {
		window := delivery.NewWindow(r.cfg.MaxInFlight, r.cfg.MaxBatchBytes)
		out.Watch(window)
		traces, err := sampling.NewExporter(out, window)
		sources, errs = append(sources, traces), append(errs, err)
	}
	if r.metrics != nil {
		metrics, err := spanmetrics.NewExporter(out, r.metrics, r.unmarshaler, r.cfg.Metrics.MaxAge)
		sources, errs = append(sources, metrics), append(errs, err)
	}
	return sources, errors.Join(errs...)
}
