package schema

import (
	"math"
	"slices"
)

// An Owner is what has attributes.
type Owner uint8

// The owners. An event's own name is renamed by the same means.
const (
	Resource Owner = iota
	Span
	Event
	eventName
	ownerCount
)

// A Conversion renames between two versions. It is safe for concurrent use.
type Conversion struct {
	URL string // of the version converted to

	names      map[string]*Name
	conditions map[string]bool // the names of spans and events that matter
}

// A Name is one that some rename starts or ends at. All others stay as they are.
type Name struct {
	Text   string
	Number int // which no other Name of its Conversion has

	edges [ownerCount][]edge // by ascending step
}

type edge struct {
	step          int
	to            *Name
	spans, events nameSet
}

func link(steps []step, url string) *Conversion {
	c := &Conversion{URL: url, names: map[string]*Name{}, conditions: map[string]bool{}}
	for i, s := range steps {
		for _, text := range slices.Concat(s.spans, s.events) {
			c.conditions[text] = true
		}
		for _, rename := range s.renames {
			for _, text := range rename {
				if c.names[text] == nil {
					c.names[text] = &Name{Text: text, Number: len(c.names) + 1}
				}
			}
			if s.owner == eventName {
				c.conditions[rename[0]] = true
			}
			edges := &c.names[rename[0]].edges[s.owner]
			*edges = append(*edges, edge{i, c.names[rename[1]], s.spans, s.events})
		}
	}
	return c
}

// Lookup returns nil for a name that no rename involves.
func (c *Conversion) Lookup(text string) *Name { return c.names[text] }

// HasConditions reports whether any rename depends on the name of a span or an event.
func (c *Conversion) HasConditions() bool { return len(c.conditions) > 0 }

// Condition returns the name of a span or an event if renames may depend on it.
// All others are alike to Rename, and give one that stands for them.
func (c *Conversion) Condition(text string) string {
	if c.conditions[text] {
		return text
	}
	return "\uFFFF" // which IBM-1047 cannot spell
}

// EventName returns what an event is called after the conversion.
func (c *Conversion) EventName(text string) string { return c.eventNameAt(text, math.MaxInt) }

func (c *Conversion) eventNameAt(text string, step int) string {
	name := c.names[text]
	if name == nil {
		return text
	}
	for e := name.edgeFrom(eventName, 0); e != nil && e.step < step; e = name.edgeFrom(eventName, e.step+1) {
		name = e.to
	}
	return name.Text
}

func (n *Name) edgeFrom(owner Owner, step int) *edge {
	for i := range n.edges[owner] {
		if e := &n.edges[owner][i]; e.step >= step {
			return e
		}
	}
	return nil
}

// Rename converts in place the distinct attribute names of one owner, which
// belongs to the span and the event with the given original names.
//
// An attribute whose new name is taken keeps its old one, so no value is lost.
// Rename returns one such name, or nil.
func (c *Conversion) Rename(owner Owner, names []*Name, span, event string) (kept *Name) {
	type move struct {
		index int
		to    *Name
	}
	moves := make([]move, 0, 16)

	for step := 0; ; step++ {
		// Find the next step that concerns any of the names.
		next := math.MaxInt
		for i, name := range names {
			e := name.edgeFrom(owner, step)
			if e == nil || e.step > next {
				continue
			}
			if e.step < next {
				next, moves = e.step, moves[:0]
			}
			if e.spans.has(span) && (len(e.events) == 0 || e.events.has(c.eventNameAt(event, e.step))) {
				moves = append(moves, move{i, e.to})
			}
		}
		step = next
		if step == math.MaxInt {
			return kept
		}

		// A step's renames happen at once, so a name that moves away is free.
		for m := 0; m < len(moves); m++ {
			taken := false
			for other, i := 0, 0; i < len(names) && !taken; i++ {
				if other < len(moves) && moves[other].index == i {
					taken = other < m && moves[other].to == moves[m].to
					other++
				} else {
					taken = names[i] == moves[m].to
				}
			}
			if taken {
				kept = names[moves[m].index]
				moves, m = append(moves[:m], moves[m+1:]...), -1
			}
		}
		for _, m := range moves {
			names[m.index] = m.to
		}
	}
}
