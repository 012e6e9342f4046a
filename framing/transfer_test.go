package framing_test

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"errors"
	"io"
	"maps"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/framing"
	. "github.com/zosotel/smfreceiver/internal/smftest"
)

func TestRarerFramingsWrittenByHand(t *testing.T) {
	record := Record(RawSpan(1, Int("k", -1))) // its last 8 bytes are FF
	body := record[4:]
	require.Len(t, body, 0xB8)
	for _, c := range []struct {
		name framing.Framing
		data [][]byte
	}{
		{"rdw-exclusive", [][]byte{{0, 0xB8, 0, 0}, body}},
		{"rdw-exclusive", [][]byte{{0, 0x50, 1, 0}, body[:0x50], {0, 0x68, 2, 0}, body[0x50:]}},
		{"rdw-little-endian", [][]byte{{0xBC, 0, 0, 0}, body}},
		{"rdw-little-endian-exclusive", [][]byte{{0xB8, 0, 0, 0}, body}},
		{"length-prefixed-inclusive", [][]byte{{0, 0, 0, 0xBC}, body}},
		{"xcom", [][]byte{{0, 0, 0xB8, 0}, body}},
		{"xcom-inclusive", [][]byte{{0, 0, 0xBC, 0}, body}},
		{"ftp-block-mode", [][]byte{{0xC0, 0, 0xB8}, body}},
		{"ftp-block-mode", [][]byte{{0, 0, 0x50}, body[:0x50], {0x10, 0, 2, '4', '2'}, {0x80, 0, 0x68}, body[0x50:], {0x40, 0, 0}}},
		{"ftp-record-structure", [][]byte{body[:0xB0], bytes.Repeat([]byte{0xFF}, 16), {0xFF, 3}}},
		{"enveloped", [][]byte{{0, 0, 0, 0xBC}, record}},
		{"enveloped", [][]byte{{0, 0xC4, 0, 0, 0, 0xC0, 0, 0}, record}},
	} {
		r := framing.NewReader(&chopped{data: slices.Concat(c.data...), sizes: []int{1}}, framing.Auto)
		assert.Equal(t, outcome{records: [][]byte{record}, spans: []int{1}, end: io.EOF}, drain(r), c.name)
		assert.Equal(t, c.name, r.Framing())
	}
	got := drain(framing.NewReader(bytes.NewReader(Headed(Words["xcom"], body)), framing.LengthPrefixed))
	require.ErrorContains(t, got.end, "its framing is xcom, not length-prefixed; set the framing to auto")
}

func TestWrappersAreNamed(t *testing.T) {
	r := framing.NewReader(bytes.NewReader(Gzip(Tar(tar.FormatPAX, Terse(Spack, true, Bodies(Numbered(1, 2)...)...)))), framing.Auto)
	assert.Equal(t, Range(1, 2), drain(r).spans)
	assert.Equal(t, []string{"gzip", "tar", "terse"}, r.Wrappers())
	assert.Equal(t, framing.RDW, r.Framing())
}

// anyDump draws a dump whose spans are numbered from first on.
func anyDump(t *rapid.T, first int) (records [][]byte) {
	for _, record := range AnyRecords(t) {
		parsed, _ := decoder.Parse(record)
		for span, err := range parsed.Spans() {
			require.NoError(t, err)
			copy(record[span.Offset+72:], RawSpan(first)[72:88])
			first++
		}
		records = append(records, record)
	}
	return slices.Concat([][]byte{Foreign(2, 18)}, records, [][]byte{Foreign(3, 18)})
}

// blocksOf returns the blocks of a data set, each with its BDW.
func blocksOf(t *rapid.T, records [][]byte) (blocks [][]byte) {
	for rest := Frame(framing.Blocked, rapid.IntRange(300, 3000).Draw(t, "block size"), records...); len(rest) > 0; {
		size := int(rest[0])<<8 | int(rest[1])
		blocks, rest = append(blocks, rest[:size]), rest[size:]
	}
	return blocks
}

func groupsOf(t *rapid.T, items [][]byte) (groups [][]byte) {
	for group := range slices.Chunk(items, rapid.IntRange(2, 4).Draw(t, "records in a group")) {
		groups = append(groups, slices.Concat(group...))
	}
	return groups
}

func pick[V any](t *rapid.T, label string, choices map[string]V) V {
	return choices[rapid.SampledFrom(slices.Sorted(maps.Keys(choices))).Draw(t, label)]
}

func anyWord(t *rapid.T) func(int) []byte {
	return Words[rapid.SampledFrom(slices.Sorted(maps.Keys(Words))).Draw(t, "word")]
}

func anyKnownTransfer(t *rapid.T, records [][]byte) []byte {
	bodies, method := Bodies(records...), rapid.SampledFrom([]byte{Pack, Spack}).Draw(t, "method")
	return pick(t, "transfer", map[string]func() []byte{
		"released":       func() []byte { _, data := anyPlain(t, records); return data },
		"word":           func() []byte { return Headed(anyWord(t), bodies...) },
		"word and RDW":   func() []byte { return Headed(anyWord(t), records...) },
		"word and block": func() []byte { return Headed(anyWord(t), blocksOf(t, records)...) },
		"word and RDWs":  func() []byte { return Headed(anyWord(t), groupsOf(t, records)...) },
		// Joined straight on to another framing, a group's word may be valid in both, which is reported as damage.
		"word and group": func() []byte { return Zip(zip.Store, Headed(anyWord(t), groupsOf(t, bodies)...)) },
		"STRU R":         func() []byte { return Escaped(bodies...) },
		"STRU R and RDW": func() []byte { return Escaped(records...) },
		"terse":          func() []byte { return Terse(method, true, bodies...) },
		"terse blocks":   func() []byte { return Terse(method, true, blocksOf(t, records)...) },
		"xmit": func() []byte {
			return Xmit(XmitFile{Message: true, Records: [][]byte{Text("hello")}}, XmitFile{Name: "DUMP", Records: bodies})
		},
		"xmit blocks": func() []byte { return Xmit(XmitFile{Name: "DUMP", Records: blocksOf(t, records)}) },
	})()
}

func anyUnknownTransfer(t *rapid.T, records [][]byte) []byte {
	bodies := Bodies(records...)
	pieces := func(data []byte) [][]byte {
		return slices.Collect(slices.Chunk(data, rapid.IntRange(200, 2000).Draw(t, "piece")))
	}
	return pick(t, "transfer", map[string]func() []byte{
		"short word": func() []byte { return Headed(U16, bodies...) },
		"long word": func() []byte {
			return Headed(func(n int) []byte { return append(U32(0xC1C2C3C4), U32(uint32(n))...) }, bodies...)
		},
		"line ends": func() []byte { return bytes.Join(bodies, []byte("\r\n")) },
		"tape blocks": func() []byte {
			return Headed(func(n int) []byte { return append(U16(n), 0, 0, 0xA0, 0) }, pieces(slices.Concat(bodies...))...)
		},
		"STRU R of U": func() []byte { return Escaped(blocksOf(t, records)...) },
		"other magic": func() []byte { return slices.Concat([]byte("\x04\x22\x4D\x18"), slices.Concat(records...)) },
	})()
}

var clutter = []byte("\x00\x00\x00\x01Bud1 and so on")

func anyWrapper(t *rapid.T, data []byte) []byte {
	inTwo := func(pack func([]byte) []byte) []byte {
		cut := rapid.IntRange(0, len(data)).Draw(t, "cut")
		return slices.Concat(pack(data[:cut]), make([]byte, 4*rapid.IntRange(0, 2).Draw(t, "padding")), pack(data[cut:]))
	}
	return pick(t, "wrapper", map[string]func() []byte{
		"gzip":  func() []byte { return inTwo(Gzip) },
		"zstd":  func() []byte { return slices.Concat([]byte("\x5A\x2A\x4D\x18\x01\x00\x00\x00x"), inTwo(Zstd)) },
		"bzip2": func() []byte { return inTwo(Bzip2) },
		"xz":    func() []byte { return inTwo(XZ) },
		"zip":   func() []byte { return slices.Concat([]byte("PK\x07\x08"), Zip(zip.Deflate, clutter, data)) },
		"streamed zip": func() []byte {
			return StreamedZip(rapid.Bool().Draw(t, "signed"), rapid.Bool().Draw(t, "zip64"), nil, data)
		},
		"tar": func() []byte {
			return Tar(rapid.SampledFrom([]tar.Format{tar.FormatUSTAR, tar.FormatPAX, tar.FormatGNU}).Draw(t, "dialect"), data, clutter)
		},
		"fixed xmit":  func() []byte { return Xmit(XmitFile{Fixed: true, Records: slices.Collect(slices.Chunk(data, 1024))}) },
		"fixed terse": func() []byte { return Terse(Pack, false, slices.Collect(slices.Chunk(data, 80))...) },
	})()
}

// anyInput joins dumps, each in a framing and some wrappers.
func anyInput(t *rapid.T, transfer func(*rapid.T, [][]byte) []byte) (data []byte, spans map[int]string) {
	var all [][]byte
	for i := range rapid.IntRange(1, 3).Draw(t, "dumps") {
		records := anyDump(t, 1+100*i)
		part := transfer(t, records)
		for range rapid.IntRange(0, 2).Draw(t, "depth") {
			part = anyWrapper(t, part)
		}
		data, all = slices.Concat(data, part, make([]byte, rapid.SampledFrom([]int{0, 0, 1, 5, 512}).Draw(t, "zeros"))), append(all, records...)
	}
	spans, _ = spansOf(all)
	return data, spans
}

// spansOf returns the bytes of the spans by their numbers, and whether any was damaged or came twice.
func spansOf(records [][]byte) (spans map[int]string, sound bool) {
	spans, sound = map[int]string{}, true
	for _, record := range records {
		parsed, _ := decoder.Parse(record)
		for span, err := range parsed.Spans() {
			number := int(span.SpanID[6])<<8 | int(span.SpanID[7])
			if sound = sound && err == nil && spans[number] == ""; err == nil {
				spans[number] = string(record[span.Offset:][:int(record[span.Offset+2])<<8|int(record[span.Offset+3])])
			}
		}
	}
	return spans, sound
}

// isReported says whether the framing or the decoder has anything to tell of what was read.
func (o outcome) isReported() bool {
	for _, record := range o.records {
		parsed, broken := decoder.Parse(record)
		for span, err := range parsed.Spans() {
			for _, sectionErr := range span.Attributes() {
				err = errors.Join(err, sectionErr)
			}
			broken = errors.Join(broken, err)
		}
		if broken != nil {
			return true
		}
	}
	return len(o.damage) > 0 || !errors.Is(o.end, io.EOF)
}

func TestEveryKnownTransferGivesEverySpanUnchanged(t *testing.T) {
	Check(t, func(t *rapid.T) {
		data, want := anyInput(t, anyKnownTransfer)
		got := drain(framing.NewReader(anyCuts(t, data), framing.Auto))
		require.Empty(t, got.damage)
		require.Equal(t, io.EOF, got.end)
		spans, sound := spansOf(got.records)
		require.True(t, sound)
		require.True(t, maps.Equal(want, spans), "%v", got.spans)
	})
}

func TestUnknownTransferIsNeverMisreadInSilence(t *testing.T) {
	Check(t, func(t *rapid.T) {
		// After a bare dump, bytes of any kind pass for foreign records. So each is a file of its own.
		data, want := anyInput(t, func(t *rapid.T, records [][]byte) []byte { return Zip(zip.Deflate, anyUnknownTransfer(t, records)) })
		got := read(data)
		// SMF has no checksum, so bytes that were put into a span can show only as damage in it or behind it.
		spans, _ := spansOf(got.records)
		require.True(t, maps.Equal(want, spans) || got.isReported(), "a span is changed or missing in silence")
	})
}

func TestEveryKnownTransferResumes(t *testing.T) {
	Check(t, func(t *rapid.T) {
		data, _ := anyInput(t, anyKnownTransfer)
		var r framing.Reader
		var at framing.Position
		var spans []int
		for _, size := range slices.Sorted(slices.Values(rapid.SliceOfN(rapid.IntRange(0, len(data)), 1, 4).Draw(t, "sizes"))) {
			r.Resume(growing{bytes.NewReader(data[:size])}, framing.Auto, at)
			for record, err := r.Next(); err == nil; record, err = r.Next() {
				spans, at = append(spans, read(record.Bytes).spans...), r.Position()
			}
		}
		r.Resume(bytes.NewReader(data), framing.Auto, at)
		rest := drain(&r)
		require.Empty(t, rest.damage)
		require.Equal(t, read(data).spans, append(spans, rest.spans...))
	})
}

func TestSoundDumpHasNoDamageWhereverItsReadingPauses(t *testing.T) {
	withZeros := Patch(Foreign(30, 100), 40, make([]byte, 20)...)
	records := [][]byte{Foreign(2, 18), Record(Span(1)), withZeros, Record(Span(2)), Foreign(4, 74), Record(Span(3)), Foreign(30, 40)}
	escaped := Escaped(Bodies(records...)...)
	endsWithItsTrailer := slices.Concat(escaped[:len(escaped)-2], Foreign(3, 18)[4:], []byte{0xFF, 3})
	for name, dump := range map[string][]byte{"bare": Frame(framing.Bare, 0, records...), "escaped": escaped, "with a trailer": endsWithItsTrailer} {
		for _, next := range [][]byte{nil, make([]byte, 512), Gzip(Foreign(2, 18))} {
			data := slices.Concat(dump, next)
			for size := range data {
				var r framing.Reader
				r.Resume(growing{bytes.NewReader(data[:size])}, framing.Auto, framing.Position{})
				first := drain(&r)
				r.Resume(bytes.NewReader(data), framing.Auto, r.Position())
				rest := drain(&r)
				require.Empty(t, slices.Concat(first.damage, rest.damage), "%s, at %d", name, size)
				require.Equal(t, Range(1, 3), slices.Concat(first.spans, rest.spans), "%s, at %d", name, size)
			}
		}
	}
}

func TestCutArchiveGivesWhatItHoldsAndSaysSo(t *testing.T) {
	records := Numbered(1, 400)
	plain := slices.Concat(records...)
	for name, data := range map[string][]byte{
		"gzip": Gzip(plain), "xz": XZ(plain), "zip": Zip(zip.Deflate, plain), "stored zip": StreamedZip(false, false, plain), "tar": Tar(tar.FormatGNU, plain),
		"pack": Terse(Pack, true, Bodies(records...)...), "spack": Terse(Spack, true, Bodies(records...)...), "xmit": Xmit(XmitFile{Records: Bodies(records...)}),
		"zstd": append(Zstd(Dump(1, 200)), Zstd(Dump(201, 400))...), "bzip2": append(Bzip2(Dump(1, 200)), Bzip2(Dump(201, 400))...),
	} {
		got := read(data[:len(data)*2/3])
		assert.Greater(t, len(got.spans), 150, name)
		assert.Equal(t, Range(1, len(got.spans)), got.spans, name)
		require.NotEmpty(t, got.damage, name)
		require.ErrorContains(t, &got.damage[len(got.damage)-1], "cut short inside compressed data or an archive", name)

		for _, rest := range []string{"x", "some notes that were added"} {
			got = read(slices.Concat(data, []byte(rest)))
			assert.Len(t, got.spans, 400, name)
			assert.Len(t, got.damage, 1, "%s, and %q", name, rest)
		}
	}
}

func TestOneLengthBeforeManyRecords(t *testing.T) {
	body := Frame(framing.Bare, 0, Numbered(2, 900)...)
	for _, word := range []framing.Framing{"length-prefixed", "rdw-little-endian-exclusive"} {
		for _, group := range [][]byte{body, slices.Concat(Foreign(30, 900)[4:], body)} {
			for _, before := range [][][]byte{nil, Bodies(Numbered(1, 1)...)} {
				got := read(Headed(Words[word], append(before, group, Numbered(901, 901)[0][4:])...))
				assert.Equal(t, Range(2-len(before), 901), got.spans, word)
				assert.Empty(t, got.damage, word)
			}
		}
	}
}

func TestLengthThatPassesForABlocksWordEndsWithItsDump(t *testing.T) {
	// The last word, 16 00 00 00, is also that of a block of 5,632 bytes.
	first := Headed(Words["rdw-little-endian"], Foreign(2, 18), Record(RawSpan(1)), Foreign(3, 18))
	for _, f := range Framings {
		assertSound(t, read(slices.Concat(first, Frame(f, 0, Foreign(2, 18), Record(RawSpan(2))))), Range(1, 2), f)
	}
}

func TestRecordsThatLoseTheirLengthsInsideADumpAreCheckedForInsertions(t *testing.T) {
	body := Record(RawSpan(2, Int("k", 1)))[4:]
	moved := slices.Insert(body, len(body)-4, 0xA0, 0xA1)
	got := read(slices.Concat(Dump(1, 1), Foreign(3, 18), moved, Record(RawSpan(3))[4:]))
	assert.Equal(t, []int{1, 3}, got.spans)
	assert.Len(t, got.damage, 1)
}

func TestBareRecordThatMayEndInAnEscapeWaitsForTheEnd(t *testing.T) {
	data := Record(RawSpan(1, Int("k", -1)))[4:]
	var r framing.Reader
	r.Resume(growing{bytes.NewReader(data)}, framing.Auto, framing.Position{})
	assert.Equal(t, outcome{end: errPause}, drain(&r), "its last eight FF may be four, doubled")
	assert.True(t, r.Incomplete())
	r.Resume(bytes.NewReader(data), framing.Auto, r.Position())
	assertSound(t, drain(&r), []int{1})
}

func TestUnknownTransferSeldomChangesASpan(t *testing.T) {
	records := Numbered(1, 20)
	want, _ := spansOf(records)
	changed, all := 0, 0
	for piece := 200; piece < 700; piece++ {
		blocks := slices.Collect(slices.Chunk(slices.Concat(Bodies(records...)...), piece))
		got, _ := spansOf(read(Headed(func(n int) []byte { return append(U16(n), 0, 0, 0xA0, 0) }, blocks...)).records)
		for number, span := range got {
			if all++; span != want[number] {
				changed++
			}
		}
	}
	require.Greater(t, all, 1000)
	require.Less(t, changed, all/100)
}
