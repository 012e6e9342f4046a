package translator

import (
	"fmt"
	"slices"

	"github.com/zosotel/smfreceiver/internal/schema"
)

// A renameScope is what the renames of some attributes depend on, beside their keys.
type renameScope struct {
	owner       schema.Owner
	span, event string // as schema.Conversion.Condition gives them
}

// A renaming is the outcome for one list of keys. Working that out takes a step for each change in the schema.
type renaming struct {
	scope    renameScope
	from     []*schema.Name
	to       []string
	size     int
	conflict error
}

const maxRenamings = 1024

// renamedKeys returns the new names of those keys that the schema knows, in their order.
func (b *Batch) renamedKeys(keys []*slot, within renameScope) []string {
	if b.settings.conversion == nil {
		return nil
	}
	from, hash := b.renameFrom[:0], uint64(len(within.span)+len(within.event)<<8)
	for _, at := range keys {
		if k := at.key; k.renames != nil {
			from, hash = append(from, k.renames), (hash+uint64(k.renames.Number))*0x9E3779B97F4A7C15
		}
	}
	b.renameFrom = from
	if len(from) == 0 {
		return nil
	}
	r := b.renamings[hash]
	if r == nil || r.scope != within || !slices.Equal(r.from, from) {
		r = b.settings.rename(from, within)
		if b.renamings == nil || len(b.renamings) >= maxRenamings {
			b.renamings = map[uint64]*renaming{}
		}
		b.renamings[hash] = r
	}
	b.size += r.size
	if r.conflict != nil {
		b.report(ReasonSchemaConflict, r.conflict)
	}
	return r.to
}

func (s *settings) rename(from []*schema.Name, within renameScope) *renaming {
	r, to := &renaming{scope: within, from: slices.Clone(from)}, slices.Clone(from)
	if kept := s.conversion.Rename(within.owner, to, within.span, within.event); kept != nil {
		r.conflict = fmt.Errorf("attribute %q keeps its name, because the new one is taken", kept.Text)
	}
	for _, name := range to {
		r.to, r.size = append(r.to, name.Text), r.size+len(name.Text)
	}
	return r
}
