// Package exports reads the spans that other programs export: OTLP as JSON or protobuf, and the
// answers of Jaeger's and Tempo's APIs. It tells them from SMF by their content, within any wrappers.
package exports

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/tracejson"
	"github.com/zosotel/smfreceiver/internal/archive"
)

// An emitter takes spans or a fault, and reports whether it wants more.
type emitter = func(ptrace.Traces, error) bool

// A reader goes on after a fault where it can. It stops when emit has had enough, and then returns false.
type reader func(src *bufio.Reader, depth int, emit emitter) (goesOn bool)

// Read yields the spans of an export, and an error for each thing that it cannot read.
func Read(src io.Reader) iter.Seq2[ptrace.Traces, error] {
	return func(yield emitter) { readMembers(new(archive.Reader), src, 0, yield) }
}

func readMembers(members *archive.Reader, src io.Reader, depth int, emit emitter) (goesOn bool) {
	for members.Reset(src); ; {
		m, err := members.Next()
		if errors.Is(err, io.EOF) {
			return true
		}
		if err != nil && !emit(ptrace.Traces{}, err) || err == nil && !readMember(m, depth, emit) {
			return false
		}
	}
}

func readMember(m *archive.Member, depth int, emit emitter) (goesOn bool) {
	named := func(td ptrace.Traces, err error) bool {
		if err != nil && m.Name != "" {
			err = fmt.Errorf("%s: %w", m.Name, err)
		}
		return emit(td, err)
	}
	kind, content := kindOf(m)
	if kind.IsExport() && depth <= archive.MaxDepth {
		return kind.read(content, depth, named)
	}
	_, err := content.Peek(1)
	other := fmt.Errorf("it is %s, though the first member is an export; unpack the archive, and give the folder", cmp.Or(kind.Name, "neither OTLP nor Jaeger's JSON"))
	return errors.Is(err, io.EOF) || named(ptrace.Traces{}, cmp.Or(err, other))
}

func readJSON(src *bufio.Reader, _ int, emit emitter) (goesOn bool) {
	for piece, err := range tracejson.NewReader(src).All() {
		switch {
		case errors.Is(err, tracejson.ErrOtherSignal):
			continue
		case errors.Is(err, tracejson.ErrUnknownField): // which OTLP tells its readers to pass over
			err = nil
		case err != nil:
			err = fmt.Errorf("line %d: %w", piece.Line, err)
		}
		if !emit(piece.Traces, err) {
			return false
		}
	}
	return true
}

// readPacked is for the Collector's file exporter, which compresses each request by itself, and puts its length before it.
func readPacked(src *bufio.Reader, depth int, emit emitter) (goesOn bool) {
	var members archive.Reader
	for number := 1; ; number++ {
		numbered := func(td ptrace.Traces, err error) bool {
			if err != nil {
				err = fmt.Errorf("request %d: %w", number, err)
			}
			return emit(td, err)
		}
		var size uint32
		err := binary.Read(src, binary.BigEndian, &size)
		if errors.Is(err, io.EOF) {
			return true
		}
		if start, _ := src.Peek(len(zstdMagic)); err != nil || string(start) != string(zstdMagic) {
			return numbered(ptrace.Traces{}, errors.New("it and all after it are cut off or damaged; transfer the file again, in binary"))
		}
		request := io.LimitReader(src, int64(size))
		if !readMembers(&members, request, depth+1, numbered) {
			return false
		}
		_, _ = io.Copy(io.Discard, request) // the next read repeats any error
	}
}
