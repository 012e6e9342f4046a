package translator

import (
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

// resourceKeys are the attributes that a resource may have, in their order.
var resourceKeys = [...]string{layout.KeyServiceName, layout.KeySystemID, layout.KeyOSType, layout.KeyHostArch, layout.KeySubsystemID, layout.KeyRecordType}

const (
	atService = iota
	atSystem
	atOSType
	atHostArch
	atSubsystem
	atRecordType
)

// resourceSize is about what a resource and its scope add to a batch, in bytes of SMF.
const resourceSize = 128

// resources are those of one batch.
type resources struct {
	// names are the keys after any renames, or "" for one that is turned off.
	names    [len(resourceKeys)]string
	count    int
	size     int
	conflict error

	byOrigin    map[origin]*originResources
	lastOrigin  origin
	ofOrigin    *originResources
	lastService string
	last        ptrace.SpanSlice
}

type originResources struct {
	system, subsystem string
	byService         map[string]ptrace.SpanSlice
}

func newResources(s *settings) resources {
	r := resources{size: resourceSize, byOrigin: map[origin]*originResources{}}
	var from []*schema.Name
	var places []int
	for i, name := range resourceKeys {
		if !s.resource[name] {
			continue
		}
		r.names[i], r.count = name, r.count+1
		if s.conversion != nil && s.conversion.Lookup(name) != nil {
			from, places = append(from, s.conversion.Lookup(name)), append(places, i)
		}
	}
	if s.conversion != nil {
		renamed := s.rename(from, renameScope{owner: schema.Resource})
		for i, place := range places {
			r.names[place] = renamed.to[i]
		}
		r.size, r.conflict = r.size+renamed.size+2*len(s.conversion.URL), renamed.conflict
	}
	return r
}

// reset keeps the maps of a few origins, which saves growing them again.
func (r *resources) reset() {
	const maxKept = 64
	r.ofOrigin, r.last = nil, (ptrace.SpanSlice{})
	if len(r.byOrigin) > maxKept {
		clear(r.byOrigin)
	}
	for _, kept := range r.byOrigin {
		clear(kept.byService)
	}
}

func (r *resources) originOf(record decoder.Record) (o origin) {
	if r.names[atSystem] != "" {
		o.system = [4]byte(record.SystemID())
	}
	if r.names[atSubsystem] != "" {
		copy(o.subsystem[:], record.SubsystemID())
	}
	if r.names[atRecordType] != "" {
		o.recordType = record.Type()
	}
	return o
}

// spansOf returns the batch's spans of one resource.
func (b *Batch) spansOf(o origin, service string) ptrace.SpanSlice {
	r := &b.resources
	if r.names[atService] == "" {
		service = ""
	}
	if r.ofOrigin == nil || o != r.lastOrigin {
		r.lastOrigin, r.ofOrigin = o, r.byOrigin[o]
		if r.ofOrigin == nil {
			r.ofOrigin = &originResources{layout.TrimmedID(o.system), layout.TrimmedID(o.subsystem), map[string]ptrace.SpanSlice{}}
			r.byOrigin[o] = r.ofOrigin
		}
	} else if service == r.lastService {
		return r.last
	}
	var known bool
	r.last, known = r.ofOrigin.byService[service]
	if !known {
		r.last = b.addResource(service)
		r.ofOrigin.byService[service] = r.last
	}
	r.lastService = service
	return r.last
}

func (b *Batch) addResource(service string) ptrace.SpanSlice {
	r := &b.resources
	b.size += r.size
	if r.conflict != nil {
		b.report(ReasonSchemaConflict, r.conflict)
	}
	texts := [...]string{atService: service, atSystem: r.ofOrigin.system, atOSType: layout.OSType, atHostArch: layout.HostArch, atSubsystem: r.ofOrigin.subsystem}
	b.builder.EnsureCapacity(r.count)
	for i, name := range r.names {
		if name != "" && i == atRecordType {
			b.builder.AppendEmpty(name).SetInt(int64(r.lastOrigin.recordType))
		} else if name != "" {
			b.builder.AppendEmpty(name).SetStr(texts[i])
		}
	}
	resource := b.traces.ResourceSpans().AppendEmpty()
	b.builder.UnsafeIntoMap(resource.Resource().Attributes())
	scope := resource.ScopeSpans().AppendEmpty()
	scope.Scope().SetName(layout.ScopeName)
	if c := b.settings.conversion; c != nil {
		resource.SetSchemaUrl(c.URL)
		scope.SetSchemaUrl(c.URL)
	}
	return scope.Spans()
}
