package explain

import (
	"cmp"
	"maps"
	"slices"
)

// The kinds of part.
const (
	KindSpan = "span"
	KindWait = "wait"
)

// Names can be endless, so parts beyond these limits are added up under otherParts.
const (
	maxPartsInMemory = 50_000
	maxParts         = 100
	otherParts       = "(other)"
)

// A PartName is that of a span on the critical path, or of the wait for one.
type PartName struct {
	Kind string `json:"kind"`
	Name
}

// parts sums the nanoseconds of each part, in some groups of traces.
type parts map[PartName]*groupSums

type groupSums [3]uint64

func (p parts) add(r *row, group int) {
	for f := r.parts; f != ""; {
		name := PartName{Kind: KindSpan}
		if f.Flag() {
			name.Kind = KindWait
		}
		name.Name = Name{f.Text(), f.Text()}
		if p[name] == nil && len(p) >= maxPartsInMemory {
			name.Name = Name{Name: otherParts}
		}
		sums := p.of(name)
		sums[group] = sum(sums[group], f.Number())
	}
}

func (p parts) of(name PartName) *groupSums {
	sums := p[name]
	if sums == nil {
		sums = new(groupSums)
		p[PartName{name.Kind, name.clone()}] = sums
	}
	return sums
}

// sorted returns the parts, the heaviest first. Unless all are wanted, it adds up those beyond maxParts.
func (p parts) sorted(weight func(sums groupSums) float64, all bool) []PartName {
	names := slices.SortedFunc(maps.Keys(p), func(a, b PartName) int {
		return cmp.Or(cmp.Compare(weight(*p[b]), weight(*p[a])), compareNames(a.Name, b.Name), cmp.Compare(a.Kind, b.Kind))
	})
	if all || len(names) <= maxParts {
		return names
	}
	kept := slices.Clone(names[:maxParts])
	for _, name := range names[maxParts:] {
		other := PartName{name.Kind, Name{Name: otherParts}}
		if name != other {
			sums := p.of(other)
			for group, nanos := range p[name] {
				sums[group] = sum(sums[group], nanos)
			}
		}
		if !slices.Contains(kept, other) {
			kept = append(kept, other)
		}
	}
	return kept
}

func share[N int | uint64](part, whole N) float64 {
	if whole == 0 {
		return 0
	}
	return float64(part) / float64(whole)
}
