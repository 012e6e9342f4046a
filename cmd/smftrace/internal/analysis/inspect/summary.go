// Package inspect tells what a dump holds: in sum, or one record byte by byte.
package inspect

import (
	"maps"
	"slices"
	"strings"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/translator"
)

// maxListed bounds each list of a summary, whatever the input.
const maxListed = 100_000

// A Summary describes one input. Its JSON form is a contract.
type Summary struct {
	File            string              `json:"file"`
	Framing         framing.Framing     `json:"framing"`
	Compressed      bool                `json:"compressed"`
	Wrappers        []string            `json:"wrappers"`
	Systems         []string            `json:"systems"`
	Records         int                 `json:"records"`
	RecordTypes     map[int]int         `json:"record_types"`
	RecordTimes     *Range              `json:"record_times,omitempty"` // by each system's local clock
	SpanRecords     int                 `json:"span_records"`
	FirstSpanRecord int                 `json:"first_span_record,omitempty"`
	Spans           int                 `json:"spans"`
	Errors          int                 `json:"errors"`
	SpanTimes       *Range              `json:"span_times,omitempty"`
	Services        map[string]*Service `json:"services"`
	Losses          int                 `json:"losses"`
	Damage          []Finding           `json:"damage"`
	Doubts          []Finding           `json:"doubts"`
	Advice          []string            `json:"advice,omitempty"`
	Assumptions     []Assumption        `json:"assumptions"`

	systems        map[[4]byte]bool
	hours          map[cell]int
	written, spans interval
	weigher        weigher
}

// A Range is a first and a last time.
type Range struct {
	First string `json:"first"`
	Last  string `json:"last"`
}

// Service counts one service's spans.
type Service struct {
	Spans  int `json:"spans"`
	Errors int `json:"errors"`
}

// A Finding is a piece of damage, or a doubt about a setting.
type Finding struct {
	Member  string            `json:"member,omitempty"`
	Offset  int64             `json:"offset"`
	Record  int               `json:"record,omitempty"`
	Bytes   int64             `json:"bytes"`
	Reason  translator.Reason `json:"reason"`
	Message string            `json:"message"`
	Count   int               `json:"count,omitempty"` // of a doubt, which is listed once
}

type interval struct{ first, last time.Time }

func (i *interval) include(t time.Time) {
	if i.first.IsZero() || t.Before(i.first) {
		i.first = t
	}
	if t.After(i.last) {
		i.last = t
	}
}

func (i interval) format(layout string) *Range {
	if i.first.IsZero() {
		return nil
	}
	return &Range{i.first.Format(layout), i.last.Format(layout)}
}

// NewSummary returns an empty Summary. kindBase is the setting span_kind_base.
func NewSummary(file string, kindBase int) *Summary {
	return &Summary{
		File: file, Systems: []string{}, RecordTypes: map[int]int{}, Services: map[string]*Service{},
		Damage: []Finding{}, Doubts: []Finding{}, systems: map[[4]byte]bool{}, hours: map[cell]int{}, weigher: weigher{kindBase: kindBase},
	}
}

// AddRecord counts a record. It may run at the same time as AddTraces and AddProblem.
func (s *Summary) AddRecord(raw framing.Record) {
	record, err := decoder.Parse(raw.Bytes)
	s.weigher.record(raw.Bytes, record, err)
	s.Records++
	s.RecordTypes[record.Type()]++
	if record.IsSpanRecord() {
		s.SpanRecords++
		if s.SpanRecords == 1 {
			s.FirstSpanRecord = s.Records
		}
	}
	if id := record.SystemID(); id != nil && len(s.systems) < maxListed {
		s.systems[[4]byte(id)] = true
	}
	// A dump's header and trailer carry the time of dumping.
	if layout.IsDated(raw.Bytes[layout.RDWSize:]) && record.Type() != layout.TypeDumpHeader && record.Type() != layout.TypeDumpTrailer {
		s.written.include(localTime(record))
	}
}

func localTime(record decoder.Record) time.Time {
	year, day, hundredths := record.LocalTime()
	return time.Date(year, time.January, day, 0, 0, 0, 0, time.UTC).Add(time.Duration(hundredths) * 10 * time.Millisecond)
}

// AddTraces counts spans. It never fails.
func (s *Summary) AddTraces(td ptrace.Traces) error {
	for _, resource := range td.ResourceSpans().All() {
		name := "(other)"
		if value, ok := resource.Resource().Attributes().Get(layout.KeyServiceName); ok && (len(s.Services) < maxListed || s.Services[value.Str()] != nil) {
			name = value.Str()
		}
		if s.Services[name] == nil {
			s.Services[strings.Clone(name)] = &Service{}
		}
		var system string
		if value, ok := resource.Resource().Attributes().Get(layout.KeySystemID); ok {
			system = value.Str()
		}
		for _, scope := range resource.ScopeSpans().All() {
			for _, span := range scope.Spans().All() {
				s.addSpan(s.Services[name], system, span)
			}
		}
	}
	return nil
}

func (s *Summary) addSpan(service *Service, system string, span ptrace.Span) {
	if at := (cell{system, int64(span.EndTimestamp() / pcommon.Timestamp(time.Hour))}); at.hour != 0 && (len(s.hours) < maxListed || s.hours[at] > 0) {
		s.hours[at]++
	}
	s.Spans++
	service.Spans++
	if span.Status().Code() == ptrace.StatusCodeError {
		s.Errors++
		service.Errors++
	}
	for _, t := range []pcommon.Timestamp{span.StartTimestamp(), span.EndTimestamp()} {
		if t != 0 {
			s.spans.include(t.AsTime())
		}
	}
}

// AddProblem lists every loss, and the first doubt of each kind.
func (s *Summary) AddProblem(p delivery.Problem, message string) {
	finding := Finding{Member: p.Member, Offset: p.Offset, Record: p.Record, Bytes: p.Skipped, Reason: p.Reason, Message: message}
	if p.IsLoss() {
		s.Losses++
		if len(s.Damage) < maxListed {
			s.Damage = append(s.Damage, finding)
		}
		return
	}
	at := slices.IndexFunc(s.Doubts, func(f Finding) bool { return f.Reason == p.Reason })
	if at < 0 {
		at = len(s.Doubts)
		s.Doubts = append(s.Doubts, finding)
	}
	// That one is told once for each batch, which is no measure of anything.
	if p.Reason != translator.ReasonLeapSeconds {
		s.Doubts[at].Count++
	}
}

// Weigh returns what the records so far show about each assumption.
func (s *Summary) Weigh() []Assumption { return s.weigher.verdicts() }

// Finish completes the summary.
func (s *Summary) Finish(r *framing.Reader) {
	s.Assumptions = s.Weigh()
	s.Framing, s.Compressed, s.Wrappers = r.Framing(), r.Position().Packed, append([]string{}, r.Wrappers()...)
	for id := range maps.Keys(s.systems) {
		s.Systems = append(s.Systems, layout.TrimmedID(id))
	}
	slices.Sort(s.Systems)
	s.RecordTimes, s.SpanTimes = s.written.format("2006-01-02T15:04:05.00"), s.spans.format(layout.ChronoFormat)

	if s.Framing == framing.Bare || s.Framing == "grouped" {
		s.Advice = append(s.Advice, "The file has no length for each record, so only span records are counted. FTP keeps the lengths with SITE RDW.")
	}
	if s.SpanRecords == 0 {
		s.Advice = append(s.Advice,
			"There are no span records (types 1158 to 1161). Check that:",
			"- the TYPE lists of SYS and SUBSYS in SMFPRMxx include those types (D SMF,O shows them);",
			"- they go to a log stream, and not only to an INMEM resource;",
			"- the dump job reads that log stream, and its OUTDD selects those types;",
			"- OpenTelemetry tracing is on in the subsystem, and the requests were sampled.")
	}
}
