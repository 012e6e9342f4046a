package framing_test

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"io"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zosotel/smfreceiver/framing"
	. "github.com/zosotel/smfreceiver/internal/smftest"
)

func assertSound(t *testing.T, got outcome, want []int, what ...any) {
	t.Helper()
	assert.Equal(t, want, got.spans, what...)
	assert.Empty(t, got.damage, what...)
	assert.Equal(t, io.EOF, got.end, what...)
}

func TestEndOfFileMarksAreNoDamage(t *testing.T) {
	type transfer func(records [][]byte) []byte
	transfers := map[string]transfer{
		"STRU R": func(r [][]byte) []byte { return Escaped(Bodies(r...)...) },
		"gzip":   func(r [][]byte) []byte { return Gzip(slices.Concat(r...)) },
		"zstd":   func(r [][]byte) []byte { return Zstd(slices.Concat(r...)) },
		"xz":     func(r [][]byte) []byte { return XZ(slices.Concat(r...)) },
		"bzip2":  func(r [][]byte) []byte { return Bzip2(slices.Concat(r...)) },
		"zip":    func(r [][]byte) []byte { return Zip(zip.Deflate, append(slices.Concat(r...), 0x1A)) },
		"tar":    func(r [][]byte) []byte { return Tar(tar.FormatUSTAR, slices.Concat(r...)) },
		"terse":  func(r [][]byte) []byte { return Terse(Pack, true, Bodies(r...)...) },
		"xmit":   func(r [][]byte) []byte { return Xmit(XmitFile{Records: Bodies(r...)}) },
	}
	for _, f := range Framings {
		transfers[string(f)] = func(r [][]byte) []byte { return Frame(f, 0, r...) }
	}
	for name, word := range Words {
		transfers[string(name)+" word"] = func(r [][]byte) []byte { return Headed(word, Bodies(r...)...) }
		transfers[string(name)+" envelope"] = func(r [][]byte) []byte { return Headed(word, r...) }
	}
	for name, transfer := range transfers {
		first := transfer(append([][]byte{Foreign(2, 18)}, Numbered(1, 2)...))
		second := transfer(append([][]byte{Foreign(2, 18)}, Numbered(3, 4)...))
		for _, marks := range [][]byte{{0x1A}, {0x1A, 0x1A}, bytes.Repeat([]byte{0x1A}, 127), append([]byte{0x1A}, make([]byte, 79)...)} {
			assertSound(t, read(slices.Concat(first, marks)), Range(1, 2), "%s, then %x", name, marks)
			assertSound(t, read(slices.Concat(first, marks, second, marks)), Range(1, 4), "%s twice, with %x", name, marks)
		}
	}
	assertSound(t, read([]byte{0x1A}), nil)
}

func TestLengthMayStartLikeAnEndOfFileMark(t *testing.T) {
	for _, size := range []int{0x1A00, 0x1A1A} {
		records := [][]byte{Foreign(30, size), Record(Span(1))}
		for _, before := range [][]byte{nil, Dump(9, 9), Gzip(Dump(9, 9))} {
			got := drain(framing.NewReader(bytes.NewReader(slices.Concat(before, records[0], records[1])), framing.Auto))
			require.Empty(t, got.damage, "%x after %d bytes", size, len(before))
			assert.Equal(t, records, got.records[len(got.records)-2:], "%x after %d bytes", size, len(before))
		}
	}
}

func TestWhatZOSAddsToATarIsNoData(t *testing.T) {
	var packed bytes.Buffer
	w := tar.NewWriter(&packed)
	const summary = "/tmp/OS390_USTAR_SUMMARY_1"
	for _, m := range []struct {
		name    string
		kind    byte
		content []byte
	}{{summary, 'Q', Text("#00")}, {"a.smf", tar.TypeReg, Dump(1, 2)}, {summary, tar.TypeReg, Text("#00")}} {
		require.NoError(t, w.WriteHeader(&tar.Header{Name: m.name, Typeflag: m.kind, Size: int64(len(m.content)), Format: tar.FormatUSTAR}))
		_, err := w.Write(m.content)
		require.NoError(t, err)
	}
	require.NoError(t, w.Close())
	// archive/tar will not write type S. The name makes up for it in the checksum.
	data := packed.Bytes()
	data[156] += 'S' - 'Q'
	data[1] -= 'S' - 'Q'
	assertSound(t, read(data), Range(1, 2))
}

func TestManifestOfJarIsNoData(t *testing.T) {
	assertSound(t, read(Zip(zip.Deflate, []byte("Manifest-Version: 1.0\r\nCreated-By: 17\r\n\r\n"), Dump(1, 2))), Range(1, 2))
}

func TestDeflate64IsNamedWithItsCure(t *testing.T) {
	const methodAt = 8
	got := read(Patch(Zip(zip.Deflate, Dump(1, 2)), methodAt, 9))
	require.ErrorContains(t, got.end, "Deflate64")
	require.ErrorContains(t, got.end, "pack the dump with gzip")
}

func TestPaddingAfterAWrapperIsNoLength(t *testing.T) {
	for zeros := range 6 {
		assertSound(t, read(slices.Concat(Gzip(Dump(1, 2)), make([]byte, zeros), Dump(3, 14))), Range(1, 14), "%d zeros", zeros)
	}
}

// In FTP's record structure FF 01, FF 02 and FF 03 end a record. A little-endian length starts with the same bytes.
func TestLengthThatReadsLikeAnEndMark(t *testing.T) {
	for name, word := range Words {
		for _, mark := range []int{0x01FF, 0x02FF, 0x03FF} {
			for size := mark - 8; size <= mark+4; size++ {
				for at := range 4 {
					records := slices.Insert([][]byte{Foreign(2, 18), Record(Span(1)), Record(Span(2))}, at, Foreign(30, size))
					records = append(records, Record(Span(3)), Foreign(3, 18))
					var blocks [][]byte
					for _, record := range records {
						blocks = append(blocks, Frame(framing.Blocked, 0, record))
					}
					for form, items := range map[string][][]byte{"bodies": Bodies(records...), "records": records, "blocks": blocks} {
						for _, pieces := range []int{7, 1 << 20} {
							got := drain(framing.NewReader(&chopped{data: Headed(word, items...), sizes: []int{pieces}}, framing.Auto))
							assert.True(t, slices.Equal(Range(1, 3), got.spans) && len(got.damage) == 0,
								"%s before %s, with %d bytes at %d, in pieces of %d: %v, %v", name, form, size, at, pieces, got.spans, got.damage)
						}
					}
				}
			}
		}
	}
}
