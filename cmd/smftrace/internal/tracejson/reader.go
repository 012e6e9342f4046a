// Package tracejson reads a stream of JSON documents that hold spans, and goes on after a bad one.
// They may be OTLP, or the answers of Jaeger's or Tempo's API.
package tracejson

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"math"

	"go.opentelemetry.io/collector/pdata/ptrace"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// ErrDocument is wrapped by the error for a document that is skipped.
var ErrDocument = errors.New("not OTLP/JSON, nor Jaeger's")

// ErrUnknownField is wrapped by the error that comes with a document that is otherwise whole.
var ErrUnknownField = errors.New("fields that OTLP does not know are left out")

// maxWhole is the size from which a document is streamed. Smaller ones are read whole, so that one that is cut off cannot swallow the next line.
var maxWhole = 1 << 20

var errLarge = errors.New("the document is large")

// A Piece is the spans of a document, or some of them.
type Piece struct {
	ptrace.Traces
	Line int // on which its document starts
}

// A Reader reads documents, whether each has one line or many.
type Reader struct {
	src     *bufio.Reader
	decoder *json.Decoder
	pending []byte // read already, and to be read again before src
	lines   int    // that have been handed to the decoder
	room    int    // how many more bytes that may get
}

// NewReader returns a Reader of src, which may be UTF-8 or, with a byte order mark, UTF-16.
func NewReader(src io.Reader) *Reader {
	r := &Reader{src: bufio.NewReader(transform.NewReader(src, unicode.BOMOverride(transform.Nop)))}
	r.decoder = json.NewDecoder((*lineFeeder)(r))
	return r
}

// All yields the spans. An error that wraps neither ErrDocument nor ErrUnknownField is that of the source, and comes last.
func (r *Reader) All() iter.Seq2[Piece, error] {
	return func(yield func(Piece, error) bool) {
		for goesOn := true; goesOn; {
			var document json.RawMessage
			r.room = maxWhole
			err := r.decoder.Decode(&document)
			unread, _ := io.ReadAll(r.decoder.Buffered())
			if err != nil {
				unread = bytes.TrimLeft(unread, " \t\r\n")
			}
			line := r.lines - newlines(unread) - newlines(document) + 1
			emit := func(td ptrace.Traces, err error) bool {
				goesOn = goesOn && yield(Piece{td, line}, err)
				return goesOn
			}

			switch {
			case err == nil:
				readWhole(document, emit)
				continue
			case errors.Is(err, errLarge):
				r.restartAt(unread)
				err = walk(r.decoder, emit)
				unread, _ = io.ReadAll(r.decoder.Buffered())
			}
			switch _, isSyntax := errors.AsType[*json.SyntaxError](err); {
			case err == nil:
			case errors.Is(err, io.EOF), !goesOn:
				return
			case isSyntax || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, errShape):
				emit(ptrace.Traces{}, fmt.Errorf("%w: %w", ErrDocument, err))
				r.skipDocument(unread)
			default:
				emit(ptrace.Traces{}, err)
				return
			}
		}
	}
}

// restartAt gives a new decoder what the last one had not used.
func (r *Reader) restartAt(unread []byte) {
	r.lines -= newlines(unread)
	r.pending, r.room = append(unread, r.pending...), math.MaxInt
	r.decoder = json.NewDecoder((*lineFeeder)(r))
}

// skipDocument goes on at the next line that starts with a brace.
func (r *Reader) skipDocument(unread []byte) {
	r.restartAt(unread)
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
	if f.room <= 0 {
		return 0, errLarge
	}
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
	f.room -= n
	f.pending, f.lines = f.pending[n:], f.lines+newlines(p[:n])
	return n, nil
}

func newlines(b []byte) int { return bytes.Count(b, []byte("\n")) }
