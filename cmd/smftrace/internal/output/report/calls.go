package report

import (
	"cmp"
	"encoding/binary"
	"strings"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/extsort"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/selection"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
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
	entries  extsort.Sorter
	services []string
	numbers  map[string]uint64
}

// The last word of a key, after the trace ID's two and the span ID, holds these bits and a service's number.
const (
	isReference = 1 << 63 // so that the span itself comes first
	hasFailed   = 1 << 62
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
		c.services, c.numbers[strings.Clone(service)] = append(c.services, textfmt.Short(service, maxName)), number
	}
	return number
}

func (c *calls) add(trace pcommon.TraceID, s *tracetree.Span) {
	detail := c.numberOf(s.Service)
	add := func(trace pcommon.TraceID, span pcommon.SpanID) {
		high, low := extsort.Words(trace)
		c.entries.Add(extsort.Key{high, low, binary.BigEndian.Uint64(span[:]), detail}, nil)
	}
	add(trace, s.ID)
	detail |= isReference
	if s.Failed {
		detail |= hasFailed
	}
	if !s.Parent.IsEmpty() {
		add(trace, s.Parent)
	}
	for _, link := range s.Links {
		// MQ's spans link to their own parents, and that is one call.
		if link.Span != s.Parent || link.Trace != trace {
			add(link.Trace, link.Span)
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
	var caller extsort.Key
	for key := range c.entries.All() {
		if key[3]&isReference == 0 {
			caller = key
			continue
		}
		pair := [2]uint64{outside, key[3] &^ (isReference | hasFailed)}
		if [3]uint64(key[:3]) == [3]uint64(caller[:3]) {
			pair[0] = caller[3]
		}
		switch sum, known := counts[pair]; {
		case pair[0] == pair[1]:
		case !known && len(counts) == maxPairs:
			leftOut++
		default:
			if key[3]&hasFailed != 0 {
				sum.Errors++
			}
			counts[pair] = call{c.services[pair[0]], c.services[pair[1]], sum.Count + 1, sum.Errors}
		}
	}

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
	return pairs, leftOut, c.entries.Err()
}
