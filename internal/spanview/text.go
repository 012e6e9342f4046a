package spanview

import (
	"encoding/json"
	"math"
	"strconv"
	"strings"

	"go.opentelemetry.io/collector/pdata/pcommon"
)

// Text returns a value as text, and an array as a JSON list. JSON has no NaN or infinity, so those become strings in it.
func Text(value pcommon.Value) string {
	switch value.Type() {
	case pcommon.ValueTypeSlice:
		elements := make([]any, value.Slice().Len())
		for i, element := range value.Slice().All() {
			elements[i] = element.AsRaw()
			if !IsFinite(element) {
				elements[i] = Text(element)
			}
		}
		var text strings.Builder
		encoder := json.NewEncoder(&text)
		encoder.SetEscapeHTML(false)
		_ = encoder.Encode(elements) // they are all scalars
		return strings.TrimSuffix(text.String(), "\n")
	case pcommon.ValueTypeDouble:
		if !IsFinite(value) {
			return strconv.FormatFloat(value.Double(), 'g', -1, 64)
		}
	default:
	}
	return value.AsString()
}

// IsFinite is false only for a float that JSON cannot hold.
func IsFinite(value pcommon.Value) bool {
	return !math.IsNaN(value.Double()) && !math.IsInf(value.Double(), 0)
}
