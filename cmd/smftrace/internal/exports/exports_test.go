package exports

import (
	"bytes"
	"io"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zosotel/smfreceiver/framing"
	. "github.com/zosotel/smfreceiver/internal/smftest"
)

// request has one span, whose ID is 7: a resource, its scope, the span, and the field of the ID.
var request = []byte{0x0A, 14, 0x12, 12, 0x12, 10, 0x12, 8, 0, 0, 0, 0, 0, 0, 0, 7}

func TestExportsAreToldByTheirContent(t *testing.T) {
	line := []byte(`{"resourceSpans":[{"scopeSpans":[{"spans":[{"spanId":"7"}]}]}]}` + "\n")
	prefixed := slices.Concat(U32(16), request)
	for name, c := range map[string]struct {
		content []byte
		faults  int
	}{
		"protobuf":          {slices.Concat(request, request), 0},
		"with lengths":      {slices.Concat(prefixed, U32(0), prefixed), 0},
		"cut off":           {slices.Concat(request, request, request[:9]), 1},
		"JSON":              {slices.Concat([]byte("\n"), line, line), 0},
		"packed":            {XZ(slices.Concat(line, line)), 0},
		"packed, and mixed": {slices.Concat(Gzip(line), XZ(request), Gzip(Dump(1, 1))), 1},
	} {
		all, isExport := Sniff(bytes.NewReader(c.content))
		require.True(t, isExport, name)
		var numbers []int
		faults := 0
		for td, err := range Read(all) {
			if err != nil {
				faults++
			} else {
				numbers = append(numbers, Numbers(td)...)
			}
		}
		assert.Equal(t, []int{7, 7}, numbers, name)
		assert.Equal(t, c.faults, faults, name)
	}
}

func TestNoSMFIsTakenForAnExport(t *testing.T) {
	for size := 18; size < 33_000; size += 1 + size/3000*10 {
		record := Foreign(30, size)
		inputs := [][]byte{Frame(framing.Bare, 0, record), Frame(framing.Blocked, 0, record)}
		for _, word := range Words {
			inputs = append(inputs, Headed(word, record[4:]))
		}
		for _, input := range inputs {
			input = input[:min(len(input), 40)]
			all, isExport := Sniff(bytes.NewReader(input))
			require.False(t, isExport, "%x", input)
			again, _ := io.ReadAll(all)
			require.Equal(t, input, again)
		}
	}
}
