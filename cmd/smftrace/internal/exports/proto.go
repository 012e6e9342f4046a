package exports

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"

	"go.opentelemetry.io/collector/pdata/ptrace"
	"google.golang.org/protobuf/encoding/protowire"
)

const (
	// A request is a list of resources, each behind this tag. Within one, the second tag starts a scope with its spans.
	firstField, secondField = 0x0A, 0x12
	// The Collector's file exporter puts a length before each request.
	lengthSize = 4
)

// startsRequest looks at two levels of tags and lengths. Where SMF starts with the same byte, zeros follow.
func startsRequest(b []byte) bool {
	if len(b) == 0 || b[0] != firstField {
		return false
	}
	outer, size := protowire.ConsumeVarint(b[1:])
	if size < 0 || len(b) < size+3 || b[1+size] != firstField && b[1+size] != secondField {
		return false
	}
	inner, size := protowire.ConsumeVarint(b[2+size:])
	return size > 0 && inner < outer
}

// readProto takes one resource at a time.
func readProto(src *bufio.Reader) iter.Seq2[ptrace.Traces, error] {
	return func(yield func(ptrace.Traces, error) bool) {
		var message bytes.Buffer
		for number := 1; ; number++ {
			err := nextResource(src, &message)
			if errors.Is(err, io.EOF) {
				return
			}
			if err != nil {
				yield(ptrace.Traces{}, fmt.Errorf("resource %d of its OTLP, and all after it, cannot be read: %w; transfer it again, in binary", number, err))
				return
			}
			td, err := (&ptrace.ProtoUnmarshaler{}).UnmarshalTraces(message.Bytes())
			if err != nil {
				err = fmt.Errorf("resource %d is not the OTLP of traces: %w", number, err)
			}
			if !yield(td, err) {
				return
			}
		}
	}
}

func nextResource(src *bufio.Reader, message *bytes.Buffer) error {
	tag, err := src.ReadByte()
	for err == nil && tag < firstField { // which starts a length, since no request is that large
		_, _ = src.Discard(lengthSize - 1)
		tag, err = src.ReadByte()
	}
	if err != nil {
		return err
	}
	if tag != firstField {
		return errors.New("it does not start as one")
	}
	size, err := binary.ReadUvarint(src)
	if err == nil {
		message.Reset()
		message.Write(binary.AppendUvarint([]byte{firstField}, size))
		_, err = io.CopyN(message, src, int64(min(size, 1<<62)))
	}
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}
