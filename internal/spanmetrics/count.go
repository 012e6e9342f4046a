// Package spanmetrics counts spans by the minute in which they ended, as delta points of one histogram.
// Deltas need no order, so a dump that comes late needs no special case.
package spanmetrics

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/outline"
	"github.com/zosotel/smfreceiver/translator"
)

// A Count gathers the spans of one step. The same records always give the same points.
type Count struct {
	walker      outline.Walker
	unmarshaler translator.Unmarshaler

	scratch  []byte
	outlines []outline.Outline
	variants map[string]int32 // by all that may tell series apart, as it is written
	kinds    []variant
	writers  map[string]pcommon.Map // the resource of each record header, but for the service's name
	spans    []span
}

// A variant is spans that are alike as they are written. Several may fall into one series.
type variant struct {
	operation
	writer pcommon.Map
	kind   int
	failed bool
	spans  int
}

type span struct {
	series   int32 // its variant, until those are joined
	minute   int32 // since 1970
	duration time.Duration
}

// NewCount returns an empty Count. unmarshaler gives the resources, so that they are those of the spans.
func NewCount(walker outline.Walker, unmarshaler translator.Unmarshaler) *Count {
	return &Count{walker: walker, unmarshaler: unmarshaler, variants: map[string]int32{}, writers: map[string]pcommon.Map{}}
}

// Add counts the spans of whole records.
func (c *Count) Add(records []byte) {
	for record := range layout.Records(records) {
		c.outlines, _ = c.walker.Walk(record, c.outlines)
		for i := range c.outlines {
			o := &c.outlines[i]
			at := c.variantOf(record, o)
			c.kinds[at].spans++
			c.spans = append(c.spans, span{at, int32(o.End / uint64(time.Minute)), o.Duration()})
		}
	}
}

func (c *Count) variantOf(record []byte, o *outline.Outline) int32 {
	failed := byte(0)
	if o.Failed {
		failed = 1
	}
	key := append(append(c.scratch[:0], record[layout.RecordSystem:layout.RecordSubtype]...), record[layout.RecordRealType:][:2]...)
	writerSize := len(key)
	key = append(key, byte(o.Kind), failed, byte(len(o.Service)>>8), byte(len(o.Service)))
	key = append(append(key, o.Service...), o.Name...)
	c.scratch = key

	at, isKnown := c.variants[string(key)]
	if !isKnown {
		at = int32(len(c.kinds))
		c.variants[string(key)] = at
		c.kinds = append(c.kinds, variant{
			operation: operation{serviceLabel(string(o.Service)), nameLabel(string(o.Name))},
			writer:    c.writerOf(string(key[:writerSize]), record, o), kind: o.Kind, failed: o.Failed,
		})
	}
	return at
}

func (c *Count) writerOf(key string, record []byte, o *outline.Outline) pcommon.Map {
	resource, isKnown := c.writers[key]
	if !isKnown {
		td, _ := c.unmarshaler.UnmarshalTraces(outline.AppendRecord(nil, record, &o.Span)) // its flaws were reported when it came
		resource = pcommon.NewMap()
		if td.SpanCount() > 0 {
			td.ResourceSpans().At(0).Resource().Attributes().CopyTo(resource)
		}
		c.writers[key] = resource
	}
	return resource
}

// A series is all that labels a point.
type series struct {
	resource string // as text, to compare
	name     string
	kind     int
	failed   bool
}

// Points are what a Count comes to.
type Points struct {
	series    []series
	resources map[string]pcommon.Map
	spans     []span // by series and minute
	offset    time.Duration
}

// Points joins the variants that have the same labels, since points that a backend finds alike would lose counts there.
// number is that of the step, which gives all its points a time of their own within their minutes.
func (c *Count) Points(names *Names, number int64) *Points {
	spans := map[operation]int{}
	for _, v := range c.kinds {
		spans[v.operation] += v.spans
	}
	counted := names.admit(spans)

	const millisecondsWithin = int64(time.Minute/time.Millisecond) - 1
	p := &Points{resources: map[string]pcommon.Map{}, spans: c.spans, offset: time.Duration(1+number%millisecondsWithin) * time.Millisecond}
	places, seriesOf := map[series]int32{}, make([]int32, len(c.kinds))
	type source struct {
		writer  pcommon.Map
		service string
	}
	resourceOf := map[source]string{}
	for i, v := range c.kinds {
		o := counted[v.operation]
		from := source{v.writer, o.Service}
		if _, isKnown := resourceOf[from]; !isKnown {
			resourceOf[from] = p.addResource(v.writer, o.Service)
		}
		s := series{resourceOf[from], o.Name, v.kind, v.failed}
		if _, isKnown := places[s]; !isKnown {
			places[s], p.series = int32(len(p.series)), append(p.series, s)
		}
		seriesOf[i] = places[s]
	}
	for i := range p.spans {
		p.spans[i].series = seriesOf[p.spans[i].series]
	}
	slices.SortFunc(p.spans, func(a, b span) int { return cmp.Or(cmp.Compare(a.series, b.series), cmp.Compare(a.minute, b.minute)) })
	return p
}

func (p *Points) addResource(writer pcommon.Map, service string) (asText string) {
	resource := pcommon.NewMap()
	writer.CopyTo(resource)
	if name, ok := resource.Get(layout.KeyServiceName); ok {
		name.SetStr(service)
	}
	asText = fmt.Sprintf("%q", resource.AsRaw())
	p.resources[asText] = resource
	return asText
}
