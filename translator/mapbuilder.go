package translator

import (
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/xpdata"
)

// mapBuilder fills a map without the search that pcommon.Map makes for each key.
// It is our only use of xpdata, whose API may change. Keys must be distinct.
type mapBuilder struct {
	builder xpdata.MapBuilder
}

func (m *mapBuilder) reserve(size int)             { m.builder.EnsureCapacity(size) }
func (m *mapBuilder) add(key string) pcommon.Value { return m.builder.AppendEmpty(key) }
func (m *mapBuilder) moveTo(dst pcommon.Map)       { m.builder.UnsafeIntoMap(dst) }
