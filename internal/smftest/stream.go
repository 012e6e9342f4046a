package smftest

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"fmt"

	"github.com/klauspost/compress/zstd"

	"github.com/zosotel/smfreceiver/framing"
)

// Framings are all that there are.
var Framings = []framing.Framing{framing.RDW, framing.Blocked, framing.LengthPrefixed, framing.Bare}

// must is for writes to memory, which cannot fail.
func must(err error) {
	if err != nil {
		panic(err)
	}
}

// Frame joins records. A blockSize of 0 is the framing's default.
func Frame(f framing.Framing, blockSize int, records ...[]byte) []byte {
	var out bytes.Buffer
	w := framing.NewWriter(&out, f)
	w.BlockSize = blockSize
	for _, record := range records {
		must(w.WriteRecord(record))
	}
	must(w.Flush())
	return out.Bytes()
}

// Dump returns the records of Numbered, with RDWs.
func Dump(first, last int) []byte { return bytes.Join(Numbered(first, last), nil) }

// Gzip packs data.
func Gzip(data []byte) []byte {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, err := w.Write(data)
	must(err)
	must(w.Close())
	return out.Bytes()
}

// Zstd packs data.
func Zstd(data []byte) []byte {
	w, err := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithEncoderLevel(zstd.SpeedFastest))
	must(err)
	return w.EncodeAll(data, nil)
}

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
