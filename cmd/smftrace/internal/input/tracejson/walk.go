package tracejson

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"go.opentelemetry.io/collector/pdata/ptrace"
)

var (
	errShape   = errors.New("it has no resourceSpans, batches or data in their usual form; give OTLP, or the answer of Jaeger's or Tempo's API")
	errZipkin  = errors.New("it is Zipkin's JSON; have the Collector's zipkin receiver and file exporter turn it into OTLP")
	errStopped = errors.New("no more is wanted")
)

// A walker goes down to the single spans of a document, so that it never holds many.
type walker struct {
	*json.Decoder
	emit      emitter
	found     bool // a list that could hold spans, or a reason why there is none
	resources int
}

func walk(d *json.Decoder, emit emitter) error {
	w := &walker{Decoder: d, emit: emit}
	err := w.envelope(0)
	switch {
	case errors.Is(err, io.EOF):
		return io.ErrUnexpectedEOF
	case err == nil && !w.found:
		return errShape
	}
	return err
}

func (w *walker) send(td ptrace.Traces, err error) error {
	if !w.emit(td, err) {
		return errStopped
	}
	return nil
}

// each calls visit for each field of an object, or with no key for each element of a list. It takes null for an empty one.
func (w *walker) each(visit func(key string) error) error {
	opening, err := w.Token()
	if err != nil || opening == nil {
		return err
	}
	if _, isDelimiter := opening.(json.Delim); !isDelimiter {
		return errShape
	}
	for w.More() {
		var key json.Token
		if opening == json.Delim('{') {
			if key, err = w.Token(); err != nil {
				return err
			}
		}
		name, _ := key.(string)
		if err := visit(name); err != nil {
			return err
		}
	}
	_, err = w.Token()
	return err
}

// skip passes over a value of any size. It reports whether any object in that has the ID of a span.
func (w *walker) skip() (hasSpans bool, err error) {
	for depth := 0; ; {
		token, err := w.Token()
		switch token {
		case json.Delim('{'), json.Delim('['):
			depth++
		case json.Delim('}'), json.Delim(']'):
			depth--
		case "spanId", "spanID", "span_id":
			hasSpans = hasSpans || depth > 0
		}
		if err == nil && depth > maxDepth {
			err = fmt.Errorf("it is nested more than %d deep", maxDepth)
		}
		if err != nil || depth == 0 {
			return hasSpans, err
		}
	}
}

// maxDepth is that of encoding/json for a whole value.
const maxDepth = 10_000

// skipUnknown lets no span vanish under a name that is not known.
func (w *walker) skipUnknown(key string) error {
	hasSpans, err := w.skip()
	if err != nil || !hasSpans {
		return err
	}
	w.found = true
	return w.send(ptrace.Traces{}, fmt.Errorf("%w: the spans in the field %q are left out, since neither has a field of that name there", ErrDocument, key))
}

// envelope reads a document, one of the wrappers that APIs put around their answers, or one of Jaeger's traces.
func (w *walker) envelope(depth int) error {
	const deepest = 6
	if depth > deepest {
		return errShape
	}
	var trace jaegerTrace
	var remarks remarks
	var hasID, hasTraceID bool
	err := w.each(func(key string) error {
		switch key {
		case "", "result", "trace", "data":
			w.found = w.found || key == "data" // Jaeger leaves it empty if it finds no trace
			return w.envelope(depth + 1)
		case "resourceSpans", "resource_spans", "batches":
			w.found = true
			return w.each(func(string) error { return w.resource(key) })
		case "resourceMetrics", "resource_metrics", "resourceLogs", "resource_logs", "resourceProfiles", "resource_profiles":
			w.found = true
			_, err := w.skip()
			return cmp.Or(err, w.send(ptrace.Traces{}, ErrOtherSignal))
		case "spans":
			trace.isThere = true
			return w.each(func(string) error {
				trace.spans = append(trace.spans, nil)
				return w.Decode(&trace.spans[len(trace.spans)-1])
			})
		case "processes":
			return w.Decode(&trace.processes)
		case "status", "message", "error", "errors":
			return remarks.read(key, w.Decoder)
		}
		hasID, hasTraceID = hasID || key == "id", hasTraceID || key == "traceId"
		if hasID && hasTraceID {
			return errZipkin
		}
		return w.skipUnknown(key)
	})
	if err == nil && trace.isThere {
		w.found, err = true, trace.read(w.send)
	}
	if complaint := remarks.complaint(); err == nil && complaint != nil {
		w.found, err = true, w.send(ptrace.Traces{}, complaint)
	}
	return err
}
