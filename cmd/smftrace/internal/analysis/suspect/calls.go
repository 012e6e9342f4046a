package suspect

import (
	"strconv"
	"strings"

	"github.com/zosotel/smfreceiver/internal/spanview"
)

const maxCallers = 100_000

// calls has the services in which each caller has children.
type calls map[caller]map[string]bool

// A caller is an operation, with * for its numbers. With no name, it is a whole service.
type caller struct{ service, name string }

func (c calls) add(from operation, callee string) {
	for _, name := range []string{"", spanview.Fold(from.name)} {
		key := caller{strings.Clone(from.service), strings.Clone(name)}
		if c[key] == nil && len(c) < maxCallers {
			c[key] = map[string]bool{}
		}
		if c[key] != nil && callee != from.service {
			c[key][strings.Clone(callee)] = true
		}
	}
}

func (c calls) has(service, callee string) bool { return c[caller{service: service}][callee] }

// hasFrom is has for one operation of a service.
func (c calls) hasFrom(from operation, callee string) bool {
	return c[caller{from.service, spanview.Fold(from.name)}][callee]
}

// reaches also follows the calls of those that are called.
func (c calls) reaches(service, callee string) bool {
	seen := map[string]bool{}
	for next := []string{service}; len(next) > 0 && !seen[callee]; next = next[1:] {
		for other := range c[caller{service: next[0]}] {
			if !seen[other] {
				seen[other], next = true, append(next, other)
			}
		}
	}
	return seen[callee]
}

// A callSite is a place in a program from which it calls. Many have one name, such as HTTP GET, so the parent and the place among its children tell them apart.
type callSite struct {
	caller
	parent string
	place  int
}

// callSites have the service that each usually calls, by Boyer and Moore's majority vote.
type callSites map[callSite]*vote

type vote struct {
	callee      string
	lead, calls int
}

func (c callSites) add(site callSite, callee string) {
	switch v := c[site]; {
	case v == nil && len(c) < maxCallers:
		c[callSite{caller{strings.Clone(site.service), strings.Clone(site.name)}, strings.Clone(site.parent), site.place}] = &vote{strings.Clone(callee), 1, 1}
	case v == nil:
	case v.callee == callee:
		v.lead, v.calls = v.lead+1, v.calls+1
	case v.lead == 0:
		*v = vote{strings.Clone(callee), 1, v.calls + 1}
	default:
		v.lead, v.calls = v.lead-1, v.calls+1
	}
}

// calleeOf returns the service that an unanswered call was meant for, or nothing if its site has no usual one.
func (c callSites) calleeOf(m measure) string {
	const mostRetries = 5 // which have places that no healthy trace has

	place, _ := strconv.Atoi(m.detail) // it was written as a number
	for at := place; at >= max(place-mostRetries, 0); at-- {
		v := c[callSite{caller{m.service, m.name}, m.caller.name, at}]
		if v != nil && 2*v.lead >= v.calls {
			return v.callee
		}
		if v != nil {
			break
		}
	}
	return ""
}
