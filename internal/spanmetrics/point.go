package spanmetrics

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/pmetric"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/internal/layout"
)

// MetricName is that of the histogram.
const MetricName = "smf.span.duration"

var kindLabels = map[ptrace.SpanKind]string{
	ptrace.SpanKindUnspecified: "SPAN_KIND_UNSPECIFIED", ptrace.SpanKindInternal: "SPAN_KIND_INTERNAL", ptrace.SpanKindServer: "SPAN_KIND_SERVER",
	ptrace.SpanKindClient: "SPAN_KIND_CLIENT", ptrace.SpanKindProducer: "SPAN_KIND_PRODUCER", ptrace.SpanKindConsumer: "SPAN_KIND_CONSUMER",
}

var statusLabels = map[bool]string{false: "STATUS_CODE_UNSET", true: "STATUS_CODE_ERROR"}

// A pointKey says which spans go into one point. Those of two dumps never do, since the point would then depend on when each came.
type pointKey struct {
	series
	minute, input uint64
}

// A point is open until it has its time.
type point struct {
	pointKey
	histogram
	millisecond uint64 // its time, since 1970
	// segment is the number of the spool's segment that had its first span.
	segment int64

	touched   time.Time // when spans were last added
	refusedAt time.Time // when it was first refused in a request of its own
}

func (p *point) minuteEnd() time.Time { return time.Unix(int64(p.minute+1)*60, 0) }

// oldestFirst is the order in which a backend best takes points, and the only one in which Prometheus keeps their exemplars.
func oldestFirst(a, b *point) int {
	if a.lastEnd != b.lastEnd {
		return cmp.Compare(a.lastEnd, b.lastEnd)
	}
	return cmp.Or(compareSeries(a.series, b.series), cmp.Compare(a.firstEnd, b.firstEnd), cmp.Compare(a.nanos, b.nanos))
}

// metricsOf returns a request with some points.
func metricsOf(points []*point, withExemplars bool) pmetric.Metrics {
	md := pmetric.NewMetrics()
	histograms := map[[2]string]pmetric.Histogram{}
	for _, p := range points {
		resource := [2]string{p.resource, p.service}
		if _, isKnown := histograms[resource]; !isKnown {
			histograms[resource] = addHistogram(md, p.series)
		}
		p.fill(histograms[resource].DataPoints().AppendEmpty(), withExemplars)
	}
	return md
}

func addHistogram(md pmetric.Metrics, of series) pmetric.Histogram {
	resource := md.ResourceMetrics().AppendEmpty()
	var attributes map[string]any
	_ = json.Unmarshal([]byte(of.resource), &attributes) // we wrote it, and it has a checksum
	for _, key := range slices.Sorted(maps.Keys(attributes)) {
		text, _ := attributes[key].(string)
		if number, isNumber := attributes[key].(float64); isNumber {
			resource.Resource().Attributes().PutInt(key, int64(number))
		} else if key == layout.KeyServiceName {
			resource.Resource().Attributes().PutStr(key, of.service)
		} else {
			resource.Resource().Attributes().PutStr(key, text)
		}
	}
	scope := resource.ScopeMetrics().AppendEmpty()
	scope.Scope().SetName(layout.ScopeName)
	metric := scope.Metrics().AppendEmpty()
	metric.SetName(MetricName)
	metric.SetUnit("s")
	metric.SetDescription("The durations of the spans that ended in a minute.")
	histogram := metric.SetEmptyHistogram()
	histogram.SetAggregationTemporality(pmetric.AggregationTemporalityDelta)
	return histogram
}

func (p *point) fill(to pmetric.HistogramDataPoint, withExemplar bool) {
	end := p.millisecond * uint64(time.Millisecond)
	to.SetStartTimestamp(pcommon.Timestamp(max(min(p.firstEnd, end), 1) - 1))
	to.SetTimestamp(pcommon.Timestamp(end))
	to.Attributes().PutStr(layout.KeySpanName, p.name)
	to.Attributes().PutStr("span.kind", kindLabels[ptrace.SpanKind(p.kind)])
	to.Attributes().PutStr("status.code", statusLabels[p.failed])

	to.SetCount(uint64(p.spans()))
	to.SetSum(float64(p.seconds) + float64(p.nanos)/float64(time.Second))
	to.ExplicitBounds().FromRaw(bounds[:])
	to.BucketCounts().EnsureCapacity(len(p.counts))
	for _, count := range p.counts {
		to.BucketCounts().Append(uint64(count))
	}
	if withExemplar && p.exemplar.isSet() {
		x := to.Exemplars().AppendEmpty()
		x.SetTraceID(p.exemplar.traceID)
		x.SetSpanID(p.exemplar.spanID)
		x.SetDoubleValue(p.exemplar.duration.Seconds())
		x.SetTimestamp(pcommon.Timestamp(p.exemplar.end))
	}
}
