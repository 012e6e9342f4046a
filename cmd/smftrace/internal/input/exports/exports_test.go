package exports

import (
	"bytes"
	"io"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/zosotel/smfreceiver/framing"
	. "github.com/zosotel/smfreceiver/internal/smftest"
)

// request has one span, whose ID is 7: a resource, its scope, the span, and the field of the ID.
var request = []byte{0x0A, 14, 0x12, 12, 0x12, 10, 0x12, 8, 0, 0, 0, 0, 0, 0, 0, 7}

func TestExportsAreToldByTheirContent(t *testing.T) {
	line := []byte(`{"resourceSpans":[{"scopeSpans":[{"spans":[{"spanId":"7"}]}]}]}` + "\n")
	prefixed := slices.Concat(U32(16), request)
	exported := func(request []byte) []byte { return slices.Concat(U32(uint32(len(Zstd(request)))), Zstd(request)) }
	utf16 := func(text string) []byte {
		encoded, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
		require.NoError(t, err)
		return []byte(encoded)
	}
	for name, c := range map[string]struct {
		content []byte
		faults  int
	}{
		"protobuf":           {slices.Concat(request, request), 0},
		"with lengths":       {slices.Concat(prefixed, U32(0), prefixed), 0},
		"cut off":            {slices.Concat(request, request, request[:9]), 1},
		"JSON":               {slices.Concat([]byte("\n"), line, line), 0},
		"UTF-16":             {utf16("\r\n  [" + string(line) + "," + string(line) + "]"), 0},
		"file exporter":      {slices.Concat(exported(line), exported(request)), 0},
		"with a bad request": {slices.Concat(exported(line), exported(line[:20]), exported(line)), 1},
		"packed":             {XZ(slices.Concat(line, line)), 0},
		"packed, and mixed":  {slices.Concat(Gzip(line), XZ(request), Gzip(Dump(1, 1))), 1},
	} {
		all, kind := Sniff(bytes.NewReader(c.content))
		require.True(t, kind.IsExport(), name)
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
			all, kind := Sniff(bytes.NewReader(input))
			require.Empty(t, kind.Name, "%x", input)
			again, _ := io.ReadAll(all)
			require.Equal(t, input, again)
		}
	}
}

func TestOtherTextIsNamed(t *testing.T) {
	for text, want := range map[string]string{
		"HTTP/1.1 200 OK\r\n\r\n{}": "curl -i", "\uFEFF<!DOCTYPE html>": "web page", "trace_id,span_id\n": "text that", "Überweisung": "text that",
		"{\x00\"\x00d\x00a\x00t\x00a\x00\"\x00": "UTF-16",
	} {
		_, kind := Sniff(bytes.NewReader([]byte(text)))
		assert.Contains(t, kind.Name, want)
		assert.False(t, kind.IsExport())
	}
}

func TestOneLargeResourceComesInPieces(t *testing.T) {
	const count = 100_000
	resource := protowire.AppendBytes([]byte{firstField, 0, secondField}, bytes.Repeat(request[4:], count))
	read := 0
	for td, err := range Read(bytes.NewReader(protowire.AppendBytes([]byte{firstField}, resource))) {
		require.NoError(t, err)
		require.Less(t, td.SpanCount(), count/4)
		read += td.SpanCount()
	}
	assert.Equal(t, count, read)
}
