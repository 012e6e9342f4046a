package framing_test

import (
	"archive/zip"
	"bytes"
	"errors"
	"io"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/zosotel/smfreceiver/framing"
	. "github.com/zosotel/smfreceiver/internal/smftest"
)

// chopped returns its data in reads of the given sizes, over and over.
type chopped struct {
	data  []byte
	sizes []int
	reads int
}

func (c *chopped) Read(p []byte) (int, error) {
	if len(c.data) == 0 {
		return 0, io.EOF
	}
	n := copy(p[:min(len(p), c.sizes[c.reads%len(c.sizes)])], c.data)
	c.data, c.reads = c.data[n:], c.reads+1
	return n, nil
}

var errPause = errors.New("no more for now")

// growing is a file whose end is only its end so far.
type growing struct{ *bytes.Reader }

func (g growing) Read(p []byte) (int, error) {
	if n, _ := g.Reader.Read(p); n > 0 {
		return n, nil
	}
	return 0, errPause
}

func anyPlain(t *rapid.T, records [][]byte) (framing.Framing, []byte) {
	f := rapid.SampledFrom(Framings).Draw(t, "framing")
	return f, Frame(f, rapid.OneOf(rapid.Just(0), rapid.IntRange(32, 2000)).Draw(t, "block size"), records...)
}

func anyStream(t *rapid.T, records [][]byte) (framing.Framing, []byte) {
	f, data := anyPlain(t, records)
	switch rapid.IntRange(0, 7).Draw(t, "packing") {
	case 4:
		data = Gzip(data)
	case 5:
		data = Zstd(data)
	case 6:
		data = Zip(zip.Deflate, data)
	case 7:
		data = Zip(zip.Store, data)
	}
	return f, data
}

func anyCuts(t *rapid.T, data []byte) io.Reader {
	return &chopped{data: data, sizes: rapid.SliceOfN(rapid.IntRange(1, 700), 1, 8).Draw(t, "reads")}
}

func TestAnyFramingInAnyReadsGivesTheSameRecords(t *testing.T) {
	Check(t, func(t *rapid.T) {
		records := AnyRecords(t)
		f, data := anyStream(t, records)
		got := drain(framing.NewReader(anyCuts(t, data), rapid.SampledFrom([]framing.Framing{framing.Auto, f}).Draw(t, "setting")))
		if f == framing.Bare {
			records = slices.DeleteFunc(records, func(record []byte) bool { return record[5] != 126 })
		}
		require.Empty(t, got.damage)
		require.Equal(t, io.EOF, got.end)
		require.Equal(t, records, got.records)
	})
}

func TestResumingAGrowingFileGivesEachSpanOnce(t *testing.T) {
	Check(t, func(t *rapid.T) {
		records := AnyRecords(t)
		f, data := anyStream(t, records)
		sizes := append(rapid.SliceOfN(rapid.IntRange(0, len(data)), 0, 6).Draw(t, "sizes"), len(data))
		slices.Sort(sizes)

		var r framing.Reader
		var at framing.Position
		var spans []int
		for _, size := range sizes {
			r.Resume(growing{bytes.NewReader(data[:size])}, framing.Auto, at)
			got := drain(&r)
			require.Empty(t, got.damage)
			require.Equal(t, errPause, got.end)
			spans, at = append(spans, got.spans...), r.Position()
		}
		if f == framing.Bare && r.Incomplete() && bytes.Contains(slices.Concat(records...), []byte{0xFF}) {
			// Only the end can show that an FF in the last attribute is no escape.
			r.Resume(bytes.NewReader(data), framing.Auto, at)
			spans = append(spans, drain(&r).spans...)
		}
		require.Equal(t, read(data).spans, spans)
		require.False(t, r.Incomplete())
	})
}

func TestDamageInOneRecordCostsNoOther(t *testing.T) {
	Check(t, func(t *rapid.T) {
		f := rapid.SampledFrom(Framings).Draw(t, "framing")
		blockSize := rapid.OneOf(rapid.Just(0), rapid.IntRange(100, 2000)).Draw(t, "block size")
		records := append(AnyRecords(t), Numbered(101, 102)...)
		victim := rapid.IntRange(0, len(records)-1).Draw(t, "victim")
		before, after := Frame(f, blockSize, records[:victim]...), Frame(f, blockSize, records[victim+1:]...)

		hit := Frame(f, blockSize, records[victim])
		from := rapid.IntRange(0, len(hit)-1).Draw(t, "from")
		noise := rapid.SliceOfN(rapid.Byte(), 1, 20).Draw(t, "noise")
		switch rapid.IntRange(0, 2).Draw(t, "damage") {
		case 0:
			hit = Patch(hit, from, noise...)
		case 1:
			hit = slices.Insert(hit, from, noise...)
		case 2:
			hit = slices.Delete(hit, from, rapid.IntRange(from+1, len(hit)).Draw(t, "to"))
		}

		data := slices.Concat(before, hit, after)
		got := drain(framing.NewReader(anyCuts(t, data), framing.Auto))
		if victim == 0 && blockSize > 0 && got.isReported() {
			// The framing is then found only at a span whose first bytes no segment splits. The loss until there is reported.
			return
		}
		require.Subset(t, got.spans, read(slices.Concat(before, after)).spans, "%s, damaged at %d of %x: %v", f, from, hit, got.damage)
		require.Subset(t, read(data).spans, read(slices.Concat(before, after)).spans, "read at once")
	})
}

func FuzzReader(f *testing.F) {
	records := [][]byte{Foreign(2, 18), Record(RawSpan(1), RawSpan(2)), Foreign(30, 40), Record(RawSpan(3))}
	for _, kind := range Framings {
		f.Add(Frame(kind, 0, records...), uint8(0))
		f.Add(Frame(kind, 90, records...), uint8(7))
	}
	for _, word := range Words {
		f.Add(Headed(word, Bodies(records...)...), uint8(1))
		f.Add(Headed(word, records...), uint8(2))
	}
	f.Add(Patch(Headed(Words["length-prefixed"], records...), 13, 0xFF, 0xFF, 0xFF, 0x80), uint8(21)) // once an endless loop
	f.Add(Patch(Headed(Words["xcom"], Bodies(records...)...), 20, 0xFF, 0xFF), uint8(0))              // longer than any record
	f.Add(Escaped(Bodies(records...)...), uint8(3))
	plain := bytes.Join(records, nil)
	for _, packed := range [][]byte{Gzip(plain), Zstd(plain), Zip(zip.Store, plain, plain), Zip(zip.Deflate, plain)} {
		f.Add(packed, uint8(50))
	}
	f.Fuzz(func(t *testing.T, data []byte, n uint8) {
		setting := append([]framing.Framing{framing.Auto, framing.Auto, framing.Auto, framing.Auto}, Framings...)[n%8]
		for _, record := range drain(framing.NewReader(&chopped{data: data, sizes: []int{1 + int(n)}}, setting)).records {
			require.Equal(t, U16(len(record)), record[:2])
			require.GreaterOrEqual(t, len(record), 18)
		}

		var r framing.Reader
		r.Resume(growing{bytes.NewReader(data[:len(data)*int(n)/256])}, setting, framing.Position{})
		drain(&r)
		r.Resume(growing{bytes.NewReader(data)}, setting, r.Position())
		require.Error(t, drain(&r).end)
	})
}
