// Package otlpjson reads a stream of OTLP/JSON documents, and goes on after a bad one.
package otlpjson

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"go.opentelemetry.io/collector/pdata/ptrace"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// ErrDocument is wrapped by the error for a document that is skipped.
var ErrDocument = errors.New("not OTLP/JSON")

// ErrUnknownField is wrapped by the error that comes with a document that is otherwise whole.
var ErrUnknownField = errors.New("fields that OTLP does not know are left out")

// A Reader reads documents, whether each has one line or many.
type Reader struct {
	src     *bufio.Reader
	decoder *json.Decoder
	pending []byte // read already, and to be read again before src
	lines   int    // that have been handed to the decoder
}

// NewReader returns a Reader of src, which may be UTF-8 or, with a byte order mark, UTF-16.
func NewReader(src io.Reader) *Reader {
	r := &Reader{src: bufio.NewReader(transform.NewReader(src, unicode.BOMOverride(transform.Nop)))}
	r.decoder = json.NewDecoder((*lineFeeder)(r))
	return r
}

// Next returns the next document and the line on which it starts, or io.EOF.
func (r *Reader) Next() (ptrace.Traces, int, error) {
	var document json.RawMessage
	err := r.decoder.Decode(&document)
	unread, _ := io.ReadAll(r.decoder.Buffered())
	if _, bad := errors.AsType[*json.SyntaxError](err); bad || errors.Is(err, io.ErrUnexpectedEOF) {
		unread = bytes.TrimLeft(unread, " \t\r\n")
		line := r.lines - newlines(unread) + 1
		r.skipDocument(unread)
		return ptrace.Traces{}, line, fmt.Errorf("%w: %w", ErrDocument, err)
	}
	line := r.lines - newlines(unread) - newlines(document) + 1
	if err != nil {
		return ptrace.Traces{}, line, err
	}

	if !utf8.Valid(document) {
		return ptrace.Traces{}, line, fmt.Errorf("%w: its text is not UTF-8; save it as that", ErrDocument)
	}

	// Otherwise a misspelt field, or another signal, would vanish without a word.
	td, err := (&ptrace.JSONUnmarshaler{DisallowUnknownFields: true}).UnmarshalTraces(document)
	if err != nil {
		// The rest of the message quotes the data around the fault.
		cause, _, _ := strings.Cut(err.Error(), ", error found in")
		if td, err = (&ptrace.JSONUnmarshaler{}).UnmarshalTraces(document); err == nil && td.SpanCount() > 0 {
			return td, line, fmt.Errorf("%w: %s", ErrUnknownField, cause)
		}
		if field := fieldAtFault(document); err != nil && field != "" {
			cause = fmt.Sprintf("the value of %s has the wrong type or form, or is out of range; correct it", field)
		}
		return td, line, fmt.Errorf("%w: %s", ErrDocument, cause)
	}
	return td, line, nil
}

// skipDocument goes on at the next line that starts with a brace.
func (r *Reader) skipDocument(unread []byte) {
	r.lines -= newlines(unread)
	r.pending = append(unread, r.pending...)
	r.decoder = json.NewDecoder((*lineFeeder)(r))

	var buffer [4096]byte
	for {
		n, err := (*lineFeeder)(r).Read(buffer[:])
		if err != nil {
			return
		}
		next := r.pending
		if len(next) == 0 {
			next, _ = r.src.Peek(1)
		}
		if buffer[n-1] == '\n' && bytes.HasPrefix(next, []byte("{")) {
			return
		}
	}
}

// lineFeeder hands over no more than a line at a time, and counts the lines.
type lineFeeder Reader

func (f *lineFeeder) Read(p []byte) (int, error) {
	if len(f.pending) == 0 {
		chunk, err := f.src.ReadSlice('\n')
		if len(chunk) == 0 {
			return 0, err
		}
		f.pending = bytes.Clone(chunk)
	}
	line := f.pending
	if end := bytes.IndexByte(line, '\n'); end >= 0 {
		line = line[:end+1]
	}
	n := copy(p, line)
	f.pending, f.lines = f.pending[n:], f.lines+newlines(p[:n])
	return n, nil
}

func newlines(b []byte) int { return bytes.Count(b, []byte("\n")) }
