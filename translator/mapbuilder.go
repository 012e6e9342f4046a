package translator

import (
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/xpdata"
)

// mapOf returns a map of distinct keys with empty values, without the search
// that pcommon.Map makes for each key. It is our only use of xpdata, whose API may change.
func mapOf(keys []string) pcommon.Map {
	var builder xpdata.MapBuilder
	builder.EnsureCapacity(len(keys))
	for _, key := range keys {
		builder.AppendEmpty(key)
	}
	m := pcommon.NewMap()
	builder.UnsafeIntoMap(m)
	return m
}
