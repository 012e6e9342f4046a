package exports

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"go.opentelemetry.io/collector/pdata/ptrace"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/tracejson"
)

const (
	// A request is a list of resources, each behind this tag. Within one, the second tag starts a scope with its spans.
	firstField, secondField = 0x0A, 0x12
	// oldScopes is where OTLP had the scopes while they were renamed.
	oldScopes = 1000<<3 | 2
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

// A protoReader goes down to the single spans of a request, so that it never holds many.
type protoReader struct {
	src    *bufio.Reader
	offset int64
	emit   emitter
}

var errStopped = errors.New("no more is wanted")

func readProto(src *bufio.Reader, _ int, emit emitter) (goesOn bool) {
	r := &protoReader{src: src, emit: emit}
	for number := 1; ; number++ {
		err := r.resource(number)
		if errors.Is(err, io.EOF) || errors.Is(err, errStopped) {
			return !errors.Is(err, errStopped)
		}
		if err != nil {
			return emit(ptrace.Traces{}, fmt.Errorf("its OTLP cannot be read from byte %d on, in resource %d: %w", r.offset, number, err))
		}
	}
}

var (
	errCutOff  = errors.New("it is cut off; transfer it again, in binary")
	errGarbled = errors.New("it is not the protobuf of traces; transfer it again, in binary")
)

func (r *protoReader) ReadByte() (byte, error) {
	r.offset++
	return r.src.ReadByte()
}

func (r *protoReader) varint() (uint64, error) {
	n, err := binary.ReadUvarint(r)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = errCutOff
	}
	return n, err
}

// each visits the fields of a message that has so many bytes. At these levels, all that OTLP has are of variable length.
func (r *protoReader) each(size uint64, visit func(tag, size uint64) error) error {
	for end := uint64(r.offset) + size; uint64(r.offset) < end; {
		tag, err := r.varint()
		if err == nil {
			size, err = r.varint()
		}
		if left := end - min(uint64(r.offset), end); err == nil && (protowire.Type(tag&7) != protowire.BytesType || size > left) {
			err = errGarbled
		}
		if err == nil {
			err = visit(tag, size)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// appendField copies the field whose head was just read.
func (r *protoReader) appendField(to *[]byte, tag, size uint64) error {
	if size > tracejson.MaxValue {
		return tracejson.ErrTooLarge
	}
	field := bytes.NewBuffer(protowire.AppendVarint(protowire.AppendVarint(*to, tag), size))
	copied, err := io.CopyN(field, r.src, int64(size))
	r.offset += copied
	if errors.Is(err, io.EOF) {
		return errCutOff
	} else if err == nil {
		*to = field.Bytes()
	}
	return err
}

func (r *protoReader) resource(number int) error {
	tag, err := r.ReadByte()
	for err == nil && tag < firstField { // which starts a length, since no request is that large
		skipped, _ := r.src.Discard(lengthSize - 1)
		r.offset += int64(skipped)
		tag, err = r.ReadByte()
	}
	if err != nil {
		return err
	}
	size, err := r.varint()
	if err != nil || tag != firstField {
		return cmp.Or(err, errGarbled)
	}

	var resource, spans []byte
	isAnySent := false
	flush := func() error {
		if len(spans) == 0 {
			return nil
		}
		td, err := (&ptrace.ProtoUnmarshaler{}).UnmarshalTraces(protowire.AppendBytes([]byte{firstField}, protowire.AppendBytes(append(resource, secondField), spans)))
		if err != nil {
			err = fmt.Errorf("resource %d is not the OTLP of traces: %w", number, err)
		}
		spans, isAnySent = spans[:0], true
		if !r.emit(td, err) {
			return errStopped
		}
		return nil
	}
	// No analysis needs the scopes, so their spans are joined.
	span := func(tag, size uint64) error {
		to := &spans
		if tag != secondField {
			to = new([]byte)
		}
		if err := r.appendField(to, tag, size); err != nil || !tracejson.IsDue(len(spans), resource != nil) {
			return err
		}
		return flush()
	}
	err = r.each(size, func(tag, size uint64) error {
		switch {
		case tag == secondField || tag == oldScopes:
			return r.each(size, span)
		case tag == firstField && resource == nil && isAnySent:
			return tracejson.ErrLateResource
		case tag == firstField:
			return r.appendField(&resource, tag, size)
		}
		return r.appendField(new([]byte), tag, size)
	})
	if errors.Is(err, errStopped) {
		return err
	}
	return cmp.Or(flush(), err) // the spans before a fault are sound
}
