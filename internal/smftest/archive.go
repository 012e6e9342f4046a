package smftest

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"github.com/dsnet/compress/bzip2"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
)

func compress[W io.WriteCloser](data []byte, open func(io.Writer) (W, error)) []byte {
	var out bytes.Buffer
	w, err := open(&out)
	must(err)
	_, err = w.Write(data)
	must(err)
	must(w.Close())
	return out.Bytes()
}

// Gzip packs data.
func Gzip(data []byte) []byte {
	return compress(data, func(w io.Writer) (*gzip.Writer, error) { return gzip.NewWriter(w), nil })
}

// Zstd packs data.
func Zstd(data []byte) []byte {
	w, err := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithZeroFrames(true))
	must(err)
	return w.EncodeAll(data, nil)
}

// Bzip2 packs data.
func Bzip2(data []byte) []byte {
	return compress(data, func(w io.Writer) (*bzip2.Writer, error) { return bzip2.NewWriter(w, &bzip2.WriterConfig{Level: 1}) })
}

// XZ packs data.
func XZ(data []byte) []byte { return compress(data, xz.WriterConfig{DictCap: 1 << 16}.NewWriter) }

// Zip packs files as 1.smf, 2.smf and so on.
func Zip(method uint16, files ...[]byte) []byte {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for i, data := range files {
		file, err := w.CreateHeader(&zip.FileHeader{Name: fmt.Sprintf("%d.smf", i+1), Method: method})
		must(err)
		_, err = file.Write(data)
		must(err)
	}
	must(w.Close())
	return out.Bytes()
}

// StreamedZip stores files with their sizes after them, in descriptors of any of the four forms.
func StreamedZip(signed, zip64 bool, files ...[]byte) (out []byte) {
	le := binary.LittleEndian
	for _, data := range files {
		out = slices.Concat(out, []byte("PK\x03\x04\x14\x00\x08\x00"), make([]byte, 18), []byte{1, 0, 0, 0, 'a'}, data)
		if signed {
			out = append(out, "PK\x07\x08"...)
		}
		size := le.AppendUint64(nil, uint64(len(data)))
		if !zip64 {
			size = size[:4]
		}
		out = slices.Concat(le.AppendUint32(out, crc32.ChecksumIEEE(data)), size, size)
	}
	entry := slices.Concat([]byte("PK\x01\x02"), make([]byte, 24), []byte{1}, make([]byte, 17), []byte("a"))
	return slices.Concat(out, bytes.Repeat(entry, len(files)), []byte("PK\x05\x06"), make([]byte, 16), []byte{2, 0}, []byte("hi"))
}

// Tar packs files as dumps/1.smf and so on, after a directory and a link.
func Tar(format tar.Format, files ...[]byte) []byte {
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	must(w.WriteHeader(&tar.Header{Name: "dumps/", Typeflag: tar.TypeDir, Format: format}))
	must(w.WriteHeader(&tar.Header{Name: "dumps/latest", Typeflag: tar.TypeSymlink, Linkname: "1.smf", Format: format}))
	for i, data := range files {
		header := &tar.Header{Name: fmt.Sprintf("dumps/%d.smf", i+1), Size: int64(len(data)), Format: format}
		if format == tar.FormatPAX {
			header.PAXRecords = map[string]string{"comment": "a dump"}
		}
		must(w.WriteHeader(header))
		_, err := w.Write(data)
		must(err)
	}
	must(w.Close())
	return out.Bytes()
}

// EndOfZstd ends the stream that UnfinishedZstd begins.
const EndOfZstd = "\x01\x00\x00"

// UnfinishedZstd returns the start of a stream with a window of 8 MiB, and one block that holds a little content as it is.
func UnfinishedZstd(content []byte) []byte {
	block := len(content) << 3
	return append([]byte{0x28, 0xB5, 0x2F, 0xFD, 0x00, 0x68, byte(block), byte(block >> 8), 0}, content...)
}
