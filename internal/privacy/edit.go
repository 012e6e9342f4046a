package privacy

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"hash"
	"strings"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/spanview"
)

// An editor treats one batch. Most values repeat within it, so it remembers what became of them.
type editor struct {
	*Policy
	mac                   hash.Hash
	hashes, masks, titles map[string]string
}

func (p *Policy) newEditor() editor {
	return editor{Policy: p, mac: hmac.New(sha256.New, p.hashKey), hashes: map[string]string{}, masks: map[string]string{}, titles: map[string]string{}}
}

// Apply edits every place of td that can hold text.
func (p *Policy) Apply(td ptrace.Traces) {
	e := p.newEditor()
	for _, resource := range td.ResourceSpans().All() {
		resource.SetSchemaUrl(Mask(resource.SchemaUrl()))
		e.attributes(resource.Resource().Attributes())
		for _, scope := range resource.ScopeSpans().All() {
			scope.SetSchemaUrl(Mask(scope.SchemaUrl()))
			e.scope(scope.Scope())
			for _, span := range scope.Spans().All() {
				e.span(span)
			}
		}
	}
}

func (e editor) scope(scope pcommon.InstrumentationScope) {
	scope.SetVersion("")
	if scope.Name() != layout.ScopeName {
		scope.SetName("")
	}
	e.attributes(scope.Attributes())
}

func (e editor) span(span ptrace.Span) {
	span.SetName(remembered(e.titles, span.Name(), MaskName))
	span.TraceState().FromRaw("")
	span.Status().SetMessage("")
	e.attributes(span.Attributes())
	for _, event := range span.Events().All() {
		event.SetName(remembered(e.titles, event.Name(), MaskName))
		e.attributes(event.Attributes())
	}
	for _, link := range span.Links().All() {
		link.TraceState().FromRaw("")
		e.attributes(link.Attributes())
	}
}

func remembered(results map[string]string, text string, treat func(string) string) string {
	result, isKnown := results[text]
	if !isKnown {
		result = treat(text)
		results[text] = result
	}
	return result
}

func (e editor) attributes(attributes pcommon.Map) {
	attributes.RemoveIf(func(key string, value pcommon.Value) bool {
		switch treatment := e.treatments[key]; treatment {
		case Dropped:
			return true
		case Hashed:
			value.SetStr(remembered(e.hashes, value.AsString(), e.hash))
		default:
			e.value(value, treatment)
		}
		return false
	})
}

func (e editor) value(value pcommon.Value, treatment Treatment) {
	switch value.Type() {
	case pcommon.ValueTypeMap:
		e.attributes(value.Map())
	case pcommon.ValueTypeBytes:
		value.SetStr(textMask)
	case pcommon.ValueTypeSlice:
		e.elements(value, treatment)
	case pcommon.ValueTypeInt, pcommon.ValueTypeDouble:
		if treatment != Measured {
			e.text(value, treatment)
		}
	case pcommon.ValueTypeStr:
		e.text(value, treatment)
	default:
	}
}

// text leaves a number a number, unless it is masked.
func (e editor) text(value pcommon.Value, treatment Treatment) {
	text := value.AsString()
	masked := text
	if treatment == MaskedAsSQL {
		masked = MaskSQL(text)
	} else if !isPlain(text) {
		masked = remembered(e.masks, text, Mask)
	}
	if masked != text {
		value.SetStr(masked)
	}
}

// elements also reads them as one text, since the groups of a card's number may be elements of their own.
func (e editor) elements(array pcommon.Value, treatment Treatment) {
	var joined []string
	for _, element := range array.Slice().All() {
		e.value(element, treatment)
		if kind := element.Type(); kind == pcommon.ValueTypeStr || treatment != Measured && (kind == pcommon.ValueTypeInt || kind == pcommon.ValueTypeDouble) {
			joined = append(joined, element.AsString())
		}
	}
	if text := strings.Join(joined, " "); Mask(text) != text {
		array.SetStr(textMask)
	}
}

// hash leaves off the padding, since a subsystem may write the same user's ID with or without it.
func (e editor) hash(value string) string {
	e.mac.Reset()
	e.mac.Write([]byte(spanview.Unpadded(value)))
	return hex.EncodeToString(e.mac.Sum(nil))
}
