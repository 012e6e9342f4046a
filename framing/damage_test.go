package framing_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/framing"
	. "github.com/zosotel/smfreceiver/internal/smftest"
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

// damagedDump is up to three dumps, each with up to two pieces of damage, and a setting to read them with.
func damagedDump(seed uint64) (data []byte, setting framing.Framing, random *rand.Rand) {
	random = rand.New(rand.NewPCG(seed, 0))
	for range 1 + random.IntN(3) {
		data = append(data, madeUpDump(random)...)
		for range random.IntN(3) {
			data = madeUpDamage(random, data)
		}
	}
	if setting = framing.Auto; random.IntN(4) == 0 {
		setting = Framings[random.IntN(len(Framings))]
	}
	return data, setting, random
}

// spanRecordsOf reads to the end, and checks that all that r tells lies within size bytes, and goes forward.
func spanRecordsOf(t require.TestingT, r *framing.Reader, size int) (records []string, damagedUntil int) {
	for last, steps := int64(0), 0; ; steps++ {
		require.Less(t, steps, size+2, "it does not come to an end")
		record, err := r.Next()
		at := record.Offset
		if damage, isDamage := errors.AsType[*framing.Damage](err); isDamage {
			at = damage.Offset
			damagedUntil = int(at + damage.Length)
			require.LessOrEqual(t, damagedUntil, size)
		} else if err != nil {
			return records, damagedUntil
		} else if parsed, _ := decoder.Parse(record.Bytes); parsed.IsSpanRecord() {
			require.Len(t, record.Bytes, int(binary.BigEndian.Uint16(record.Bytes)), "its RDW is wrong")
			// Damage may pass for the start of a wrapper, within which offsets begin again.
			require.True(t, at >= last || len(r.Wrappers()) > 0, "it goes back from %d to %d", last, at)
			records, last = append(records, string(record.Bytes)), at
		}
		require.LessOrEqual(t, at, int64(size))
	}
}

// readTwice reads a damaged dump at once and in pieces. It reports whether both give the same span records, and whether either reports a loss.
func readTwice(t require.TestingT, seed uint64) (isAlike, isReported bool) {
	data, setting, random := damagedDump(seed)
	inPieces := &chopped{data: data, sizes: []int{1 + random.IntN(700), 1 + random.IntN(20)}}
	first, _ := spanRecordsOf(t, framing.NewReader(bytes.NewReader(data), setting), len(data))
	second, _ := spanRecordsOf(t, framing.NewReader(inPieces, setting), len(data))
	inPieces = &chopped{data: data, sizes: inPieces.sizes}
	atOnce, again := drain(framing.NewReader(bytes.NewReader(data), setting)), drain(framing.NewReader(inPieces, setting))
	return slices.Equal(first, second), atOnce.isReported() || again.isReported()
}

// A whole span record is not held back for the bytes after it, and those may show that it had another framing. So how
// much is saved around damage can depend on how the bytes arrive. It never does for an input that reads without a report.
func TestPiecesMatterOnlyForInputWithReportedDamage(t *testing.T) {
	Check(t, func(t *rapid.T) {
		first := rapid.Uint64().Draw(t, "seed")
		for n := range uint64(20) {
			isAlike, isReported := readTwice(t, first+n)
			require.True(t, isAlike || isReported, "seed %d", first+n)
		}
	})
}

func TestPiecesSeldomMatterEvenThere(t *testing.T) {
	differ := 0
	for seed := range uint64(3000) {
		if isAlike, _ := readTwice(t, seed); !isAlike {
			differ++
		}
	}
	require.LessOrEqual(t, differ, 6)
}

func TestSoundRecordBehindAnyDamageIsReadOrReported(t *testing.T) {
	// Damage may claim a length that reaches into the first records behind it.
	sound := Numbered(101, 400)
	Check(t, func(t *rapid.T) {
		data, _, _ := damagedDump(rapid.Uint64().Draw(t, "seed"))
		data = slices.Concat(Dump(1, 3), data, slices.Concat(sound...))
		got, damagedUntil := spanRecordsOf(t, framing.NewReader(bytes.NewReader(data), framing.Auto), len(data))
		last := sound[len(sound)-2]
		require.True(t, slices.Contains(got, string(last)) || damagedUntil > len(data)-2*len(last))
	})
}
