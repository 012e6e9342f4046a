package http

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/zosotel/smfreceiver/internal/traceid"
)

var (
	errTooManyIDs = errors.New("send smaller requests")
	errNotOTLP    = errors.New("the body is not OTLP traces; send trace IDs as text/plain, one on each line")
)

// An idList is the trace IDs of a request.
type idList struct {
	ids   [][16]byte
	seen  map[[16]byte]bool
	limit int
}

func (l *idList) add(id [16]byte) error {
	if l.seen[id] || id == [16]byte{} {
		return nil
	}
	if len(l.ids) == l.limit {
		return fmt.Errorf("the request names more than %d traces; %w", l.limit, errTooManyIDs)
	}
	if l.seen == nil {
		l.seen = map[[16]byte]bool{}
	}
	l.ids, l.seen[id] = append(l.ids, id), true
	return nil
}

// lineEnds include the one that text from z/OS has.
var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\u0085", "\n")

func (l *idList) readText(body []byte) error {
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), body)
	if err != nil {
		return err
	}
	number := 0
	for line := range strings.Lines(lineEnds.Replace(string(text))) {
		number++
		line = strings.TrimSpace(line)
		id, isID := traceid.Parse(line)
		if line != "" && !isID {
			return fmt.Errorf("line %d, %.60q, is no trace ID; give 32 or 16 hexadecimal digits, or a traceparent", number, line)
		}
		if err := l.add(id); err != nil {
			return err
		}
	}
	if len(l.ids) == 0 {
		return errors.New("the body has no trace ID; give one on each line")
	}
	return nil
}

// readProtobuf passes over all but the IDs, which costs far less than making spans.
func (l *idList) readProtobuf(body []byte) error {
	const resourceSpans, scopeSpans, spans, traceID = 1, 2, 2, 1
	return eachField(body, []protowire.Number{resourceSpans, scopeSpans, spans, traceID}, func(id []byte) error {
		switch len(id) {
		case 0:
			return nil
		case 16:
			return l.add([16]byte(id))
		}
		return errNotOTLP
	})
}

// eachField visits the values at the end of a path of fields.
func eachField(message []byte, path []protowire.Number, visit func([]byte) error) error {
	if len(path) == 0 {
		return visit(message)
	}
	for len(message) > 0 {
		number, kind, size := protowire.ConsumeField(message)
		if size < 0 || number == path[0] && kind != protowire.BytesType {
			return errNotOTLP
		}
		if number == path[0] {
			_, _, tagSize := protowire.ConsumeTag(message)
			value, _ := protowire.ConsumeBytes(message[tagSize:])
			if err := eachField(value, path[1:], visit); err != nil {
				return err
			}
		}
		message = message[size:]
	}
	return nil
}

func (l *idList) readJSON(body []byte) error {
	var request struct {
		ResourceSpans []struct {
			ScopeSpans []struct {
				Spans []struct {
					TraceID string `json:"traceId"`
				} `json:"spans"`
			} `json:"scopeSpans"`
		} `json:"resourceSpans"`
	}
	// Other JSON, such as a list of IDs, must not pass for a request without spans.
	if err := json.Unmarshal(body, &request); err != nil || request.ResourceSpans == nil && string(bytes.TrimSpace(body)) != "{}" {
		return errNotOTLP
	}
	for _, resource := range request.ResourceSpans {
		for _, scope := range resource.ScopeSpans {
			for _, span := range scope.Spans {
				id, err := hex.DecodeString(span.TraceID)
				if err != nil || len(id) != 16 {
					return fmt.Errorf("the traceId %.60q is not 32 hexadecimal digits", span.TraceID)
				}
				if err := l.add([16]byte(id)); err != nil {
					return err
				}
			}
		}
	}
	return nil
}
