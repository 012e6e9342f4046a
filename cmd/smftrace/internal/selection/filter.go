// Package selection chooses whole traces. Their spans may be anywhere in the
// input, so one pass finds the traces that match, and another reads their spans.
package selection

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/spans"
)

// A Filter says what a trace must have. It must meet every part, each with any of its spans.
type Filter struct {
	Traces       []string // starts of IDs, any of which may match
	Services     []string // any of which may match
	Errors       bool
	Since, Until time.Time // zero if there is no such bound; Until itself is left out
	Where        []Condition
}

// A Condition is an attribute and its value.
type Condition struct{ Key, Value string }

// The parts that a span meets, as bits. Those of Where follow.
const (
	metErrors = 1 << iota
	metService
	metFirstWhere

	maxWhere = 60
)

// ParseCondition reads KEY=VALUE.
func ParseCondition(text string) (Condition, error) {
	key, value, ok := strings.Cut(text, "=")
	if key = strings.TrimSpace(key); !ok || key == "" {
		return Condition{}, fmt.Errorf("%q is not KEY=VALUE, as in cics.user.id=TELLER07", text)
	}
	return Condition{key, value}, nil
}

// Check refuses a Filter that could match nothing.
func (f *Filter) Check() error {
	for _, id := range f.Traces {
		if id == "" || len(id) > 32 || strings.Trim(id, "0123456789abcdefABCDEF") != "" {
			return fmt.Errorf("--trace: %q is not a trace ID; give up to 32 hexadecimal digits", id)
		}
	}
	switch {
	case len(f.Where) > maxWhere:
		return fmt.Errorf("--where may be given at most %d times", maxWhere)
	case !f.Until.IsZero() && !f.Since.Before(f.Until):
		return fmt.Errorf("--since (%s) must come before --until (%s)", FormatTime(f.Since), FormatTime(f.Until))
	}
	return nil
}

// IsEmpty reports whether f takes every trace.
func (f *Filter) IsEmpty() bool {
	return len(f.Traces) == 0 && f.wanted() == 0 && f.Since.IsZero() && f.Until.IsZero()
}

// Describe lists the parts of f, for people. Without withValues it leaves out those of attributes.
func (f *Filter) Describe(withValues bool) (parts []string) {
	add := func(wanted bool, text ...string) {
		if wanted {
			parts = append(parts, strings.Join(text, " "))
		}
	}
	add(len(f.Traces) > 0, "trace", strings.Join(f.Traces, " or "))
	add(len(f.Services) > 0, "service", strings.Join(f.Services, " or "))
	add(f.Errors, "with errors")
	add(!f.Since.IsZero(), "since", FormatTime(f.Since))
	add(!f.Until.IsZero(), "before", FormatTime(f.Until))
	for _, c := range f.Where {
		add(withValues, c.Key, "=", c.Value)
		add(!withValues, "a value of", c.Key)
	}
	return parts
}

func (f *Filter) wanted() uint64 {
	bits := uint64(metFirstWhere<<len(f.Where) - metFirstWhere)
	if f.Errors {
		bits |= metErrors
	}
	if len(f.Services) > 0 {
		bits |= metService
	}
	return bits
}

func (f *Filter) takesID(id pcommon.TraceID) bool {
	return len(f.Traces) == 0 || slices.ContainsFunc(f.Traces, func(start string) bool { return strings.HasPrefix(id.String(), strings.ToLower(start)) })
}

func (f *Filter) metBy(s spans.Span) (bits uint64) {
	if s.Failed() {
		bits |= metErrors
	}
	if slices.ContainsFunc(f.Services, func(want string) bool { return strings.EqualFold(want, unpadded(s.Service)) }) {
		bits |= metService
	}
	for i, c := range f.Where {
		own, hasOwn := s.Get(c.Key)
		// A span may have its own attribute under a key that its resource has too.
		if ofResource, has := s.Resource.Get(c.Key); hasOwn && c.matches(own) || has && c.matches(ofResource) {
			bits |= metFirstWhere << i
		}
	}
	return bits
}

func (f *Filter) takes(o Outline) bool {
	return o.met&f.wanted() == f.wanted() &&
		(f.Since.IsZero() || !asTime(o.End).Before(f.Since)) && (f.Until.IsZero() || asTime(o.Start).Before(f.Until))
}

// asTime, unlike AsTime, works after the year 2262.
func asTime(t pcommon.Timestamp) time.Time { return time.Unix(int64(t/1e9), int64(t%1e9)).UTC() }

// unpadded leaves off the blanks and nulls with which z/OS fills its fields.
func unpadded(text string) string { return strings.Trim(text, " \x00") }

// matches reads c.Value as whatever type the attribute has. An array matches by any element, or as a whole.
func (c Condition) matches(value pcommon.Value) bool {
	switch text := strings.TrimSpace(c.Value); value.Type() {
	case pcommon.ValueTypeStr:
		return unpadded(value.Str()) == text
	case pcommon.ValueTypeInt:
		n, err := strconv.ParseInt(text, 10, 64)
		return err == nil && n == value.Int()
	case pcommon.ValueTypeDouble:
		n, err := strconv.ParseFloat(text, 64)
		return err == nil && n == value.Double() || text == spans.Text(value)
	case pcommon.ValueTypeBool:
		yes, err := strconv.ParseBool(strings.ToLower(text))
		return err == nil && yes == value.Bool()
	case pcommon.ValueTypeSlice:
		for _, element := range value.Slice().All() {
			if c.matches(element) {
				return true
			}
		}
		return text == spans.Text(value)
	default:
		return false
	}
}
