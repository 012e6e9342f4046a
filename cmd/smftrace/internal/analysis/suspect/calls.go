package suspect

import (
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
