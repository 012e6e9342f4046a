package archive_test

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/ulikunitz/xz"
	"github.com/ulikunitz/xz/lzma"

	"github.com/zosotel/smfreceiver/internal/archive"
	. "github.com/zosotel/smfreceiver/internal/smftest"
)

// unpack returns the members' bytes end to end, up to a limit, and the faults.
func unpack(src io.Reader) (content []byte, faults []error) {
	const limit = 32 << 20
	var r archive.Reader
	var out bytes.Buffer
	for r.Reset(src); out.Len() < limit; {
		m, err := r.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err == nil && m.Debris {
			_, err = io.Copy(io.Discard, m)
		} else if err == nil {
			_, err = io.Copy(&out, io.LimitReader(m, limit))
		}
		if err != nil {
			faults = append(faults, err)
		}
	}
	return out.Bytes(), faults
}

func fromHex(text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

func TestArchivesWrittenByHand(t *testing.T) {
	for name, c := range map[string]struct{ packed, want string }{
		// C1, C2, the entry that those two made (4095), a mark, three blanks (259), a mark.
		"PACK": {"0201 00FB 0C00 6D5E 00000000  0C20C3 FFF101 103101 000000", "0008 0000 C1C2C1C2  0007 0000 404040"},
		// C1, C2, those two (258), C2 and those two (259), a mark.
		"SPACK": {"0501 00FB 0C00 6D5E 00000000  0C20C3 102103 101000", "000B 0000 C1C2 C1C2 C2C1C2"},
		// A, B, those two (257), and the entry that the last code itself defines (259): nine bits each, from the low bit up.
		"compress":    {"1F9D90 4184041C08", "41 42 4142 414241"},
		"fixed TERSE": {"0200 0002 0C00 6D5E 00000000  0C20C3 1010C4 0C5000", "C1C2 C3C4"},
		"XMIT": {"08E0 C9D5D4D9F0F1  14E0 C9D5D4D9F0F2 00000001 0049 0001 0002 5002  08E0 C9D5D4D9F0F3" +
			"0480 C1C2 0300 C3 0340 C4  06D0 00000009  02C0  08E0 C9D5D4D9F0F6 404040", "0008 0000 C1C2C3C4  0004 0000"},
	} {
		content, faults := unpack(iotest.OneByteReader(bytes.NewReader(fromHex(c.packed))))
		assert.Empty(t, faults, name)
		assert.Equal(t, fromHex(c.want), content, name)
	}
}

// varied is enough to fill each dictionary many times over.
func varied(size int) (records [][]byte) {
	random := rand.New(rand.NewPCG(1, 0))
	for n := 1; size > 0; n++ {
		record := Record(Span(n, Str("k", strings.Repeat(" ", random.IntN(60))), Int("n", random.Int64())))
		records, size = append(records, record), size-len(record)
	}
	return records
}

func TestTerseWithFullDictionaries(t *testing.T) {
	records := varied(400_000)
	for _, method := range []byte{Pack, Spack} {
		packed := Terse(method, true, Bodies(records...)...)
		require.Less(t, len(packed), 100_000)
		content, faults := unpack(bytes.NewReader(packed))
		require.Empty(t, faults)
		require.True(t, bytes.Equal(slices.Concat(records...), content), method)
	}
}

// ncompress wrote these. With 10 bits its table fills up, and is cleared.
func TestFilesOfCompress(t *testing.T) {
	var want []byte
	for i := range 6000 {
		n := i * i
		if 1500 <= i && i <= 3000 {
			n = i % 7
		}
		want = fmt.Appendln(want, n)
	}
	for _, name := range []string{"testdata/squares-10.Z", "testdata/squares-16.Z"} {
		packed, err := os.ReadFile(name)
		require.NoError(t, err)
		content, faults := unpack(iotest.HalfReader(bytes.NewReader(packed)))
		require.Empty(t, faults, name)
		require.True(t, bytes.Equal(want, content), name)
	}
	_, faults := unpack(bytes.NewReader(fromHex("1F9D90 41FE03")))
	require.ErrorContains(t, errors.Join(faults...), "no meaning")
}

func TestXZWithEachOption(t *testing.T) {
	noise := make([]byte, 100_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	// More than the decoder's buffer holds with the smallest dictionary.
	long := slices.Concat(slices.Concat(varied(100_000)...), noise, bytes.Repeat(Dump(1, 3), 6000))
	for i, config := range []xz.WriterConfig{
		{DictCap: 4096, NoCheckSum: true},
		{CheckSum: xz.SHA256, BlockSize: 70_000, DictCap: 1 << 16},
		{CheckSum: xz.CRC32, Properties: &lzma.Properties{LC: 1, LP: 2, PB: 0}},
	} {
		var packed bytes.Buffer
		w, err := config.NewWriter(&packed)
		require.NoError(t, err)
		want := long[:len(long)>>(4*min(i, 1))]
		_, err = w.Write(want)
		require.NoError(t, errors.Join(err, w.Close()))

		content, faults := unpack(&packed)
		require.Empty(t, faults)
		require.True(t, bytes.Equal(want, content), i)
	}
}

func TestLimitsAreRefusedAtOnce(t *testing.T) {
	block := []byte{2, 0, 0x21, 1, 40, 0, 0, 0} // a dictionary of 4 GiB
	huge := slices.Concat(XZ(nil)[:12], binary.LittleEndian.AppendUint32(block, crc32.ChecksumIEEE(block)))
	for want, packed := range map[string][]byte{
		"xz dictionary it needs": huge,
		"with its zstd window it needs 1025 MiB to unpack, and the limit is 192 MiB; unpack it first": {0x28, 0xB5, 0x2F, 0xFD, 0, 0xA0, 9, 0, 0, 0},
		"more than 65531 bytes": Terse(Spack, true, make([]byte, 70_000)),
	} {
		_, faults := unpack(bytes.NewReader(packed))
		require.Len(t, faults, 1, want)
		require.ErrorIs(t, faults[0], archive.ErrUnsupported)
		require.ErrorContains(t, faults[0], want)
	}
}

func TestEachCutIsToldOnce(t *testing.T) {
	plain := Dump(1, 2)
	bodies := Bodies(Numbered(1, 2)...)
	for name, c := range map[string]struct {
		packed     []byte
		from, tail int // the bytes that tell the format, and the padding
	}{
		"gzip": {Gzip(plain), 3, 0}, "zstd": {Zstd(plain), 4, 0}, "xz": {XZ(plain), 6, 0}, "bzip2": {Bzip2(plain), 10, 0},
		"zip": {Zip(zip.Deflate, plain), 4, 0}, "streamed zip": {StreamedZip(false, true, plain), 4, 0}, "tar": {Tar(tar.FormatPAX, plain), 512, 512},
		"xmit": {Xmit(XmitFile{Records: bodies}), 8, 80}, "terse": {Terse(Pack, true, bodies...), 14, 800},
	} {
		for size := c.from; size < len(c.packed)-c.tail; size++ {
			_, faults := unpack(bytes.NewReader(c.packed[:size]))
			require.Len(t, faults, 1, "%s, cut to %d", name, size)
			require.ErrorIs(t, faults[0], io.ErrUnexpectedEOF, "%s, cut to %d", name, size)
		}
	}
}

func TestChangedByteIsFound(t *testing.T) {
	plain := slices.Concat(varied(5000)...)
	for name, packed := range map[string][]byte{"gzip": Gzip(plain), "zstd": Zstd(plain), "xz": XZ(plain), "bzip2": Bzip2(plain), "zip": Zip(zip.Store, plain)} {
		at := len(packed) / 2
		content, faults := unpack(bytes.NewReader(slices.Concat(Patch(packed, at, ^packed[at]), Gzip([]byte("next")))))
		assert.NotEmpty(t, faults, "%s gave %d bytes", name, len(content))
	}
}

func fuzz(f *testing.F, seeds ...[]byte) {
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, packed []byte) {
		content, faults := unpack(bytes.NewReader(packed))
		require.LessOrEqual(t, len(faults), len(packed)+len(content))
	})
}

var seed = Numbered(1, 3)

func FuzzTerse(f *testing.F) {
	fuzz(f, Terse(Pack, true, seed...), Terse(Spack, true, seed...), Terse(Spack, false, varied(40_000)...), Terse(Pack, false, seed...))
}

func FuzzXmit(f *testing.F) {
	fuzz(f, Xmit(XmitFile{Message: true, Records: seed}, XmitFile{Name: "A", Utility: "IEBCOPY", Records: seed}), Xmit(XmitFile{Fixed: true, Records: seed}))
}

func FuzzZip(f *testing.F) {
	fuzz(f, Zip(zip.Deflate, seed...), Zip(zip.Store, seed...), StreamedZip(false, false, seed...), StreamedZip(true, true, nil, Zip(zip.Store, seed[0])))
}

func FuzzLZW(f *testing.F) { fuzz(f, fromHex("1F9D90 4184041C08"), fromHex("1F9D09 4184041C08")) }

func FuzzXZ(f *testing.F) { fuzz(f, XZ(Dump(1, 9)), XZ([]byte("a")), append(XZ(nil), XZ(seed[0])...)) }

// FuzzStreams is for the wrappers in which we only find the ends, and a library does the rest.
func FuzzStreams(f *testing.F) {
	fuzz(f, Gzip(Tar(tar.FormatGNU, seed[0])), Tar(tar.FormatPAX, Zstd(seed[0])), slices.Concat(Zstd(seed[0]), Bzip2(seed[1]), Gzip(seed[2]), seed[0]))
}
