package archive

import (
	"archive/tar"
	"bytes"
	"errors"
	"io"
	"strconv"
	"strings"

	"github.com/zosotel/smfreceiver/internal/layout"
)

const (
	tarBlock    = 512
	tarNameSize = 100
	tarSumAt    = 148
	tarSumSize  = 8
)

// matchTar goes by a header's checksum, which is all that the oldest dialect has.
// It first asks for a name that is padded with nulls, which rules out SMF within a few bytes.
func matchTar(b []byte) layout.Match {
	name := bytes.TrimRight(b[:min(len(b), tarNameSize)], "\x00")
	switch {
	case len(b) > 0 && b[0] < ' ' || bytes.IndexByte(name, 0) >= 0:
		return layout.No
	case len(b) < tarBlock:
		return layout.TooShort
	}
	want, err := strconv.ParseInt(strings.Trim(string(b[tarSumAt:][:tarSumSize]), " \x00"), 8, 32)
	var unsigned, signed int64
	for i, c := range b[:tarBlock] {
		if tarSumAt <= i && i < tarSumAt+tarSumSize {
			c = ' '
		}
		unsigned, signed = unsigned+int64(c), signed+int64(int8(c))
	}
	return layout.MatchIf(err == nil && (want == unsigned || want == signed))
}

// tarReader gives archive/tar one entry at a time. Left to find the end itself, that would read on past it.
type tarReader struct {
	src   *source
	began int64
}

func openTar(src *source) wrapper { return &tarReader{src, src.offset()} }

func (t *tarReader) next() (entry, error) {
	const gnuVolumeLabel, gnuDirectoryListing = 'V', 'D'
	for {
		if err := t.src.skip(int(t.began-t.src.offset()) & (tarBlock - 1)); err != nil {
			return entry{}, err
		}
		block, err := t.src.Peek(tarBlock)
		if err != nil {
			return entry{}, noEOF(err)
		}
		if len(bytes.TrimLeft(block, "\x00")) == 0 {
			return entry{}, io.EOF
		}

		files := tar.NewReader(t.src)
		header, err := files.Next()
		if err != nil && !errors.Is(err, tar.ErrInsecurePath) { // nothing is written under the name
			return entry{}, noEOF(err)
		}
		switch header.Typeflag {
		case tar.TypeDir, tar.TypeLink, tar.TypeSymlink, tar.TypeChar, tar.TypeBlock, tar.TypeFifo, tar.TypeXGlobalHeader, gnuVolumeLabel, gnuDirectoryListing:
			if _, err := io.Copy(io.Discard, files); err != nil {
				return entry{}, err
			}
		default:
			return entry{name: header.Name, content: files}, nil
		}
	}
}
