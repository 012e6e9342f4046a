// Package tracejson reads a stream of JSON documents that hold spans, and goes on after a bad one.
// They may be OTLP, or the answers of Jaeger's or Tempo's API.
package tracejson

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"

	"go.opentelemetry.io/collector/pdata/ptrace"
)

// Reading goes on after an error that wraps one of these.
var (
	// ErrDocument is for a document that is skipped, or a part of one.
	ErrDocument = errors.New("not OTLP/JSON, nor Jaeger's")
	// ErrIncomplete is for an answer which says that spans are missing from it.
	ErrIncomplete = errors.New("the server's answer is not whole")
	// ErrUnknownField comes with spans that are otherwise whole.
	ErrUnknownField = errors.New("fields that OTLP does not know are left out")
	// ErrOtherSignal is for metrics, logs and profiles.
	ErrOtherSignal = errors.New("it holds no traces")
)

// maxWhole is the size from which a document is streamed. Smaller ones are read whole, so that one that is cut off cannot swallow the next line.
var maxWhole = 1 << 20

var errLarge = errors.New("the document is large")

// A Piece is the spans of a document, or some of them.
type Piece struct {
	ptrace.Traces
	Line int // on which its document starts
}

// A Reader reads documents, whether each has one line or many.
type Reader struct{ text text }

// NewReader returns a Reader of UTF-8.
func NewReader(src io.Reader) *Reader { return &Reader{text{src: src}} }

// All yields the spans. An error that wraps none of this package's is that of the source, and comes last.
func (r *Reader) All() iter.Seq2[Piece, error] {
	return func(yield func(Piece, error) bool) {
		goesOn, line := true, 0
		emit := func(td ptrace.Traces, err error) bool {
			goesOn = goesOn && yield(Piece{td, line}, err)
			return goesOn
		}
		for goesOn && r.text.skipSpace() {
			line = r.text.line + 1
			err := r.readWhole(emit)
			if errors.Is(err, errLarge) {
				err = r.stream(emit)
			}
			if isOfSource := r.text.err != nil && errors.Is(err, r.text.err); isOfSource {
				break
			}
			if err != nil && goesOn {
				emit(ptrace.Traces{}, fmt.Errorf("%w: %w", ErrDocument, err))
				r.text.skipDocument()
			}
		}
		if !errors.Is(r.text.err, io.EOF) && r.text.err != nil {
			emit(ptrace.Traces{}, r.text.err)
		}
	}
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

func (r *Reader) takeBack(d *json.Decoder) []byte {
	unread, _ := io.ReadAll(d.Buffered()) // it is in memory
	r.text.unread(unread)
	return unread
}

// readWhole leaves the text at the start of the document if it fails.
func (r *Reader) readWhole(emit emitter) error {
	room := maxWhole
	d := json.NewDecoder(readerFunc(func(p []byte) (int, error) {
		if room <= 0 {
			return 0, errLarge
		}
		n, err := r.text.readLine(p)
		room -= n
		return n, err
	}))
	var document json.RawMessage
	err := d.Decode(&document)
	unread := r.takeBack(d)
	if syntax, is := errors.AsType[*json.SyntaxError](err); is {
		before := unread[:min(max(int(syntax.Offset)-1, 0), len(unread))]
		return fmt.Errorf("%w, in line %d; correct that", err, r.text.line+1+bytes.Count(before, []byte("\n")))
	}
	if err == nil {
		readDocument(document, emit)
	}
	return err
}

func (r *Reader) stream(emit emitter) error {
	var d *json.Decoder
	var given int64
	d = json.NewDecoder(readerFunc(func(p []byte) (int, error) {
		if given-d.InputOffset() > MaxValue {
			return 0, ErrTooLarge
		}
		// The decoder goes over a run of blanks again after each read, so that many short reads would take quadratic time.
		n, err := io.ReadFull(readerFunc(r.text.readLine), p[:min(len(p), MaxValue/8)])
		given += int64(n)
		if n > 0 {
			return n, nil
		}
		return 0, err
	}))
	defer r.takeBack(d)
	return walk(d, emit)
}
