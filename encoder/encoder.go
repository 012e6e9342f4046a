// Package encoder writes traces as SMF span records: the inverse of package
// translator, for samples, tests and load. Its records are synthetic.
package encoder

import (
	"encoding/binary"
	"fmt"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/ebcdic"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/stcke"
)

// An Encoder holds the settings for writing. The zero value is ready to use.
type Encoder struct {
	SpanKindBase   int // the code of an internal span
	LeapSeconds    int // added to every clock value
	SpansPerRecord int // at most; 0 means as many as fit
}

// A RecordWriter takes records that start with their RDW. *framing.Writer is one.
type RecordWriter interface {
	WriteRecord(record []byte) error
}

// A Change is something that the format cannot hold, and what became of it.
type Change struct {
	SpanID pcommon.SpanID // empty for a resource or a scope
	What   string
}

// Encode writes td to w, and returns all that will not read back the same.
//
// The resource attributes zos.smf.id, zos.smf.subsystem.id and
// zos.smf.record.type fill the record header; they default to SYS1, OTEL and
// 1159. A string in the form that the translator gives to a chrono value is
// written as one.
func (e Encoder) Encode(td ptrace.Traces, w RecordWriter) ([]Change, error) {
	run := encoding{Encoder: e, writer: w}
	for _, resource := range td.ResourceSpans().All() {
		if err := run.resource(resource); err != nil {
			return run.changes, err
		}
	}
	return run.changes, nil
}

// encoding is the state of one call of Encode.
type encoding struct {
	Encoder
	writer  RecordWriter
	changes []Change
	spanID  pcommon.SpanID

	origin  origin
	spans   []byte
	count   int
	written pcommon.Timestamp
}

// origin is what a record can say about a resource.
type origin struct {
	service           string
	system, subsystem [4]byte
	recordType        uint16
}

func (e *encoding) change(format string, args ...any) {
	e.changes = append(e.changes, Change{e.spanID, fmt.Sprintf(format, args...)})
}

func (e *encoding) resource(resource ptrace.ResourceSpans) error {
	e.spanID = pcommon.SpanID{}
	e.readOrigin(resource)

	var span []byte
	for _, scope := range resource.ScopeSpans().All() {
		e.spanID = pcommon.SpanID{}
		if s := scope.Scope(); s.Name() != "" && s.Name() != layout.ScopeName || s.Version() != "" || s.Attributes().Len() > 0 {
			e.change("scope %q is left out", s.Name())
		}
		if resource.SchemaUrl() != "" || scope.SchemaUrl() != "" {
			e.change("the schema URL is left out")
		}
		for _, s := range scope.Spans().All() {
			span = e.appendSpan(span[:0], s)
			if len(span) == 0 {
				continue
			}
			if e.count == e.SpansPerRecord || len(e.spans)+len(span) > maxSpanSize {
				if err := e.flush(); err != nil {
					return err
				}
			}
			e.spans, e.count, e.written = append(e.spans, span...), e.count+1, max(e.written, s.EndTimestamp())
		}
	}
	return e.flush()
}

func (e *encoding) readOrigin(resource ptrace.ResourceSpans) {
	e.origin = origin{recordType: layout.TypeCICS}
	setID(&e.origin.system, "SYS1")
	setID(&e.origin.subsystem, "OTEL")
	named := false

	for key, value := range resource.Resource().Attributes().All() {
		kept := value.Type() == pcommon.ValueTypeStr
		switch key {
		case layout.KeyServiceName:
			e.origin.service, named = value.Str(), kept
		case layout.KeySystemID:
			kept = kept && setID(&e.origin.system, value.Str())
		case layout.KeySubsystemID:
			kept = kept && setID(&e.origin.subsystem, value.Str())
		case layout.KeyRecordType:
			const maxType = 2047
			kept = value.Type() == pcommon.ValueTypeInt && 0 <= value.Int() && value.Int() <= maxType
			if kept {
				e.origin.recordType = uint16(value.Int())
			}
		case layout.KeyOSType:
			kept = value.Str() == layout.OSType
		case layout.KeyHostArch:
			kept = value.Str() == layout.HostArch
		default:
			kept = false
		}
		if !kept {
			e.change("resource attribute %q is left out", key)
		}
	}
	if !named {
		e.origin.service = layout.UnknownService
		e.change("a resource without service.name becomes unknown_service")
	}
	e.origin.service = e.writable("service name", e.origin.service)
}

func setID(id *[4]byte, text string) bool {
	b, err := ebcdic.AppendEBCDIC(nil, fmt.Sprintf("%-4s", text))
	if err != nil || len(b) != len(id) {
		return false
	}
	*id = [4]byte(b)
	return true
}

func (e *encoding) flush() error {
	if e.count == 0 {
		return nil
	}
	be := binary.BigEndian
	record := make([]byte, layout.RecordFirstSpan, layout.RecordFirstSpan+len(e.spans))
	be.PutUint16(record, uint16(cap(record)))
	record[layout.RecordFlags] = layout.FlagsMVS | layout.FlagSubtypes | layout.FlagExtended
	record[layout.RecordType] = layout.TypeExtended
	layout.PutLocalTime(record, time.Unix(int64(e.written/1e9), int64(e.written%1e9)).UTC())
	copy(record[layout.RecordSystem:], e.origin.system[:])
	copy(record[layout.RecordSubsystem:], e.origin.subsystem[:])
	be.PutUint16(record[layout.RecordSubtype:], 1)
	be.PutUint16(record[layout.ExtensionLength:], layout.ExtendedHeaderSize-layout.ExtensionLength)
	record[layout.ExtensionVersion] = 1
	written := stcke.FromUnixNano(uint64(e.written), e.LeapSeconds)
	copy(record[layout.RecordClock:], written[:])
	be.PutUint16(record[layout.RecordRealType:], e.origin.recordType)
	be.PutUint32(record[layout.RecordSpanOffset:], layout.RecordFirstSpan)
	be.PutUint16(record[layout.RecordSpanCount:], uint16(e.count))

	record = append(record, e.spans...)
	e.spans, e.count, e.written = e.spans[:0], 0, 0
	return e.writer.WriteRecord(record)
}
