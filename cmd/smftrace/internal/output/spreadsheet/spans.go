package spreadsheet

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/selection"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/spanview"
)

// maxKeys is far below what a spreadsheet takes. Further attributes share the last column.
const maxKeys = 1000

var (
	firstColumns = []string{"trace_id", "span_id", "parent_span_id", "service", "name", "kind", "start", "end", "duration_ns", "status"}
	lastColumns  = []string{"events", "links", "other_attributes"}
)

// A SpanTable makes a row for each span, and a column for each attribute. It sees all spans twice: Learn, then Header, then Write.
type SpanTable struct {
	Zone *time.Location

	columns map[column]int
}

type column struct {
	key        string
	ofResource bool
}

// Learn notes the keys in td.
func (s *SpanTable) Learn(td ptrace.Traces) {
	if s.columns == nil {
		s.columns = map[column]int{}
	}
	for span := range spanview.All(td) {
		eachAttribute(span, func(c column, _ pcommon.Value) {
			if _, known := s.columns[c]; !known && len(s.columns) < maxKeys {
				s.columns[column{strings.Clone(c.key), c.ofResource}] = 0
			}
		})
	}
}

func eachAttribute(span spanview.Span, visit func(column, pcommon.Value)) {
	for key, value := range span.Resource.All() {
		if key != layout.KeyServiceName {
			visit(column{key, true}, value)
		}
	}
	for key, value := range span.Attributes().All() {
		visit(column{key, false}, value)
	}
}

// title is the key, unless another column has that title.
func (s *SpanTable) title(c column) string {
	_, isOfSpan := s.columns[column{c.key, false}]
	switch {
	case c.ofResource && isOfSpan:
		return "resource:" + c.key
	case slices.Contains(firstColumns, c.key) || slices.Contains(lastColumns, c.key):
		return "attribute:" + c.key
	}
	return c.key
}

// Header writes the first row.
func (s *SpanTable) Header(w *Writer) {
	titles := slices.Clone(firstColumns)
	for _, c := range slices.SortedFunc(maps.Keys(s.columns), func(a, b column) int { return strings.Compare(s.title(a), s.title(b)) }) {
		s.columns[c] = len(titles)
		titles = append(titles, s.title(c))
	}
	var row []any
	for _, title := range append(titles, lastColumns...) {
		row = append(row, title)
	}
	w.Row(row...)
}

// Write writes the rows of td. It may run on many batches at once.
func (s *SpanTable) Write(w *Writer, td ptrace.Traces) {
	for span := range spanview.All(td) {
		status := "unset"
		if span.Failed() {
			status = "error"
		}
		start, end := span.Times()
		row := []any{
			span.TraceID(), span.SpanID(), span.ParentSpanID(), span.Service, span.Name(), strings.ToLower(span.Kind().String()),
			s.format(span.StartTimestamp()), s.format(span.EndTimestamp()), uint64(end - start), status,
		}
		row = append(row, slices.Repeat([]any{""}, len(s.columns))...)
		others := map[string]string{}
		eachAttribute(span, func(c column, value pcommon.Value) {
			if place, known := s.columns[c]; known {
				row[place] = spanview.Text(value)
			} else {
				others[c.key] = spanview.Text(value)
			}
		})
		w.Row(append(row, s.events(span), links(span), asJSON(others, len(others)))...)
	}
}

func (s *SpanTable) format(t pcommon.Timestamp) string {
	if t == 0 {
		return ""
	}
	return selection.AsTime(t).In(cmp.Or(s.Zone, time.UTC)).Format("2006-01-02T15:04:05.000000000Z07:00")
}

func (s *SpanTable) events(span spanview.Span) string {
	var all []map[string]any
	for _, event := range span.Events().All() {
		attributes := map[string]string{}
		for key, value := range event.Attributes().All() {
			attributes[key] = spanview.Text(value)
		}
		all = append(all, map[string]any{"name": event.Name(), "time": s.format(event.Timestamp()), "attributes": attributes})
	}
	return asJSON(all, len(all))
}

func links(span spanview.Span) string {
	var all []string
	for _, link := range span.Links().All() {
		all = append(all, link.TraceID().String()+":"+link.SpanID().String())
	}
	return strings.Join(all, " ")
}

func asJSON(value any, size int) string {
	if size == 0 {
		return ""
	}
	text, _ := json.Marshal(value) // it holds only strings
	return string(text)
}
