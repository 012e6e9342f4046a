package report

import (
	"cmp"
	"encoding/binary"
	"strings"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/plain"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/scratch"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/selection"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/spans"
)

const (
	maxServices     = 2000
	maxPairs        = 200_000
	maxPairsOnPage  = 200
	outside, others = 0, 1 // two services that stand for many
)

// calls finds which services call each other. A span's parent may be anywhere in
// the input, so each span and each reference to one are sorted by the span's IDs, and so meet.
type calls struct {
	entries  scratch.Sorter
	services []string
	numbers  map[string]uint64
}

// The words of an entry, after the trace ID's two and the span ID.
const (
	atIsReference = 3 + iota
	atService
	atFailed
)

func (c *calls) numberOf(service string) uint64 {
	if c.numbers == nil {
		c.services, c.numbers = []string{outside: "(not in the input)", others: "(other services)"}, map[string]uint64{}
	}
	number, known := c.numbers[service]
	if !known && len(c.services) >= maxServices {
		return others
	} else if !known {
		number = uint64(len(c.services))
		c.services, c.numbers[strings.Clone(service)] = append(c.services, plain.Short(service, maxName)), number
	}
	return number
}

func (c *calls) add(s spans.Span) {
	e := scratch.Entry{atService: c.numberOf(s.Service)}
	add := func(trace pcommon.TraceID, span pcommon.SpanID) {
		e[0], e[1] = scratch.Words(trace)
		e[2] = binary.BigEndian.Uint64(span[:])
		c.entries.Add(e)
	}
	add(s.TraceID(), s.SpanID())
	if e[atIsReference] = 1; s.Failed() {
		e[atFailed] = 1
	}
	if !s.ParentSpanID().IsEmpty() {
		add(s.TraceID(), s.ParentSpanID())
	}
	for _, link := range s.Links().All() {
		// MQ's spans link to their own parents, and that is one call.
		if link.SpanID() != s.ParentSpanID() || link.TraceID() != s.TraceID() {
			add(link.TraceID(), link.SpanID())
		}
	}
}

type call struct {
	From   string `json:"from"`
	To     string `json:"to"`
	Count  int    `json:"count"`
	Errors int    `json:"errors"`
}

// busiest returns the pairs of different services with the most calls, and the number of calls between the other pairs.
func (c *calls) busiest() (pairs []call, leftOut int, err error) {
	counts := map[[2]uint64]call{}
	var caller scratch.Entry
	err = c.entries.Each(func(e scratch.Entry) error {
		pair := [2]uint64{outside, e[atService]}
		if e[atIsReference] == 0 {
			caller = e
			return nil
		} else if [3]uint64(e[:3]) == [3]uint64(caller[:3]) {
			pair[0] = caller[atService]
		}
		switch sum, known := counts[pair]; {
		case pair[0] == pair[1]:
		case !known && len(counts) == maxPairs:
			leftOut++
		default:
			counts[pair] = call{c.services[pair[0]], c.services[pair[1]], sum.Count + 1, sum.Errors + int(e[atFailed])}
		}
		return nil
	})
	best := selection.Best[call]{
		Limit: maxPairsOnPage, Drop: func(c call) { leftOut += c.Count },
		Order: func(a, b call) int {
			return cmp.Or(b.Count-a.Count, cmp.Compare(a.From, b.From), cmp.Compare(a.To, b.To))
		},
	}
	for _, pair := range counts {
		best.Add(pair)
	}
	pairs = append([]call{}, best.Sorted()...)
	return pairs, leftOut, err
}
