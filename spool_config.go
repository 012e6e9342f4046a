package smfreceiver

import (
	"errors"
	"fmt"
	"time"

	"github.com/zosotel/smfreceiver/internal/condition"
	"github.com/zosotel/smfreceiver/internal/source"
	"github.com/zosotel/smfreceiver/internal/spanmetrics"
	"github.com/zosotel/smfreceiver/internal/spool"
)

const defaultSlowerThan = 500 * time.Millisecond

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
	// UnusuallySlow sends a few traces each minute in which a span lasts five times the median of its operation.
	UnusuallySlow bool `mapstructure:"unusually_slow"`
	// Where sends each trace in which a span meets one of these conditions, which are written as for smftrace --where.
	Where []string `mapstructure:"where"`

	_ struct{}
}

// MetricsConfig configures the counting of spans, for a receiver that stands in a metrics pipeline.
type MetricsConfig struct {
	// MaxAge leaves out the minutes that are older, and ends the tries of a point that is refused.
	MaxAge time.Duration `mapstructure:"max_age"`
	// MaxSeries caps the sets of labels. Each is 39 series in Prometheus.
	MaxSeries int `mapstructure:"max_series"`

	_ struct{}
}

var errMetricsNeedASpool = errors.New("the smf receiver makes metrics from its spool; set spool::directory, or take it out of the metrics pipeline")

func (c *Config) checkSpool() error {
	errs := []error{source.CheckDuration("metrics::max_age", c.Metrics.MaxAge, "72h")}
	if c.Metrics.MaxSeries < spanmetrics.LeastSeries {
		errs = append(errs, fmt.Errorf("metrics::max_series: %d is not allowed; give %d sets of labels or more", c.Metrics.MaxSeries, spanmetrics.LeastSeries))
	}
	if rule := c.Sampling.Get(); rule != nil {
		_, err := rule.conditions()
		errs = append(errs, err, source.CheckDuration("sampling::slower_than", rule.SlowerThan, "500ms"))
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

func (c *SamplingConfig) conditions() (conditions []condition.Condition, err error) {
	for _, text := range c.Where {
		parsed, err := condition.Parse(text)
		if err != nil {
			return nil, fmt.Errorf("sampling::where: %w", err)
		}
		conditions = append(conditions, parsed)
	}
	return conditions, nil
}
