package spanmetrics

import (
	"encoding/json"
	"iter"
	"sync"

	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/lru"
	"github.com/zosotel/smfreceiver/internal/outline"
	"github.com/zosotel/smfreceiver/translator"
)

// A summary has a histogram for each minute of each variant in a block, so that the metrics need not unpack its records.
//
// A variant is the spans that are alike as they are written, so its names are still in EBCDIC. Several may fall into one series.
// A summary lists its resources, and then its variants in the order in which they first appear, and then the histograms.

// A Summarizer makes summaries. It is safe for concurrent use.
type Summarizer struct {
	unmarshaler translator.Unmarshaler

	mu        sync.Mutex
	resources *lru.Map[writerID, string]
}

// A writerID is all of a record's header that its resource depends on: the system, the subsystem and the type.
type writerID [10]byte

func writerOf(record []byte) (id writerID) {
	n := copy(id[:], record[layout.RecordSystem:layout.RecordSubtype])
	copy(id[n:], record[layout.RecordRealType:])
	return id
}

// NewSummarizer takes the unmarshaler of the traces, so that a series has the resource of its spans.
func NewSummarizer(unmarshaler translator.Unmarshaler) *Summarizer {
	const maxWriters = 4096
	return &Summarizer{unmarshaler: unmarshaler, resources: lru.New[writerID, string](maxWriters)}
}

// resourceOf returns the attributes as JSON, with an empty name for the service.
func (s *Summarizer) resourceOf(span *outline.Outline) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	resource, isKnown := s.resources.Get(writerOf(span.Record))
	if isKnown {
		return resource
	}
	attributes := map[string]any{}
	if td, _ := s.unmarshaler.UnmarshalTraces(outline.AppendRecord(nil, span.Record, &span.Span)); td.SpanCount() > 0 { // damage is reported with its batch
		attributes = td.ResourceSpans().At(0).Resource().Attributes().AsRaw()
	}
	if _, hasService := attributes[layout.KeyServiceName]; hasService {
		attributes[layout.KeyServiceName] = ""
	}
	text, _ := json.Marshal(attributes) // texts and whole numbers cannot fail
	s.resources.Put(writerOf(span.Record), string(text))
	return string(text)
}

// A summaryBuilder is the memory for one summary.
type summaryBuilder struct {
	key                 encoder
	resources, variants encoder
	resourcePlaces      map[writerID]int
	variantPlaces       map[string]int
	histogramPlaces     map[variantMinute]int
	// latest has the place of each variant's last histogram, which most spans fall into.
	latest     []int
	histograms []variantHistogram
}

type variantMinute struct {
	variant int
	minute  uint64
}

type variantHistogram struct {
	variant int
	histogram
}

var builders = sync.Pool{New: func() any {
	return &summaryBuilder{resourcePlaces: map[writerID]int{}, variantPlaces: map[string]int{}, histogramPlaces: map[variantMinute]int{}}
}}

// Summarize takes the spans of a block, each with whether its trace is marked.
func (s *Summarizer) Summarize(spans iter.Seq2[*outline.Outline, bool]) []byte {
	b := builders.Get().(*summaryBuilder)
	defer builders.Put(b)
	clear(b.resourcePlaces)
	clear(b.variantPlaces)
	clear(b.histogramPlaces)
	b.resources, b.variants, b.latest, b.histograms = b.resources[:0], b.variants[:0], b.latest[:0], b.histograms[:0]
	for span, isMarked := range spans {
		b.histogramOf(b.variantOf(span, s), span.End).add(span, isMarked)
	}

	e := make(encoder, 0, len(b.resources)+len(b.variants)+32*len(b.histograms))
	e.number(uint64(len(b.resourcePlaces)))
	e = append(e, b.resources...)
	e.number(uint64(len(b.variantPlaces)))
	e = append(e, b.variants...)
	e.number(uint64(len(b.histograms)))
	for i := range b.histograms {
		e.number(uint64(b.histograms[i].variant))
		b.histograms[i].encode(&e)
	}
	return e
}

func (b *summaryBuilder) variantOf(span *outline.Outline, s *Summarizer) int {
	writer := writerOf(span.Record)
	b.key = append(b.key[:0], writer[:]...)
	series{service: string(span.Service), name: string(span.Name), kind: span.Kind, failed: span.Failed}.encodeLabels(&b.key)
	variant, isKnown := b.variantPlaces[string(b.key)]
	if isKnown {
		return variant
	}
	resource, isKnown := b.resourcePlaces[writer]
	if !isKnown {
		resource = len(b.resourcePlaces)
		b.resourcePlaces[writer] = resource
		b.resources.text(s.resourceOf(span))
	}
	variant = len(b.variantPlaces)
	b.variantPlaces[string(b.key)], b.latest = variant, append(b.latest, -1)
	b.variants.number(uint64(resource))
	b.variants = append(b.variants, b.key[len(writer):]...)
	return variant
}

func (b *summaryBuilder) histogramOf(variant int, end uint64) *histogram {
	at := b.latest[variant]
	if at < 0 || minuteOf(b.histograms[at].lastEnd) != minuteOf(end) {
		var isKnown bool
		at, isKnown = b.histogramPlaces[variantMinute{variant, minuteOf(end)}]
		if !isKnown {
			at, b.histograms = len(b.histograms), append(b.histograms, variantHistogram{variant, emptyHistogram(end)})
			b.histogramPlaces[variantMinute{variant, minuteOf(end)}] = at
		}
		b.latest[variant] = at
	}
	return &b.histograms[at].histogram
}

// readSummary visits each histogram, with the series that label makes of its variant.
func readSummary(summary []byte, label func(variant series) series, visit func(series, *histogram)) error {
	d := &decoder{rest: summary}
	resources := make([]string, d.count())
	for i := range resources {
		resources[i] = d.text()
	}
	variants := make([]series, d.count())
	for i := range variants {
		variants[i] = label(decodeLabels(d, pick(d, resources)))
	}
	for range d.count() {
		if s, h := pick(d, variants), decodeHistogram(d); d.err == nil {
			visit(s, &h)
		}
	}
	return d.err
}
