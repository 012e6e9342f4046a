// Package exports reads the spans that other programs export: OTLP as JSON or protobuf, and the
// answers of Jaeger's and Tempo's APIs. It tells them from SMF by their content, within any wrappers.
package exports

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"regexp"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/tracejson"
	"github.com/zosotel/smfreceiver/internal/archive"
)

// A reader yields spans and faults, and goes on where it can.
type reader func(*bufio.Reader) iter.Seq2[ptrace.Traces, error]

// shortestRecord is as far as SMF may be read to tell what it is, or it would wait on a live stream.
const shortestRecord = 14

// A text in UTF-16 is known by its mark alone.
var jsonStart = regexp.MustCompile(`^(?:\x{FEFF})?\s*(?:\[\s*)?(?:\{\s*["}]|\{?\s*$)`)

// readerFor returns nil for any other input.
func readerFor(src *bufio.Reader) reader {
	start, _ := src.Peek(shortestRecord)
	switch {
	case len(start) == 0:
		return nil
	case jsonStart.Match(start) && len(bytes.TrimSpace(start)) > 0, bytes.HasPrefix(start, []byte("\xFF\xFE{\x00")), bytes.HasPrefix(start, []byte("\xFE\xFF\x00{")):
		return readJSON
	case startsRequest(start):
		return readProto
	case len(start) > lengthSize && start[0] <= 1 && startsRequest(start[lengthSize:]):
		return readProto
	}
	return nil
}

// Sniff reports whether src holds an export. all gives all of src again.
func Sniff(src io.Reader) (all io.Reader, isExport bool) {
	// An archive may start with members that are passed over.
	const mostTaken = 4 << 20
	var taken bytes.Buffer
	var members archive.Reader
	members.Reset(io.TeeReader(io.LimitReader(src, mostTaken), &taken))
	for {
		m, err := members.Next()
		if err != nil {
			return io.MultiReader(&taken, src), false
		}
		content := bufio.NewReaderSize(m, 16)
		if _, err := content.Peek(1); err == nil {
			isExport = readerFor(content) != nil
			return io.MultiReader(&taken, src), isExport
		}
	}
}

// Read yields the spans of an export, and an error for each thing that it cannot read.
func Read(src io.Reader) iter.Seq2[ptrace.Traces, error] {
	return func(yield func(ptrace.Traces, error) bool) {
		var members archive.Reader
		members.Reset(src)
		for {
			m, err := members.Next()
			if errors.Is(err, io.EOF) {
				return
			}
			if err != nil && !yield(ptrace.Traces{}, err) || err == nil && !readMember(m, yield) {
				return
			}
		}
	}
}

var errMixed = errors.New("it is neither OTLP nor Jaeger's JSON, as the first member is; unpack the archive, and give the folder")

func readMember(m *archive.Member, yield func(ptrace.Traces, error) bool) (goesOn bool) {
	named := func(err error) error {
		if err == nil || m.Name == "" {
			return err
		}
		return fmt.Errorf("%s: %w", m.Name, err)
	}
	content := bufio.NewReader(m)
	read := readerFor(content)
	if read == nil {
		_, err := content.Peek(1)
		return errors.Is(err, io.EOF) || yield(ptrace.Traces{}, named(errors.Join(err, errMixed)))
	}
	for td, err := range read(content) {
		if !yield(td, named(err)) {
			return false
		}
	}
	return true
}

func readJSON(src *bufio.Reader) iter.Seq2[ptrace.Traces, error] {
	return func(yield func(ptrace.Traces, error) bool) {
		for piece, err := range tracejson.NewReader(src).All() {
			if errors.Is(err, tracejson.ErrUnknownField) { // which OTLP tells its readers to pass over
				err = nil
			} else if err != nil {
				err = fmt.Errorf("line %d: %w", piece.Line, err)
			}
			if !yield(piece.Traces, err) {
				return
			}
		}
	}
}
