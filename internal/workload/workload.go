// Package workload makes up traces, for the sample, tests, benchmarks and load.
// The same seed always gives the same traces. No name in them is real.
package workload

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/internal/layout"
)

// A Kind names a workload.
type Kind string

// The kinds.
const (
	Bank    Kind = "bank"     // transactions across CICS, MQ, IMS and Db2, some of which fail
	Night   Kind = "night"    // like Bank, with a changing mix, long tails and one incident
	MQ      Kind = "mq"       // requests and replies, with 45 attributes a span, as IBM MQ writes them
	Small   Kind = "small"    // spans with 3 attributes
	Unique  Kind = "unique"   // like MQ, but no string value repeats
	IMS     Kind = "ims"      // optional counters vary the sequence of keys, and there are hundreds of services
	NewKeys Kind = "new-keys" // no sequence of keys repeats
)

// Epoch is when workloads start unless told otherwise.
var Epoch = time.Date(2026, time.March, 2, 9, 30, 0, 0, time.UTC)

// A Generator makes one trace after another.
type Generator struct {
	Now time.Time // the start of the next trace
	// Slows makes a trace three times as long, and Fails makes every other one fail. Planted counts those that had either value.
	Slows, Fails Cause
	Planted      int

	story  func(*Generator)
	kind   Kind
	random *rand.Rand
	number int
	serial int

	traces  ptrace.Traces
	traceID pcommon.TraceID
	spans   map[system]ptrace.SpanSlice
}

// A system is a subsystem that writes spans.
type system struct {
	service, sysID, subsystem string
	recordType                int64
}

// New returns a Generator that starts at Epoch.
func New(kind Kind, seed uint64) (*Generator, error) {
	story := map[Kind]func(*Generator){
		Bank: (*Generator).bank, Night: (*Generator).night, MQ: (*Generator).requestReply, Unique: (*Generator).requestReply, Small: (*Generator).small,
		IMS: (*Generator).imsConnect, NewKeys: (*Generator).newKeys,
	}[kind]
	if story == nil {
		return nil, fmt.Errorf("%q is not a workload; use bank, night, mq, small, unique, ims or new-keys", string(kind))
	}
	return &Generator{Now: Epoch, story: story, kind: kind, random: rand.New(rand.NewPCG(seed, 0))}, nil
}

// Next returns the next trace.
func (g *Generator) Next() ptrace.Traces {
	g.number++
	g.traces, g.spans = ptrace.NewTraces(), map[system]ptrace.SpanSlice{}
	binary.BigEndian.PutUint64(g.traceID[:], g.random.Uint64()|1)
	binary.BigEndian.PutUint64(g.traceID[8:], g.random.Uint64())
	g.story(g)
	g.plant()
	pause := 40 * time.Millisecond
	if g.kind == Night {
		pause = 1800 * time.Millisecond
	}
	g.Now = g.Now.Add(g.about(pause))
	return g.traces
}

// about returns a duration within a third of typical, except in a night.
func (g *Generator) about(typical time.Duration) time.Duration {
	if g.kind == Night {
		return g.scatter(typical)
	}
	return typical*2/3 + time.Duration(g.random.Int64N(int64(typical*2/3)))
}

func (g *Generator) newSpanID() (id pcommon.SpanID) {
	binary.BigEndian.PutUint64(id[:], g.random.Uint64()|1)
	return id
}

// A call is a span that is being made. Its clock moves on as its children finish.
type call struct {
	ptrace.Span
	g     *Generator
	clock *time.Time
}

// remoteCaller stands for a parent that ran off the mainframe, and left no span here.
func (g *Generator) remoteCaller() call {
	c := g.noCaller()
	c.SetSpanID(g.newSpanID())
	return c
}

func (g *Generator) noCaller() call {
	clock := g.Now
	return call{ptrace.NewSpan(), g, &clock}
}

// start begins a child span. attributes are pairs of a key and a value.
func (c call) start(on system, kind ptrace.SpanKind, name string, attributes ...any) call {
	g := c.g
	if _, ok := g.spans[on]; !ok {
		resource := g.traces.ResourceSpans().AppendEmpty()
		put(resource.Resource().Attributes(), layout.KeyServiceName, on.service, layout.KeySystemID, on.sysID,
			layout.KeySubsystemID, on.subsystem, layout.KeyRecordType, on.recordType)
		g.spans[on] = resource.ScopeSpans().AppendEmpty().Spans()
	}

	child := call{g.spans[on].AppendEmpty(), g, c.clock}
	child.SetTraceID(g.traceID)
	child.SetSpanID(g.newSpanID())
	child.SetParentSpanID(c.SpanID())
	child.SetKind(kind)
	child.SetName(name)
	child.SetStartTimestamp(c.work(60 * time.Microsecond))
	put(child.Attributes(), attributes...)
	if state, ok := child.Attributes().Get(layout.KeyTraceState); ok {
		child.TraceState().FromRaw(state.Str())
	}
	return child
}

func (c call) work(typical time.Duration) pcommon.Timestamp {
	*c.clock = c.clock.Add(c.g.about(typical))
	return pcommon.NewTimestampFromTime(*c.clock)
}

func (c call) end(after time.Duration) call {
	c.SetEndTimestamp(c.work(after))
	return c
}

func (c call) event(after time.Duration, name string, attributes ...any) {
	event := c.Events().AppendEmpty()
	event.SetName(name)
	event.SetTimestamp(c.work(after))
	put(event.Attributes(), attributes...)
}

func (c call) fail(errorType string) {
	c.Attributes().PutStr(layout.KeyErrorType, errorType)
	c.Status().SetCode(ptrace.StatusCodeError)
}

func (c call) linkTo(other call) call {
	link := c.Links().AppendEmpty()
	link.SetTraceID(other.TraceID())
	link.SetSpanID(other.SpanID())
	return c
}

func put(m pcommon.Map, pairs ...any) {
	m.EnsureCapacity(len(pairs) / 2)
	for i := 0; i < len(pairs); i += 2 {
		// The stories hold only types that FromRaw knows.
		_ = m.PutEmpty(fmt.Sprint(pairs[i])).FromRaw(pairs[i+1])
	}
}
