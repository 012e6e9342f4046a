package spanmetrics

import (
	"iter"
	"sort"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/pmetric"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/internal/layout"
)

// MetricName is that of the histogram.
const MetricName = "smf.span.duration"

// pointsPerRequest keeps a request to Prometheus, which gets a sample for each bucket, below a megabyte or two.
const pointsPerRequest = 100

// bounds are in seconds. Each is at most 1.5 times the one before, so a percentile is right within that factor.
var bounds = []float64{
	0.0001, 0.00015, 0.00022, 0.00033, 0.00047, 0.00068,
	0.001, 0.0015, 0.0022, 0.0033, 0.0047, 0.0068,
	0.01, 0.015, 0.022, 0.033, 0.047, 0.068,
	0.1, 0.15, 0.22, 0.33, 0.47, 0.68,
	1, 1.5, 2.2, 3.3, 4.7, 6.8,
	10, 15, 22, 33, 47, 68,
}

var kindLabels = map[ptrace.SpanKind]string{
	ptrace.SpanKindUnspecified: "SPAN_KIND_UNSPECIFIED", ptrace.SpanKindInternal: "SPAN_KIND_INTERNAL", ptrace.SpanKindServer: "SPAN_KIND_SERVER",
	ptrace.SpanKindClient: "SPAN_KIND_CLIENT", ptrace.SpanKindProducer: "SPAN_KIND_PRODUCER", ptrace.SpanKindConsumer: "SPAN_KIND_CONSUMER",
}

var statusLabels = map[bool]string{false: "STATUS_CODE_UNSET", true: "STATUS_CODE_ERROR"}

// A Request is some of the points, each as the spans that it counts.
type Request struct {
	of     *Points
	points [][]span
}

// Requests yields all the points.
func (p *Points) Requests() iter.Seq[Request] {
	return func(yield func(Request) bool) {
		for rest := p.spans; len(rest) > 0; {
			r := Request{of: p}
			for len(rest) > 0 && len(r.points) < pointsPerRequest {
				size := sort.Search(len(rest), func(i int) bool { return rest[i].series != rest[0].series || rest[i].minute != rest[0].minute })
				r.points, rest = append(r.points, rest[:size]), rest[size:]
			}
			if !yield(r) {
				return
			}
		}
	}
}

// Metrics returns the points of the minutes that start from one time until another, and how many spans it has left out.
func (r Request) Metrics(from, until time.Time) (md pmetric.Metrics, tooOld, inTheFuture int) {
	md = pmetric.NewMetrics()
	histograms := map[string]pmetric.Histogram{}
	for _, spans := range r.points {
		s, minute := r.of.series[spans[0].series], time.Unix(int64(spans[0].minute)*60, 0)
		if minute.Before(from) {
			tooOld += len(spans)
			continue
		}
		if minute.After(until) {
			inTheFuture += len(spans)
			continue
		}
		if _, isKnown := histograms[s.resource]; !isKnown {
			histograms[s.resource] = addHistogram(md, r.of.resources[s.resource])
		}
		point := histograms[s.resource].DataPoints().AppendEmpty()
		point.SetStartTimestamp(pcommon.NewTimestampFromTime(minute))
		point.SetTimestamp(pcommon.NewTimestampFromTime(minute.Add(r.of.offset)))
		point.Attributes().PutStr(layout.KeySpanName, s.name)
		point.Attributes().PutStr("span.kind", kindLabels[ptrace.SpanKind(s.kind)])
		point.Attributes().PutStr("status.code", statusLabels[s.failed])
		fill(point, spans)
	}
	return md, tooOld, inTheFuture
}

func addHistogram(md pmetric.Metrics, attributes pcommon.Map) pmetric.Histogram {
	resource := md.ResourceMetrics().AppendEmpty()
	attributes.CopyTo(resource.Resource().Attributes())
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

func fill(point pmetric.HistogramDataPoint, spans []span) {
	counts, sum := make([]uint64, len(bounds)+1), 0.0
	for _, s := range spans {
		counts[sort.SearchFloat64s(bounds, s.duration.Seconds())]++
		sum += s.duration.Seconds()
	}
	point.SetCount(uint64(len(spans)))
	point.SetSum(sum)
	point.ExplicitBounds().FromRaw(bounds)
	point.BucketCounts().FromRaw(counts)
}
