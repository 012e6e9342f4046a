// Package lru is a map of bounded size that forgets the keys which were not used lately.
package lru

import "iter"

// A Map keeps at least its size of the latest keys, and at most twice as many. It has two
// generations, and drops the older one whole, which costs less than keeping an exact order.
type Map[K comparable, V any] struct {
	size         int
	newer, older map[K]V
}

// New returns an empty Map.
func New[K comparable, V any](size int) *Map[K, V] { return &Map[K, V]{size: size, newer: map[K]V{}} }

// Get counts as a use of the key.
func (m *Map[K, V]) Get(key K) (V, bool) {
	value, ok := m.newer[key]
	if ok {
		return value, true
	}
	value, ok = m.older[key]
	if ok {
		m.Put(key, value)
	}
	return value, ok
}

// Put sets the value of a key.
func (m *Map[K, V]) Put(key K, value V) {
	if len(m.newer) >= m.size {
		m.newer, m.older = map[K]V{}, m.newer
	}
	m.newer[key] = value
}

// All yields the older generation first. A key may come in both.
func (m *Map[K, V]) All() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		for _, generation := range []map[K]V{m.older, m.newer} {
			for key, value := range generation {
				if !yield(key, value) {
					return
				}
			}
		}
	}
}
