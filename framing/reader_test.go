package framing_test

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/ebcdic"
	"github.com/zosotel/smfreceiver/framing"
	. "github.com/zosotel/smfreceiver/internal/smftest"
)

// An outcome is all that a Reader gave.
type outcome struct {
	records [][]byte
	spans   []int
	damage  []framing.Damage
	end     error
}

func drain(r *framing.Reader) (o outcome) {
	for {
		record, err := r.Next()
		if damage, ok := errors.AsType[*framing.Damage](err); ok {
			if len(o.damage) > 1<<21 {
				panic(fmt.Sprint("the reader is stuck at ", damage))
			}
			o.damage = append(o.damage, *damage)
			continue
		}
		if o.end = err; err != nil {
			return o
		}
		o.records = append(o.records, slices.Clone(record.Bytes))
		parsed, _ := decoder.Parse(record.Bytes)
		for span, err := range parsed.Spans() {
			if err == nil {
				o.spans = append(o.spans, int(span.SpanID[6])<<8|int(span.SpanID[7]))
			}
		}
	}
}

func read(data []byte) outcome { return drain(framing.NewReader(bytes.NewReader(data), framing.Auto)) }

func TestFramingsWrittenByHand(t *testing.T) {
	record := Record(RawSpan(1))
	body := record[4:]
	require.Len(t, body, 0xA8)

	for name, c := range map[string]struct {
		framing   framing.Framing
		blockSize int
		data      [][]byte
	}{
		"rdw":     {framing.RDW, 0, [][]byte{{0, 0xAC, 0, 0}, body}},
		"spanned": {framing.RDW, 72, [][]byte{{0, 0x44, 1, 0}, body[:64], {0, 0x44, 3, 0}, body[64:128], {0, 0x2C, 2, 0}, body[128:]}},
		"blocked": {framing.Blocked, 0, [][]byte{{0, 0xB0, 0, 0, 0, 0xAC, 0, 0}, body}},
		"two blocks": {framing.Blocked, 108, [][]byte{
			{0, 0x6C, 0, 0, 0, 0x68, 1, 0}, body[:100], {0, 0x4C, 0, 0, 0, 0x48, 2, 0}, body[100:],
		}},
		"31-bit block":    {framing.Blocked, -1, [][]byte{{0x80, 0, 0, 0xB0, 0, 0xAC, 0, 0}, body}},
		"length-prefixed": {framing.LengthPrefixed, 0, [][]byte{{0, 0, 0, 0xA8}, body}},
		"bare":            {framing.Bare, 0, [][]byte{body}},
	} {
		t.Run(name, func(t *testing.T) {
			data := slices.Concat(c.data...)
			for _, f := range []framing.Framing{framing.Auto, c.framing} {
				r := framing.NewReader(iotest.OneByteReader(bytes.NewReader(data)), f)
				assert.Equal(t, outcome{records: [][]byte{record}, spans: []int{1}, end: io.EOF}, drain(r))
				assert.Equal(t, c.framing, r.Framing())
			}
			if c.blockSize >= 0 {
				assert.Equal(t, data, Frame(c.framing, c.blockSize, record))
			}
		})
	}
}

func TestInputAsPeopleBringIt(t *testing.T) {
	dump := func(f framing.Framing, first, last int) []byte {
		return Frame(f, 0, slices.Concat([][]byte{Foreign(2, 18), Foreign(30, 900)}, Numbered(first, last), [][]byte{Foreign(3, 18)})...)
	}
	for _, f := range Framings {
		a, b, zeros := dump(f, 1, 2), dump(f, 3, 4), make([]byte, 3000)
		whole := slices.Concat(a, b)
		for name, data := range map[string][]byte{
			"joined":             whole,
			"padded":             slices.Concat(a, zeros, b, zeros),
			"gzip":               Gzip(whole),
			"joined padded gzip": slices.Concat(Gzip(a), zeros, Gzip(b), zeros),
			"joined padded zstd": slices.Concat(Zstd(a), Zstd(b), zeros),
			"zip":                Zip(zip.Deflate, a, nil, b),
			"stored zip":         Zip(zip.Store, a, b),
			"joined zip":         slices.Concat(Zip(zip.Deflate, a), Zip(zip.Deflate, b)),
			"nested":             Gzip(Zip(zip.Store, Zstd(a), Zip(zip.Deflate, Gzip(b)))),
			"mixed zip":          Zip(zip.Deflate, a, dump(framing.LengthPrefixed, 3, 4)),
		} {
			got := read(data)
			assert.Equal(t, Range(1, 4), got.spans, "%s, %s", f, name)
			assert.Empty(t, got.damage, "%s, %s", f, name)
			assert.Equal(t, io.EOF, got.end, "%s, %s", f, name)
		}
	}
	assert.Equal(t, outcome{end: io.EOF}, read(nil))
}

func TestLargestRecordsAndBlocks(t *testing.T) {
	large := Record(RawSpan(1, Str("k", strings.Repeat("x", 65_348))))
	require.Len(t, large, 65_532)
	for _, f := range Framings {
		for _, blockSize := range []int{0, 32_760, 256 << 10} {
			got := read(Frame(f, blockSize, slices.Repeat([][]byte{large}, 9)...))
			assert.Len(t, got.spans, 9, "%s in blocks of %d", f, blockSize)
			assert.Empty(t, got.damage, "%s in blocks of %d", f, blockSize)
		}
	}
}

func TestUnreadableInputIsNamed(t *testing.T) {
	packed := Dump(1, 1)
	for range 5 {
		packed = Gzip(packed)
	}
	for _, c := range []struct {
		data []byte
		want string
	}{
		{ebcdic.AppendUTF8(nil, Frame(framing.Bare, 0, Foreign(2, 18), Record(Span(1)))), "download it again in binary"},
		{Terse(Pack, true, Text("some text")), "no SMF record was found in this TERSE archive"},
		{slices.Concat([]byte{0x5E, 0xE0}, Text("INMR01"), make([]byte, 172)), "XMIT"},
		{Xmit(XmitFile{Utility: "IEBCOPY", Records: Bodies(Numbered(1, 1)...)}), "it is a partitioned data set"},
		{Terse(Spack, true, []byte{0, 0xCA, 0x6D, 0x0F, 2, 0}), "it is a partitioned data set"},
		{Xmit(XmitFile{Utility: "AMSCIPHR"}), "ENCIPHER"},
		{[]byte("7z\xBC\xAF\x27\x1C and so on"), "packed with 7-Zip"},
		{[]byte("hello"), "no SMF record"},
		{bytes.Repeat([]byte("hello\n"), 200), "no SMF record"},
		{Zip(zip.Deflate, []byte("hello")), "no member"},
		{packed, "more than 4 times"},
		{[]byte{0x28, 0xB5, 0x2F, 0xFD, 0, 0xA0, 9, 0, 0, 0}, "zstd window"},
	} {
		got := read(c.data)
		require.ErrorIs(t, got.end, framing.ErrUnreadable, c.want)
		require.ErrorContains(t, got.end, c.want)
	}

	got := drain(framing.NewReader(bytes.NewReader(Dump(1, 2)), framing.LengthPrefixed))
	require.ErrorContains(t, got.end, "its framing is rdw")
}

func TestDamageIsLocated(t *testing.T) {
	records := Numbered(1, 3)
	size := int64(len(records[0]))
	middle := func(b ...[]byte) []byte { return slices.Concat(records[0], slices.Concat(b...), records[2]) }
	segment := func(control byte, data []byte) []byte {
		return slices.Concat(U16(4+len(data)), []byte{control, 0}, data)
	}
	endless := slices.Concat(segment(1, Foreign(30, 40)[4:]), bytes.Repeat(segment(3, []byte{1}), 5000))

	for name, c := range map[string]struct {
		data   []byte
		spans  []int
		length int64
		text   string
	}{
		"garbage":            {middle(bytes.Repeat([]byte{0xEE}, 77)), []int{1, 3}, 77, "no valid record length"},
		"length too small":   {middle(Patch(records[1], 0, 0, 3)), []int{1, 3}, size, "no valid record length"},
		"bytes missing":      {middle(records[1][:150]), []int{1, 3}, 150, "shorter than its length"},
		"a wiped record":     {middle(make([]byte, size)), []int{1, 3}, size, "zeros"},
		"no first segment":   {middle(segment(2, records[1][100:])), []int{1, 3}, size - 96, "without its first"},
		"no last segment":    {middle(segment(1, records[1][4:100])), []int{1, 3}, 100, "lacks its next segment"},
		"cut short":          {slices.Concat(records[0], records[1][:90]), []int{1}, 90, "cut short"},
		"too many segments":  {middle(endless), []int{1, 3}, 40 + 4095*5, "4096 segments"},
		"cut after one span": {slices.Concat(records[0], Record(RawSpan(2), RawSpan(3))[:180]), []int{1, 2}, 8, "cut short"},
	} {
		t.Run(name, func(t *testing.T) {
			got := read(c.data)
			assert.Equal(t, c.spans, got.spans)
			require.NotEmpty(t, got.damage)
			assert.Equal(t, size, got.damage[0].Offset)
			assert.Equal(t, c.length, got.damage[0].Length)
			require.ErrorContains(t, &got.damage[0], c.text)
		})
	}
}

func TestSearchNeverReturnsToARecordThatWasRead(t *testing.T) {
	for _, f := range Framings {
		short := Frame(f, 0, Record(RawSpan(1)))
		assert.Equal(t, []int{1, 2}, read(slices.Concat(short, []byte{0xEE}, Frame(f, 0, Record(RawSpan(2))))).spans, f)
	}
}

func TestRecordThatLacksItsEndCostsNoOther(t *testing.T) {
	for _, f := range Framings {
		first := Frame(f, 0, Record(Span(1)))
		for size := 20; size < len(first); size++ {
			got := read(slices.Concat(first[:size], Frame(f, 0, Numbered(2, 3)...)))
			require.Subset(t, got.spans, []int{2, 3}, "%s, cut to %d bytes", f, size)
		}
	}
}

func TestBrokenMemberCostsNoOther(t *testing.T) {
	got := read(Zip(zip.Deflate, Dump(1, 1), []byte("read me"), Gzip(Dump(7, 9))[:30], Dump(2, 2)))
	assert.Equal(t, []int{1, 2}, got.spans)
	require.Len(t, got.damage, 2)
	assert.Equal(t, "2.smf", got.damage[0].Member)
	require.ErrorIs(t, &got.damage[1], framing.ErrTruncated)
}

// Tools that write to a file, unlike archive/zip, put the sizes before the data.
func TestZipWithSizesInItsHeaders(t *testing.T) {
	var archive bytes.Buffer
	w := zip.NewWriter(&archive)
	for i, header := range []zip.FileHeader{{}, {Flags: 1}, {Method: 12}, {CRC32: 1}, {}} {
		data := Dump(i+1, i+1)
		header.Name, header.CRC32 = fmt.Sprint(i), header.CRC32+crc32.ChecksumIEEE(data)
		header.CompressedSize64, header.UncompressedSize64 = uint64(len(data)), uint64(len(data))
		file, err := w.CreateRaw(&header)
		require.NoError(t, err)
		_, err = file.Write(data)
		require.NoError(t, err)
	}
	require.NoError(t, w.Close())

	got := read(archive.Bytes())
	assert.Equal(t, []int{1, 4, 5}, got.spans)
	require.Len(t, got.damage, 3)
	for i, want := range []string{"encrypted", "zip method 12", "checksum"} {
		assert.Equal(t, fmt.Sprint(i+1), got.damage[i].Member)
		require.ErrorContains(t, &got.damage[i], want)
	}
}

func TestLoneRecordIsNotHeldBack(t *testing.T) {
	for _, f := range Framings {
		silence := iotest.ErrReader(errors.New("asked for more"))
		_, err := framing.NewReader(io.MultiReader(bytes.NewReader(Frame(f, 0, Record(Span(1)))), silence), framing.Auto).Next()
		require.NoError(t, err, f)
	}
}

func TestWriterRefusesWhatIsNoRecord(t *testing.T) {
	require.ErrorContains(t, framing.NewWriter(io.Discard, framing.RDW).WriteRecord(Record()[:40]), "length")
	require.ErrorContains(t, framing.NewWriter(io.Discard, "vb").WriteRecord(Record()), "not a framing")
}

// BenchmarkRecovery shows that input built to stall the search takes linear time: the two sizes run at the same rate.
func BenchmarkRecovery(b *testing.B) {
	head := Record(RawSpan(1))[:72]
	for name, piece := range map[string][]byte{
		"type bytes":     {0x7E},
		"record headers": Patch(head, 0, 0xFF, 0xFF),
		"first segments": slices.Concat([]byte{0, 5, 1, 0, 0x7E}, bytes.Repeat([]byte{0, 5, 3, 0, 0x7E}, 50)),
		"bare headers":   head[4:],
	} {
		for _, size := range []int{1 << 20, 8 << 20} {
			data := slices.Concat(Dump(1, 1), bytes.Repeat(piece, size/len(piece)))
			b.Run(fmt.Sprintf("%s/%d", name, size), func(b *testing.B) {
				b.SetBytes(int64(len(data)))
				for b.Loop() {
					read(data)
				}
			})
		}
	}
}
