package framing_test

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"hash/crc32"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zosotel/smfreceiver/framing"
	. "github.com/zosotel/smfreceiver/internal/smftest"
)

var (
	recordAnew    = flag.Bool("record", false, "write testdata/recorded.txt anew, after a change that is meant to read damage in another way")
	recordedCases = flag.Int("cases", 4000, "how many inputs to record or compare")
)

// madeUpDump has records of any size, in any framing.
func madeUpDump(random *rand.Rand) []byte {
	var records [][]byte
	if random.IntN(2) == 0 {
		records = append(records, Foreign(2, 18))
	}
	for n := range 1 + random.IntN(6) {
		value := Int("n", int64(random.IntN(3))-1) // -1 has bytes that FTP escapes
		records = append(records, [][]byte{Record(Span(n+1, value)), Record(Span(n+1), Span(n+11, value)), Foreign(110, 18+random.IntN(900))}[random.IntN(3)])
	}
	if random.IntN(2) == 0 {
		records = append(records, Foreign(3, 18))
	}
	word := Words[slices.Sorted(maps.Keys(Words))[random.IntN(len(Words))]]
	switch random.IntN(9) {
	case 0, 1:
		return Headed(word, Bodies(records...)...)
	case 2:
		return Escaped(Bodies(records...)...)
	case 3:
		return Escaped(records...)
	case 4:
		return Headed(word, [][][]byte{records, {Frame(framing.Bare, 0, records...)}, {Frame(framing.Blocked, 0, records...)}}[random.IntN(3)]...)
	}
	return Frame(Framings[random.IntN(len(Framings))], random.IntN(2)*(32+random.IntN(900)), records...)
}

func madeUpDamage(random *rand.Rand, data []byte) []byte {
	at := random.IntN(len(data) + 1)
	end := min(at+1+random.IntN(1<<random.IntN(10)), len(data))
	noise := make([]byte, end-at+1)
	for i := range noise {
		noise[i] = byte(random.IntN(256))
	}
	return [][]byte{
		slices.Concat(data[:at], data[end:]), slices.Concat(data[:at], noise, data[at:]), slices.Concat(data[:at], noise[1:], data[end:]),
		slices.Concat(data[:at], make([]byte, end-at), data[end:]), slices.Concat(data[:end], data[at:]), data[:at],
		slices.Concat(data, make([]byte, end-at)), slices.Concat(data, []byte{0x1A}),
	}[random.IntN(8)]
}

// transcribe notes all that a Reader tells, to its end.
func transcribe(w io.Writer, r *framing.Reader) {
	for {
		record, err := r.Next()
		fmt.Fprintf(w, "%x %d %v %v %v %v\n", crc32.ChecksumIEEE(record.Bytes), record.Offset, err, r.Position(), r.Framing(), r.Incomplete())
		if _, isDamage := errors.AsType[*framing.Damage](err); err != nil && !isDamage {
			return
		}
	}
}

// transcriptOf reads a damaged input in random pieces, and again with a pause at a random point.
func transcriptOf(seed int) string {
	random := rand.New(rand.NewPCG(uint64(seed), 0))
	var data []byte
	for range 1 + random.IntN(3) {
		data = append(data, madeUpDump(random)...)
		for range random.IntN(3) {
			data = madeUpDamage(random, data)
		}
	}
	setting := framing.Auto
	if random.IntN(4) == 0 {
		setting = Framings[random.IntN(len(Framings))]
	}

	var text strings.Builder
	r := framing.NewReader(&chopped{data: data, sizes: []int{1 + random.IntN(700), 1 + random.IntN(20)}}, setting)
	transcribe(&text, r)
	r.Resume(growing{bytes.NewReader(data[:random.IntN(len(data)+1)])}, setting, framing.Position{})
	transcribe(&text, r)
	r.Resume(bytes.NewReader(data), setting, r.Position())
	transcribe(&text, r)
	return text.String()
}

// The file has a checksum of what the scanner yields for each seed. So a change of its structure cannot change that unseen.
func TestDamageIsReadAsRecorded(t *testing.T) {
	const path, perLine = "testdata/recorded.txt", 25
	var sums []string
	for seed := range *recordedCases {
		sums = append(sums, fmt.Sprintf("%04x", uint16(crc32.ChecksumIEEE([]byte(transcriptOf(seed))))))
	}
	if *recordAnew {
		var text []byte
		for line := range slices.Chunk(sums, perLine) {
			text = fmt.Appendln(text, strings.Join(line, " "))
		}
		require.NoError(t, os.WriteFile(path, text, 0o600))
	}
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	recorded := strings.Fields(string(text))
	require.Len(t, recorded, len(sums))
	for seed, sum := range sums {
		if sum != recorded[seed] {
			t.Fatalf("seed %d now gives:\n%s", seed, transcriptOf(seed))
		}
	}
}
