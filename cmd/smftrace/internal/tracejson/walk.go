package tracejson

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"go.opentelemetry.io/collector/pdata/ptrace"
)

// pieceSize is about how much JSON goes into one Piece of a document that is streamed.
const pieceSize = 256 << 10

var (
	errShape   = errors.New("it has no resourceSpans, batches or data in their usual form")
	errStopped = errors.New("no more is wanted")
)

// A walker goes down to the single spans of a document, so that it never holds many.
type walker struct {
	*json.Decoder
	emit  emitter
	found bool // a list that could hold spans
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

func (w *walker) skip() error { return w.Decode(new(json.RawMessage)) }

// envelope reads a document, one of the wrappers that APIs put around their answers, or one of Jaeger's traces.
func (w *walker) envelope(depth int) error {
	const deepest = 6
	if depth > deepest {
		return errShape
	}
	var trace jaegerTrace
	err := w.each(func(key string) error {
		switch key {
		case "", "result", "trace", "data":
			w.found = w.found || key == "data" // Jaeger leaves it empty if it finds no trace
			return w.envelope(depth + 1)
		case "resourceSpans", "resource_spans", "batches":
			w.found = true
			return w.each(func(string) error { return w.resource() })
		case "spans":
			return w.Decode(&trace.spans)
		case "processes":
			return w.Decode(&trace.processes)
		}
		return w.skip()
	})
	if err != nil || trace.spans == nil {
		return err
	}
	w.found = true
	return trace.read(w.send)
}

// A group is spans that wait for their resource, or for more of their kind.
type group struct {
	scope json.RawMessage
	spans [][]byte
	size  int
}

func (w *walker) resource() error {
	var resource json.RawMessage
	var groups []*group
	flush := func() error {
		for _, g := range groups {
			if err := w.sendGroup(resource, g.scope, g.spans); err != nil {
				return err
			}
			g.spans, g.size = nil, 0
		}
		groups = groups[max(len(groups)-1, 0):]
		return nil
	}
	scope := func(string) error {
		g := &group{}
		groups = append(groups, g)
		return w.each(func(key string) error {
			switch key {
			case "scope", "instrumentationLibrary":
				return w.Decode(&g.scope)
			case "spans":
				return w.each(func(string) error {
					var span json.RawMessage
					if err := w.Decode(&span); err != nil {
						return err
					}
					g.spans, g.size = append(g.spans, span), g.size+len(span)
					if g.size >= pieceSize && resource != nil {
						return flush()
					}
					return nil
				})
			}
			return w.skip()
		})
	}
	err := w.each(func(key string) error {
		switch key {
		case "resource":
			return w.Decode(&resource)
		case "scopeSpans", "scope_spans", "instrumentationLibrarySpans":
			return w.each(scope)
		}
		return w.skip()
	})
	if errors.Is(err, errStopped) || err != nil && resource == nil {
		return err
	}
	return errors.Join(flush(), err) // the spans before a fault are sound
}

// sendGroup halves spans that cannot be read together, so that a bad one costs no other.
func (w *walker) sendGroup(resource, scope json.RawMessage, spans [][]byte) error {
	if len(spans) == 0 {
		return nil
	}
	orEmpty := func(object json.RawMessage) []byte {
		if object == nil {
			return []byte("{}")
		}
		return object
	}
	td, err := readOTLP(fmt.Appendf(nil, `{"resourceSpans":[{"resource":%s,"scopeSpans":[{"scope":%s,"spans":[%s]}]}]}`,
		orEmpty(resource), orEmpty(scope), bytes.Join(spans, []byte(","))))
	if !errors.Is(err, ErrDocument) || len(spans) == 1 {
		return w.send(td, err)
	}
	if err := w.sendGroup(resource, scope, spans[:len(spans)/2]); err != nil {
		return err
	}
	return w.sendGroup(resource, scope, spans[len(spans)/2:])
}
