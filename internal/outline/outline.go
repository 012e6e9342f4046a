// Package outline tells what most questions need to know of a span, without the cost of translating it.
package outline

import (
	"slices"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/ebcdic"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// An Outline has the values that the translator would give the span. It points into its record.
type Outline struct {
	decoder.Span
	Record []byte
	System [4]byte
	// Kind is OTLP's number, or 0.
	Kind int
	// Start and End are nanoseconds since 1970, or 0 if the clock is out of range.
	Start, End uint64
	// Service and Name are in EBCDIC.
	Service, Name []byte
	Failed        bool
	// IsDamaged says that some section cannot be read, so that the span may have more to it.
	IsDamaged bool
	// LacksKeys says that it has none of the Walker's Keys, and no event that might.
	LacksKeys bool
	// Queued is how long the message that an MQ consumer got had waited for it.
	Queued time.Duration
	Links  []decoder.Link
}

// IsWanted reports whether its attributes were read.
func (o *Outline) IsWanted() bool { return o.Service != nil }

// Duration is 0 for a span whose times are unknown or reversed.
func (o *Outline) Duration() time.Duration {
	if o.Start == 0 || o.End < o.Start {
		return 0
	}
	return time.Duration(min(o.End-o.Start, 1<<63-1))
}

func inEBCDIC(text string) string {
	b, _ := ebcdic.AppendEBCDIC(nil, text) // a text that fails matches no key
	return string(b)
}

// keyTimeOnQueue is in microseconds: in the spans of IBM's emitter, it is the time from the MQPUT to the MQGET.
const keyTimeOnQueue = "messaging.ibmmq.message.time_on_queue"

var (
	serviceName, spanName  = inEBCDIC(layout.KeyServiceName), inEBCDIC(layout.KeySpanName)
	errorType, timeOnQueue = inEBCDIC(layout.KeyErrorType), inEBCDIC(keyTimeOnQueue)

	operationType, sendOperation = inEBCDIC("messaging.operation.type"), inEBCDIC("send")
	messagingSystem, mqSystem    = inEBCDIC("messaging.system"), inEBCDIC("ibmmq")

	unknownService, unknownName = []byte(inEBCDIC(layout.UnknownService)), []byte(inEBCDIC(layout.UnknownName))
)

// nameLengths are those of the keys above, and of the empty key, which is damage.
var nameLengths = func() (isWanted [256]bool) {
	for _, key := range []string{"", serviceName, spanName, errorType, timeOnQueue, operationType, messagingSystem} {
		isWanted[len(key)] = true
	}
	return isWanted
}()

// A Walker has the settings that outlines depend on.
type Walker struct {
	KindBase int
	Leaps    layout.LeapTable
	// Wants, if set, chooses the traces whose attributes are read. The spans of others get only their IDs, kinds and times.
	Wants func(trace pcommon.TraceID) bool
	// Keys, if set, are looked for too. That costs far less than a search of the record's bytes.
	Keys *Keys
}

// Keys are those of some attributes.
type Keys struct {
	names   []string // in EBCDIC
	lengths [256]bool
}

// NewKeys passes over a key that no record can hold.
func NewKeys(keys ...string) *Keys {
	k := &Keys{lengths: nameLengths}
	for _, key := range keys {
		if name := inEBCDIC(key); len(name) < len(k.lengths) {
			k.names, k.lengths[len(name)] = append(k.names, name), true
		}
	}
	return k
}

// Walk appends the outlines of those spans of a record that can be read.
// It reports whether the record is valid. If not, the translator has something to say about it.
func (w Walker) Walk(raw []byte, to []Outline) (outlines []Outline, valid bool) {
	outlines = to
	record, err := decoder.Parse(raw)
	valid = err == nil
	if !record.IsSpanRecord() {
		return outlines, valid
	}
	system := [4]byte(record.SystemID())
	leapSeconds := w.Leaps.Of(system)
	if ahead, isKnown := layout.LeapSeconds(raw); isKnown && ahead != 0 && ahead != leapSeconds {
		valid = false
	}
	for span, err := range record.Spans() {
		if err != nil {
			valid = false
			continue
		}
		var hasKind, hasStart, hasEnd bool
		outlines = slices.Grow(outlines, 1)[:len(outlines)+1]
		o := &outlines[len(outlines)-1]
		*o = Outline{Span: span, Record: raw, System: system, Links: o.Links[:0]}
		o.Kind, hasKind = layout.OTLPKind(span.Kind, w.KindBase)
		o.Start, hasStart = span.Start.UnixNano(leapSeconds)
		o.End, hasEnd = span.End.UnixNano(leapSeconds)
		if w.Wants == nil || w.Wants(span.TraceID) {
			valid = o.readSections(record.Type(), leapSeconds, w.Keys) && valid && hasKind && hasStart && hasEnd && o.Start <= o.End
		}
	}
	return outlines, valid
}

func (o *Outline) readSections(recordType, leapSeconds int, keys *Keys) (valid bool) {
	var operation, system []byte
	valid = true
	sections, lengths := o.Cursor(), &nameLengths
	if keys != nil {
		o.LacksKeys, lengths = true, &keys.lengths
	}
	for sections.SkipValues(lengths); sections.Len() > 0; sections.SkipValues(lengths) {
		section, err := sections.Next()
		name, kind := section.Name(), section.Type()
		if o.LacksKeys && (kind == decoder.TypeEvent || slices.Contains(keys.names, string(name))) {
			o.LacksKeys = false
		}
		switch {
		case err != nil:
			valid, o.IsDamaged = false, true
		case kind == decoder.TypeEvent || kind == decoder.TypeLinks:
			valid = o.readNested(section, leapSeconds) && valid
		case len(name) == 0:
			valid = false
		case string(name) == serviceName && kind == decoder.TypeString:
			o.Service = section.Value().Text()
		case string(name) == spanName && kind == decoder.TypeString:
			o.Name = section.Value().Text()
		case string(name) == errorType:
			o.Failed = true
		case string(name) == operationType:
			operation = section.Value().Text()
		case string(name) == messagingSystem:
			system = section.Value().Text()
		case string(name) == timeOnQueue:
			const longest = int64(100 * 365 * 24 * time.Hour / time.Microsecond)
			o.Queued = time.Duration(min(max(section.Value().Int(), 0), longest)) * time.Microsecond
		}
	}
	if o.Service == nil {
		o.Service, valid = unknownService, false
	}
	if o.Name == nil {
		o.Name, valid = unknownName, false
	}
	// An MQPUT that is no producer shows that the kinds are counted from another base.
	isPut := string(operation) == sendOperation && (string(system) == mqSystem || recordType == layout.TypeMQ)
	return valid && (!isPut || o.Kind == int(ptrace.SpanKindProducer))
}

// readNested is for an event, or a section of links.
func (o *Outline) readNested(section decoder.Attribute, leapSeconds int) (valid bool) {
	event := section.Event()
	_, hasTime := event.Time.UnixNano(leapSeconds)
	valid = hasTime || section.Type() != decoder.TypeEvent
	for link, err := range section.Links() {
		valid = valid && err == nil
		if err == nil {
			o.Links = append(o.Links, link)
		}
	}
	for value, err := range event.Attributes() {
		valid = valid && err == nil && len(value.Name()) > 0
	}
	return valid
}
