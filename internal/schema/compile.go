package schema

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hashicorp/go-version"
	"go.yaml.in/yaml/v3"
)

// A step is one change of the file, for one owner of names.
type step struct {
	version       string
	owner         Owner
	renames       [][2]string // old and new
	spans, events nameSet
}

// A nameSet is a condition. Empty, it holds for every name.
type nameSet []string

func (s nameSet) has(name string) bool { return len(s) == 0 || slices.Contains(s, name) }

func (s nameSet) overlaps(other nameSet) bool {
	return len(s) == 0 || slices.ContainsFunc(s, other.has)
}

// Load compiles the conversion between two versions in a schema file. An empty
// to means the newest.
func Load(name, from, to string) (*Conversion, error) {
	f, err := read(name)
	var c *Conversion
	if err == nil {
		c, err = f.compile(from, to)
	}
	if err != nil {
		return nil, fmt.Errorf("schema file %q: %w", name, err)
	}
	return c, nil
}

func (f *file) compile(from, to string) (*Conversion, error) {
	versions, err := f.ordered()
	if err != nil {
		return nil, err
	}
	if to == "" {
		to = versions[len(versions)-1].Original()
	}
	first, errFrom := find(versions, "from", from)
	last, errTo := find(versions, "to", to)
	if err := errors.Join(errFrom, errTo); err != nil {
		return nil, err
	}

	var steps []step
	for i, v := range versions {
		// Versions outside the range are checked too: the file is wrong either way.
		own, err := f.Versions[v.Original()].steps(v.Original())
		if err != nil {
			return nil, fmt.Errorf("version %s: %w", v.Original(), err)
		}
		if min(first, last) < i && i <= max(first, last) {
			steps = append(steps, own...)
		}
	}
	if last < first {
		if err := reverse(steps); err != nil {
			return nil, err
		}
	}

	family := strings.TrimRight(f.URL, "/")
	return link(steps, family[:strings.LastIndex(family, "/")+1]+versions[last].Original()), nil
}

func find(versions []*version.Version, key, number string) (int, error) {
	if want, err := version.NewSemver(strings.TrimSpace(number)); err == nil {
		if i := slices.IndexFunc(versions, want.Equal); i >= 0 {
			return i, nil
		}
	}
	return 0, fmt.Errorf("%s: version %q is not in the file, which has %v", key, number, versions)
}

// steps lists a version's changes in the specified order.
func (d *definition) steps(number string) ([]step, error) {
	var steps []step
	for _, s := range []struct {
		name    string
		changes []change
		owners  []Owner
	}{
		{"all", d.All.Changes, []Owner{Resource, Span, Event}},
		{"resources", d.Resources.Changes, []Owner{Resource}},
		{"spans", d.Spans.Changes, []Owner{Span}},
		{"span_events", d.Events.Changes, []Owner{Event}},
	} {
		for i, c := range s.changes {
			next, err := c.step(s.owners[0])
			if err != nil {
				return nil, fmt.Errorf("%s, change %d: %w", s.name, i+1, err)
			}
			next.version = number
			if next.owner == eventName {
				steps = append(steps, next)
				continue
			}
			for _, next.owner = range s.owners {
				steps = append(steps, next)
			}
		}
	}
	return steps, nil
}

func (c change) step(owner Owner) (step, error) {
	switch a := c.Attributes; {
	case a != nil && c.Events != nil:
		return step{}, errors.New("it holds two transformations; start each with a dash")
	case c.Events != nil && owner != Event:
		return step{}, errors.New("rename_events belongs under span_events")
	case c.Events != nil:
		renames, err := pairs(c.Events.Names)
		return step{owner: eventName, renames: renames}, err
	case a == nil:
		return step{}, errors.New("it is empty; check the indentation of what follows it")
	case len(a.Spans) > 0 && owner == Resource:
		return step{}, errors.New("apply_to_spans belongs under spans or span_events")
	case len(a.Events) > 0 && owner != Event:
		return step{}, errors.New("apply_to_events belongs under span_events")
	default:
		names, err := a.names()
		if err != nil {
			return step{}, err
		}
		renames, err := pairs(names)
		// The specification gives an empty list opposite meanings: no span under spans, and all under span_events.
		if owner == Span && a.Spans != nil && len(a.Spans) == 0 {
			renames = nil
		}
		return step{renames: renames, spans: a.Spans, events: a.Events}, err
	}
}

func (a *attributeRenames) names() (map[string]string, error) {
	if a.Names != nil {
		return a.Names, a.Direct.refuse()
	}
	names := map[string]string{}
	for old, node := range a.Direct {
		if node.Kind != yaml.ScalarNode {
			return nil, unknown{old: node}.refuse()
		}
		names[old] = node.Value
		if node.Tag == "!!null" {
			names[old] = ""
		}
	}
	return names, nil
}

func pairs(names map[string]string) ([][2]string, error) {
	var renames [][2]string
	for _, old := range slices.Sorted(maps.Keys(names)) {
		if old == "" || names[old] == "" {
			return nil, fmt.Errorf("renaming %q to %q lacks a name", old, names[old])
		}
		if old != names[old] {
			renames = append(renames, [2]string{old, names[old]})
		}
	}
	return renames, nil
}

// reverse turns an upgrade into its downgrade, unless two names merge into one.
func reverse(steps []step) error {
	type target struct {
		owner Owner
		name  string
	}
	type arrival struct {
		old string
		step
	}
	arrived := map[target][]arrival{}
	var merged error
	for _, s := range steps {
		for _, rename := range s.renames {
			left := target{s.owner, rename[0]}
			arrived[left] = slices.DeleteFunc(arrived[left], func(a arrival) bool { return s.covers(a.step) })
		}
		for _, rename := range s.renames {
			to := target{s.owner, rename[1]}
			for _, a := range arrived[to] {
				if a.old != rename[0] && a.spans.overlaps(s.spans) && a.events.overlaps(s.events) {
					// The newest such version is the one that bounds every downgrade.
					merged = fmt.Errorf("version %s cannot be reversed: both %q and %q become %q; convert to %[1]s or later",
						s.version, a.old, rename[0], rename[1])
				}
			}
			arrived[to] = append(arrived[to], arrival{rename[0], s})
		}
	}

	if merged != nil {
		return merged
	}

	slices.Reverse(steps)
	for i, s := range steps {
		steps[i].renames = nil
		for _, rename := range s.renames {
			steps[i].renames = append(steps[i].renames, [2]string{rename[1], rename[0]})
		}
	}
	return nil
}

// covers reports whether s applies wherever other does.
func (s step) covers(other step) bool {
	within := func(inner, outer nameSet) bool {
		return len(outer) == 0 || len(inner) > 0 && !slices.ContainsFunc(inner, func(name string) bool { return !outer.has(name) })
	}
	return within(other.spans, s.spans) && within(other.events, s.events)
}
