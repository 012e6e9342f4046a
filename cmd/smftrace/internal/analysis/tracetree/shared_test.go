package tracetree

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"go.opentelemetry.io/collector/pdata/ptrace"
)

func TestServerThatSharesItsClientsIDIsItsChild(t *testing.T) {
	tree := NewTree([]Span{
		{ID: [8]byte{1}, Start: 10, End: 90},
		{ID: [8]byte{2}, Parent: [8]byte{1}, Start: 15, End: 70, Kind: ptrace.SpanKindServer}, // its clock is behind
		{ID: [8]byte{2}, Parent: [8]byte{1}, Start: 20, End: 80, Kind: ptrace.SpanKindClient},
		{ID: [8]byte{3}, Parent: [8]byte{2}, Start: 30, End: 40},
	})
	assert.Equal(t, []int{None, 2, 0, 1}, tree.Parent)
}
