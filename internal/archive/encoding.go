package archive

import (
	"io"

	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zlib"
	"github.com/pierrec/lz4/v4"
)

const (
	// lz4Memory is a packed and an unpacked block of the largest kind, which is 8 MiB in the legacy format, and the window.
	lz4Memory = 17 << 20
	// snappyBlock is the largest block that the framing format allows.
	snappyBlock = 64 << 10
)

var encodings = map[string]func(*source) (io.Reader, error){
	"gzip":    func(s *source) (io.Reader, error) { return contentOf(openGzip(s)) },
	"zstd":    func(s *source) (io.Reader, error) { return contentOf(openZstd(s)) },
	"zlib":    func(s *source) (io.Reader, error) { return zlib.NewReader(s) },
	"deflate": func(s *source) (io.Reader, error) { return zlib.NewReader(s) },
	"lz4": func(s *source) (io.Reader, error) {
		if err := s.mayHold(lz4Memory, "lz4 blocks"); err != nil {
			return nil, err
		}
		return lz4.NewReader(s), s.hold(lz4Memory)
	},
	"x-snappy-framed": func(s *source) (io.Reader, error) { return s2.NewReader(s, s2.ReaderMaxBlockSize(snappyBlock)), nil },
}

func contentOf(w wrapper) (io.Reader, error) {
	e, err := w.next()
	return e.content, err
}

// IsEncoding reports whether Decode knows this Content-Encoding of HTTP.
func IsEncoding(name string) bool { return encodings[name] != nil }

// Decode undoes a Content-Encoding, with memory from lease. Its reader fails if packed goes on after the encoding's end.
func Decode(encoding string, packed io.Reader, lease Lease) io.Reader {
	return &decoded{src: new(source).reset(packed, &account{lease: lease}), open: encodings[encoding]}
}

type decoded struct {
	src     *source
	open    func(*source) (io.Reader, error)
	content io.Reader
	err     error
}

func (d *decoded) Read(p []byte) (n int, err error) {
	if d.content == nil && d.err == nil {
		d.content, d.err = d.open(d.src)
	}
	if d.err == nil {
		n, d.err = d.content.Read(p)
	}
	if d.err == io.EOF && !d.src.atEnd() { //nolint:errorlint // io.Reader's contract
		d.err = unsupported("other bytes follow the end of its Content-Encoding; send it without that header")
	}
	if failure := d.src.failure(); d.err != nil && failure != nil {
		d.err = failure
	}
	return n, d.err
}
