package framing_test

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/framing/internal/dialect"
	. "github.com/zosotel/smfreceiver/internal/smftest"
)

// This is the framing that CONTRIBUTING.md adds.
func TestFramingIsAddedInOnePlace(t *testing.T) {
	before := dialect.Words
	t.Cleanup(func() { dialect.Words = before })
	dialect.Words = append(slices.Clip(before), &dialect.Word{Name: "decimal", Size: 5, Read: func(word []byte) (dialect.Segment, bool) {
		length, err := strconv.ParseUint(string(word), 10, 16)
		return dialect.Segment{Size: len(word) + int(length), Starts: true, Ends: true}, err == nil
	}})

	records := append([][]byte{Foreign(110, 300)}, Numbered(1, 4)...)
	var parts [][]byte
	for _, body := range Bodies(records...) {
		parts = append(parts, append(fmt.Appendf(nil, "%05d", len(body)), body...))
	}
	r := framing.NewReader(&chopped{data: slices.Concat(parts...), sizes: []int{1}}, framing.Auto)
	assert.Equal(t, outcome{records: records, spans: []int{1, 2, 3, 4}, end: io.EOF}, drain(r))
	assert.EqualValues(t, "decimal", r.Framing())

	parts[2] = parts[2][20:]
	got := read(slices.Concat(parts...))
	assert.Equal(t, []int{1, 3, 4}, got.spans, "the search after damage knows it too")
	assert.Len(t, got.damage, 1)
}
