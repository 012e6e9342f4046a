package tracejson

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"go.opentelemetry.io/collector/pdata/ptrace"
)

// A pendingResource is one of OTLP's, with the spans that wait for its attributes, or for more of their kind.
type pendingResource struct {
	*walker
	path      string
	head      json.RawMessage
	schemaURL json.RawMessage
	scopes    []*scope
	size      int
	isAnySent bool
}

type scope struct {
	path            string
	head, schemaURL json.RawMessage
	spans           [][]byte
	sent            int
}

func (w *walker) resource(listName string) error {
	r := &pendingResource{walker: w, path: fmt.Sprintf("%s[%d]", listName, w.resources)}
	w.resources++
	err := w.each(func(key string) error {
		switch key {
		case "resource":
			if r.isAnySent && r.head == nil {
				return ErrLateResource
			}
			return w.Decode(&r.head)
		case "schemaUrl", "schema_url":
			return w.Decode(&r.schemaURL)
		case "scopeSpans", "scope_spans", "instrumentationLibrarySpans", "instrumentation_library_spans":
			count := 0
			return w.each(func(string) error {
				count++
				return r.scope(fmt.Sprintf("%s.%s[%d]", r.path, key, count-1))
			})
		}
		return r.leaveOut(key)
	})
	if errors.Is(err, errStopped) || err != nil && r.head == nil {
		return err
	}
	return cmp.Or(r.flush(), err) // the spans before a fault are sound
}

func (r *pendingResource) leaveOut(key string) error {
	if err := r.skipUnknown(key); err != nil {
		return err
	}
	return r.send(ptrace.NewTraces(), fmt.Errorf("%w: %s", ErrUnknownField, key))
}

func (r *pendingResource) scope(path string) error {
	s := &scope{path: path}
	r.scopes = append(r.scopes, s)
	return r.each(func(key string) error {
		switch key {
		case "scope", "instrumentationLibrary", "instrumentation_library":
			return r.Decode(&s.head)
		case "schemaUrl", "schema_url":
			return r.Decode(&s.schemaURL)
		case "spans":
			return r.each(func(string) error {
				var span json.RawMessage
				if err := r.Decode(&span); err != nil {
					return err
				}
				s.spans, r.size = append(s.spans, span), r.size+len(span)
				if IsDue(r.size, r.head != nil) {
					return r.flush()
				}
				return nil
			})
		}
		return r.leaveOut(key)
	})
}

func (r *pendingResource) flush() error {
	for _, s := range r.scopes {
		if err := r.sendSpans(s, s.spans); err != nil {
			return err
		}
		s.spans = nil
	}
	r.scopes, r.size, r.isAnySent = r.scopes[max(len(r.scopes)-1, 0):], 0, true
	return nil
}

// sendSpans halves spans that cannot be read together, so that a bad one costs no other.
func (r *pendingResource) sendSpans(s *scope, spans [][]byte) error {
	if len(spans) == 0 {
		return nil
	}
	or := func(value json.RawMessage, empty string) string { return cmp.Or(string(value), empty) }
	document := fmt.Appendf(nil, `{"resourceSpans":[{"resource":%s,"schemaUrl":%s,"scopeSpans":[{"scope":%s,"schemaUrl":%s,"spans":[%s]}]}]}`,
		or(r.head, "{}"), or(r.schemaURL, `""`), or(s.head, "{}"), or(s.schemaURL, `""`), bytes.Join(spans, []byte(",")))
	td, err := readOTLP(document, func(field string) string {
		const first = "resourceSpans[0].scopeSpans[0]"
		return strings.NewReplacer(first+".spans[0]", fmt.Sprintf("%s.spans[%d]", s.path, s.sent), first, s.path, "resourceSpans[0]", r.path).Replace(field)
	})
	if !errors.Is(err, ErrDocument) || len(spans) == 1 {
		s.sent += len(spans)
		return r.send(td, err)
	}
	if err := r.sendSpans(s, spans[:len(spans)/2]); err != nil {
		return err
	}
	return r.sendSpans(s, spans[len(spans)/2:])
}
