package translator

import (
	"strings"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/ebcdic"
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

// resourceSize is about what a resource and its scope add to a batch, in bytes of SMF.
const resourceSize = 128

func (b *Batch) originOf(record decoder.Record) (o origin) {
	enabled := b.settings.resource
	if enabled[layout.KeySystemID] {
		copy(o.system[:], record.SystemID())
	}
	if enabled[layout.KeySubsystemID] {
		copy(o.subsystem[:], record.SubsystemID())
	}
	if enabled[layout.KeyRecordType] {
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
	if !b.settings.resource[layout.KeyServiceName] {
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
		{layout.KeySystemID, trimmedID(key.system)},
		{layout.KeyOSType, layout.OSType},
		{layout.KeyHostArch, layout.HostArch},
		{layout.KeySubsystemID, trimmedID(key.subsystem)},
		{layout.KeyRecordType, ""},
	}
	var renamed []*schema.Name
	c := b.settings.conversion
	if c != nil {
		for _, attr := range all {
			if name := c.Lookup(attr.name); name != nil && b.settings.resource[attr.name] {
				renamed = append(renamed, name)
			}
		}
		b.rename(schema.Resource, renamed, "", "")
	}

	attributes.EnsureCapacity(len(all))
	for _, attr := range all {
		if !b.settings.resource[attr.name] {
			continue
		}
		name := attr.name
		if c != nil && c.Lookup(name) != nil {
			name, renamed = renamed[0].Text, renamed[1:]
		}
		if attr.name == layout.KeyRecordType {
			attributes.PutInt(name, int64(key.recordType))
		} else {
			attributes.PutStr(name, attr.text)
		}
	}
}

func trimmedID(id [4]byte) string {
	var text [2 * len(id)]byte
	return strings.Trim(string(ebcdic.AppendUTF8(text[:0], id[:])), " \x00")
}
