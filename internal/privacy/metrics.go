package privacy

import (
	"encoding/binary"
	"fmt"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/pmetric"

	"github.com/zosotel/smfreceiver/internal/layout"
)

// ApplyToMetrics edits the resources of the span metrics. Their points have only a span's name, kind and status, which
// are no attributes, and whose name the receiver has masked. Any other metric is dropped, since no rule here knows its labels.
func (p *Policy) ApplyToMetrics(md pmetric.Metrics) {
	e := p.newEditor()
	for _, resource := range md.ResourceMetrics().All() {
		resource.SetSchemaUrl(Mask(resource.SchemaUrl()))
		shift := e.shiftFor(resource.Resource().Attributes())
		e.attributes(resource.Resource().Attributes())
		for _, scope := range resource.ScopeMetrics().All() {
			scope.SetSchemaUrl(Mask(scope.SchemaUrl()))
			isOurs := scope.Scope().Name() == layout.ScopeName
			e.scope(scope.Scope())
			scope.Metrics().RemoveIf(func(metric pmetric.Metric) bool { return !isOurs || metric.Type() != pmetric.MetricTypeHistogram })
			for _, metric := range scope.Metrics().All() {
				for _, point := range metric.Histogram().DataPoints().All() {
					shiftInMinute(point, shift)
				}
			}
		}
	}
}

// shiftFor returns a time that depends on the values which the list drops, or 0 if it drops none.
//
// Without those values two series become one. Both may have a point in the last millisecond of a busy minute, and a backend keeps only
// one point for a millisecond. The two come in different requests, so they cannot be added up here. Shifts that differ keep them apart.
func (e editor) shiftFor(resource pcommon.Map) time.Duration {
	dropped := map[string]string{}
	for key, value := range resource.All() {
		if e.treatments[key] == Dropped {
			dropped[key] = value.AsString()
		}
	}
	if len(dropped) == 0 {
		return 0
	}
	e.mac.Reset()
	fmt.Fprintf(e.mac, "%q", dropped)
	return time.Duration(binary.BigEndian.Uint64(e.mac.Sum(nil))%uint64(time.Minute/time.Millisecond)) * time.Millisecond
}

// shiftInMinute wraps around at the minute's end. A point at the very start of a minute belongs to the one before.
func shiftInMinute(point pmetric.HistogramDataPoint, shift time.Duration) {
	if shift == 0 {
		return
	}
	last := point.Timestamp().AsTime().Add(-time.Millisecond)
	minute := last.Truncate(time.Minute)
	last = minute.Add((last.Sub(minute) + shift) % time.Minute)
	point.SetStartTimestamp(pcommon.NewTimestampFromTime(last))
	point.SetTimestamp(pcommon.NewTimestampFromTime(last.Add(time.Millisecond)))
}
