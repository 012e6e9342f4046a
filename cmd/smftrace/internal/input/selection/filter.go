// Package selection chooses whole traces. Their spans may be anywhere in the
// input, so one pass finds the traces that match, and another reads their spans.
package selection

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
	"github.com/zosotel/smfreceiver/internal/condition"
	"github.com/zosotel/smfreceiver/internal/spanview"
	"github.com/zosotel/smfreceiver/internal/spool/block"
	"github.com/zosotel/smfreceiver/internal/traceid"
)

// A Filter says what a trace must have. It must meet every part, each with any of its spans.
type Filter struct {
	Traces       []string // IDs, their starts or traceparents, any of which may match
	Services     []string // any of which may match
	Errors       bool
	Since, Until time.Time // zero if there is no such bound; Until itself is left out
	SlowerThan   time.Duration
	Where        []condition.Condition
	WhereAny     []condition.Condition // any of which may hold
	Without      []condition.Condition // none of which may hold
	// Sample is the share of traces to take, which are the same as the receiver's sampling::percent takes. 0 takes all.
	Sample float64

	ids []pcommon.TraceID // those of Traces that may be whole
}

// Each criterion of a Filter has a bit, which is set for a span that meets it. The conditions of Where take the bits from metFirstWhere on.
const (
	metService = 1 << iota
	metAny
	metWithout
	metFirstWhere

	maxWhere = 60
)

// Check refuses a Filter that could match nothing. It must come before any other use.
func (f *Filter) Check() error {
	f.ids = nil
	for _, id := range f.Traces {
		if whole, isID := traceid.Parse(id); isID {
			f.ids = append(f.ids, whole)
		} else if id == "" || len(id) > 32 || strings.Trim(id, "0123456789abcdefABCDEF") != "" {
			return fmt.Errorf("--trace: %q is not a trace ID; give up to 32 hexadecimal digits, or a traceparent", id)
		}
	}
	switch {
	case f.SlowerThan < 0:
		return errors.New("--slower-than takes a positive time, such as 250ms")
	case len(f.Conditions()) > maxWhere:
		return fmt.Errorf("--where may be given at most %d times, with --where-any, --without and --value", maxWhere)
	case !f.Until.IsZero() && !f.Since.Before(f.Until):
		return fmt.Errorf("--since (%s) must come before --until (%s)", FormatTime(f.Since), FormatTime(f.Until))
	}
	return nil
}

// Conditions returns those of Where, WhereAny and Without, in that order.
func (f *Filter) Conditions() []condition.Condition {
	return slices.Concat(f.Where, f.WhereAny, f.Without)
}

// IsEmpty reports whether f takes every trace.
func (f *Filter) IsEmpty() bool {
	return len(f.Traces) == 0 && f.wanted() == 0 && len(f.Without) == 0 && !f.Errors && f.Sample == 0 && f.SlowerThan == 0 && f.Since.IsZero() && f.Until.IsZero()
}

// Describe lists the parts of f, for people. Without withValues it leaves out those of attributes.
func (f *Filter) Describe(withValues bool, zone *time.Location) (parts []string) {
	add := func(wanted bool, text ...string) {
		if wanted {
			parts = append(parts, strings.Join(text, " "))
		}
	}
	add(len(f.Traces) > 0, "trace", strings.Join(f.Traces, " or "))
	add(len(f.Services) > 0, "service", strings.Join(f.Services, " or "))
	add(f.Errors, "with errors")
	add(f.SlowerThan > 0, "slower than", f.SlowerThan.String())
	add(!f.Since.IsZero(), "since", FormatTimeIn(f.Since, zone))
	add(!f.Until.IsZero(), "before", FormatTimeIn(f.Until, zone))
	for _, c := range f.Where {
		add(true, c.Describe(withValues))
	}
	var choices []string
	for _, c := range f.WhereAny {
		choices = append(choices, c.Describe(withValues))
	}
	add(len(choices) > 0, strings.Join(choices, " or "))
	for _, c := range f.Without {
		add(true, "without", c.Describe(withValues))
	}
	add(f.Sample > 0, fmt.Sprintf("a sample of %g%%", 100*f.Sample))
	return parts
}

func (f *Filter) wanted() uint64 {
	bits := uint64(metFirstWhere<<len(f.Where) - metFirstWhere)
	if len(f.Services) > 0 {
		bits |= metService
	}
	if len(f.WhereAny) > 0 {
		bits |= metAny
	}
	return bits
}

func (f *Filter) takesID(id pcommon.TraceID) bool {
	if f.Sample > 0 && !block.KeyOf(id).IsInSample(100*f.Sample) {
		return false
	}
	if len(f.Traces) == 0 {
		return true
	}
	var digits [2 * len(id)]byte
	hex.Encode(digits[:], id[:])
	startsSo := func(start string) bool {
		return len(start) <= len(digits) && strings.EqualFold(string(digits[:len(start)]), start)
	}
	return slices.Contains(f.ids, id) || slices.ContainsFunc(f.Traces, startsSo)
}

// WholeIDs returns the IDs of Traces, if none of them may be only the start of one. Sixteen digits may be either.
func (f *Filter) WholeIDs() (ids []pcommon.TraceID, ok bool) {
	const digits = 32
	return f.ids, len(f.ids) > 0 && !slices.ContainsFunc(f.Traces, func(text string) bool { return len(text) < digits })
}

func (f *Filter) metByService(service string) uint64 {
	if slices.ContainsFunc(f.Services, func(want string) bool { return strings.EqualFold(want, spanview.Unpadded(service)) }) {
		return metService
	}
	return 0
}

// metBy also sets a bit in present for each condition whose key s has.
func (f *Filter) metBy(s spanview.Span, present *uint64) (bits uint64) {
	bits = f.metByService(s.Service)
	number := 0
	test := func(c *condition.Condition, bit uint64) {
		has, met := c.Test(s)
		if has {
			*present |= 1 << number
		}
		if met {
			bits |= bit
		}
		number++
	}
	for i := range f.Where {
		test(&f.Where[i], metFirstWhere<<i)
	}
	for i := range f.WhereAny {
		test(&f.WhereAny[i], metAny)
	}
	for i := range f.Without {
		test(&f.Without[i], metWithout)
	}
	return bits
}

func (f *Filter) takes(t *tracetree.Trace) bool {
	var met uint64
	for i := range t.Spans {
		met |= t.Spans[i].Met
	}
	switch {
	case met != f.wanted(), f.Errors && !t.Failed:
		return false
	case f.SlowerThan > 0 && t.Duration() <= uint64(f.SlowerThan):
		return false
	}
	return (f.Since.IsZero() || !AsTime(t.End).Before(f.Since)) && (f.Until.IsZero() || AsTime(t.Start).Before(f.Until))
}
