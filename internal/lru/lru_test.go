package lru

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestKeyInUseOutlastsKeysWithoutEnd(t *testing.T) {
	m := New[int, int](10)
	m.Put(-1, 7)
	for n := range 1000 {
		m.Put(n, n)
		value, _ := m.Get(-1)
		assert.Equal(t, 7, value)
	}
	_, isKept := m.Get(0)
	assert.False(t, isKept)
	assert.LessOrEqual(t, len(m.newer)+len(m.older), 20)
}
