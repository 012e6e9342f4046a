package translator

import (
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/schema"
)

// An origin is what a record's header adds to a resource. What is turned off stays zero.
type origin struct {
	system, subsystem [4]byte
	recordType        int
}

type resourceKey struct {
	origin
	service string
}

// wanted is which of the resource attributes that vary are turned on.
type wanted struct{ service, system, subsystem, recordType bool }

func wantedOf(on map[string]bool) wanted {
	return wanted{on[layout.KeyServiceName], on[layout.KeySystemID], on[layout.KeySubsystemID], on[layout.KeyRecordType]}
}

// resourceSize is about what a resource and its scope add to a batch, in bytes of SMF.
const resourceSize = 128

func (b *Batch) originOf(record decoder.Record) (o origin) {
	if b.wants.system {
		copy(o.system[:], record.SystemID())
	}
	if b.wants.subsystem {
		copy(o.subsystem[:], record.SubsystemID())
	}
	if b.wants.recordType {
		o.recordType = record.Type()
	}
	return o
}

// spansOf returns the batch's spans of one resource.
func (b *Batch) spansOf(key resourceKey) ptrace.SpanSlice {
	if key == b.lastKey && b.last != (ptrace.SpanSlice{}) {
		return b.last
	}
	b.lastKey = key
	if !b.wants.service {
		key.service = ""
	}
	var known bool
	if b.last, known = b.resources[key]; known {
		return b.last
	}

	resource := b.traces.ResourceSpans().AppendEmpty()
	b.describe(resource.Resource().Attributes(), key)
	scope := resource.ScopeSpans().AppendEmpty()
	scope.Scope().SetName(layout.ScopeName)
	b.size += resourceSize
	if c := b.settings.conversion; c != nil {
		resource.SetSchemaUrl(c.URL)
		scope.SetSchemaUrl(c.URL)
		b.size += 2 * len(c.URL)
	}
	b.last = scope.Spans()
	b.resources[key] = b.last
	return b.last
}

func (b *Batch) describe(attributes pcommon.Map, key resourceKey) {
	all := [...]struct{ name, text string }{
		{layout.KeyServiceName, key.service},
		{layout.KeySystemID, layout.TrimmedID(key.system)},
		{layout.KeyOSType, layout.OSType},
		{layout.KeyHostArch, layout.HostArch},
		{layout.KeySubsystemID, layout.TrimmedID(key.subsystem)},
		{layout.KeyRecordType, ""},
	}
	enabled, names := all[:0], make([]string, 0, len(all))
	for _, attr := range all {
		if b.settings.resource[attr.name] {
			enabled, names = append(enabled, attr), append(names, attr.name)
		}
	}
	size, conflict := b.renameKeys(names, context{owner: schema.Resource})
	if b.size += size; conflict != nil {
		b.report(ReasonSchemaConflict, conflict)
	}

	attributes.EnsureCapacity(len(enabled))
	for i, attr := range enabled {
		if attr.name == layout.KeyRecordType {
			attributes.PutInt(names[i], int64(key.recordType))
		} else {
			attributes.PutStr(names[i], attr.text)
		}
	}
}
