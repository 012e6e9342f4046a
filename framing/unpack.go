package framing

import (
	"bufio"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

const (
	magicGzip          = "\x1F\x8B\x08"
	magicZstd          = "\x28\xB5\x2F\xFD"
	magicZstdSkippable = "\x50\x2A\x4D\x18" // pzstd starts with such a frame
	magicSize          = 4
)

// A member is one uncompressed stream: all the input, or a file in an archive.
type member struct {
	name   string
	reader io.Reader
	end    error // what reader returned last
	err    error // the same, if it is a fault
}

// openMember finds the next member that the position to resume from has not
// passed, or sets r.err.
func (r *Reader) openMember() *Damage {
	m, err := r.nextMember()
	switch {
	case m == nil && r.source.err != nil:
		r.err, r.partial = r.source.err, err != nil && r.source.count > 0
		return nil
	case m == nil && err == nil:
		if r.err = io.EOF; !r.readable && r.refused {
			r.err = unreadable("no member of the archive holds SMF records")
		}
		return nil
	case r.finished < r.resume.Member:
		r.finished++
		return nil
	case m == nil:
		r.finished++
		return r.fail(r.entryName(), 0, unpackError(err))
	}

	r.member = m
	r.scan.reset(r.framing)
	if r.finished == r.resume.Member && r.resume.Offset > 0 {
		r.resumeScanner()
		_, m.end = io.CopyN(io.Discard, m.reader, r.resume.Offset)
	}
	return nil
}

func (r *Reader) entryName() string {
	if len(r.archives) == 0 {
		return ""
	}
	return r.archives[len(r.archives)-1].name
}

// nextMember returns nil and no error after the last member.
func (r *Reader) nextMember() (*member, error) {
	for {
		var stream io.Reader = &r.source
		depth := 0
		if r.started {
			if len(r.archives) == 0 {
				return nil, nil
			}
			archive := r.archives[len(r.archives)-1]
			switch err := archive.next(); {
			case errors.Is(err, io.EOF):
				r.archives = r.archives[:len(r.archives)-1]
				continue
			case err != nil:
				return nil, err
			}
			stream, depth = archive, archive.depth
		}
		r.started = true

		if stream, err := r.unwrap(stream, depth); err != nil {
			return nil, err
		} else if stream != nil {
			return &member{name: r.entryName(), reader: stream}, nil
		}
	}
}

// unwrap takes the compression off stream. If it finds an archive, it opens
// that and returns nil.
func (r *Reader) unwrap(stream io.Reader, depth int) (io.Reader, error) {
	for ; ; depth++ {
		sniffed := sniff(stream)
		magic := string(sniffed.head)
		isGzip := len(magic) == magicSize && magic[:len(magicGzip)] == magicGzip
		isZstd := magic == magicZstd || magic == magicZstdSkippable
		isZip := magic == zipEntry || magic == zipEnd
		if !isGzip && !isZstd && !isZip {
			return sniffed, nil
		}
		if r.packed = true; depth == maxNesting {
			return nil, unreadable("it is packed more than %d times over; unpack it first", maxNesting)
		}

		buffered := bufio.NewReaderSize(sniffed, 64<<10)
		switch {
		case isZip:
			r.archives = append(r.archives, &zipReader{src: buffered, depth: depth + 1})
			return nil, nil
		case isGzip:
			stream = &gzipReader{src: buffered}
		default:
			// With a concurrency of 1 the decoder starts no goroutine, and needs no Close.
			decoder, err := zstd.NewReader(buffered, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
			if err != nil {
				return nil, err
			}
			stream = &zstdReader{buffered, decoder}
		}
	}
}

// unpackError words the error that ended a stream. A proper end gives nil.
func unpackError(err error) error {
	switch {
	case err == io.EOF: //nolint:errorlint // io.Reader's contract
		return nil
	case errors.Is(err, ErrUnreadable):
		return err
	case errors.Is(err, io.ErrUnexpectedEOF):
		return errInsidePacked
	case errors.Is(err, zstd.ErrWindowSizeExceeded), errors.Is(err, zstd.ErrDecoderSizeExceeded):
		return unreadable("its zstd window is over %d MiB; unpack it first", maxZstdWindow>>20)
	}
	return fmt.Errorf("the compressed data is broken, and its rest is lost: %w", err)
}

// sniffed gives back the bytes that were read to look for a magic number.
type sniffed struct {
	head []byte
	err  error
	rest io.Reader
}

func sniff(stream io.Reader) *sniffed {
	s := &sniffed{head: make([]byte, 0, magicSize), rest: stream}
	for len(s.head) < magicSize && s.err == nil {
		var n int
		n, s.err = stream.Read(s.head[len(s.head):magicSize])
		s.head = s.head[:len(s.head)+n]
	}
	return s
}

func (s *sniffed) Read(p []byte) (int, error) {
	if len(s.head) > 0 {
		n := copy(p, s.head)
		s.head = s.head[n:]
		return n, nil
	}
	if s.err != nil {
		return 0, s.err
	}
	return s.rest.Read(p)
}

// gzipReader joins gzip members, and allows zeros between and after them.
type gzipReader struct {
	src      *bufio.Reader
	member   gzip.Reader
	inMember bool
}

func (g *gzipReader) Read(p []byte) (int, error) {
	if !g.inMember {
		if err := skipZeros(g.src); err != nil {
			return 0, err
		}
		if err := g.member.Reset(g.src); err != nil {
			return 0, noEOF(err)
		}
		g.member.Multistream(false)
	}
	n, err := g.member.Read(p)
	if g.inMember = !errors.Is(err, io.EOF); !g.inMember {
		return n, nil
	}
	return n, err
}

// zstdReader allows zeros after the last frame.
type zstdReader struct {
	src     *bufio.Reader
	decoder *zstd.Decoder
}

func (z *zstdReader) Read(p []byte) (int, error) {
	n, err := z.decoder.Read(p)
	if errors.Is(err, zstd.ErrMagicMismatch) && errors.Is(skipZeros(z.src), io.EOF) {
		return n, io.EOF
	}
	return n, err
}

func skipZeros(src *bufio.Reader) error {
	for {
		if b, err := src.ReadByte(); err != nil {
			return err
		} else if b != 0 {
			return src.UnreadByte()
		}
	}
}

func noEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}
