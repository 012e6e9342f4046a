package archive

import (
	"bytes"
	"errors"
	"io"

	"github.com/klauspost/compress/zstd"

	"github.com/zosotel/smfreceiver/internal/layout"
)

// zstdSlack is what the decoder takes beyond its window.
const zstdSlack = 1 << 20

var (
	matchZstdMagic = prefix("\x28\xB5\x2F\xFD")
	matchSkippable = after(1, prefix("\x2A\x4D\x18"))
)

// matchZstd also takes the 16 kinds of skippable frame, as pzstd and seekable files have them.
func matchZstd(b []byte) layout.Match {
	if len(b) > 0 && b[0]>>4 == 5 {
		return matchSkippable(b)
	}
	return matchZstdMagic(b)
}

// matchZstdFrame also asks for the header's unused bits, and no dictionary.
func matchZstdFrame(b []byte) layout.Match {
	return layout.MatchIf(len(b) > 4 && matchZstdMagic(b) == layout.Yes && b[4]&0x1B == 0)
}

func openZstd(src *source) wrapper {
	z := &zstdStream{frame: zstdFrame{src: src}}
	return &single{&joined{src: src, match: matchZstd, begin: z.begin}}
}

type zstdStream struct {
	frame   zstdFrame
	decoder *zstd.Decoder
}

func (z *zstdStream) begin() (io.Reader, error) {
	src := z.frame.src
	var header zstd.Header
	var err error
	src.starts(func(b []byte) layout.Match {
		if err = header.Decode(b); errors.Is(err, io.ErrUnexpectedEOF) {
			return layout.TooShort
		}
		return layout.Yes
	})
	switch {
	case err != nil:
		return nil, err
	case header.Skippable:
		_, err := io.CopyN(io.Discard, src, int64(header.HeaderSize)+int64(header.SkippableSize))
		return bytes.NewReader(nil), err
	case header.DictionaryID != 0:
		return nil, unsupported("it needs a zstd dictionary; unpack it first")
	}
	window := header.WindowSize
	if header.SingleSegment {
		window = header.FrameContentSize
	}
	need := int64(min(window, 1<<60)) + zstdSlack
	if err := src.mayHold(need, "zstd window"); err != nil {
		return nil, err
	}
	if err := src.hold(need); err != nil {
		return nil, err
	}

	z.frame = zstdFrame{src: src, left: header.HeaderSize, hasChecksum: header.HasCheckSum}
	if z.decoder == nil {
		// With a concurrency of 1 the decoder starts no goroutine, and needs no Close.
		if z.decoder, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(MaxMemory)); err != nil {
			return nil, err
		}
	}
	return z.decoder, z.decoder.Reset(&z.frame)
}

// A zstdFrame reads the bytes of one frame, by its blocks' headers. The decoder would read on past it.
type zstdFrame struct {
	src         *source
	left        int // before the next header
	last        bool
	hasChecksum bool
}

func (f *zstdFrame) Read(p []byte) (int, error) {
	const headerSize, checksumSize, repeatedByte = 3, 4, 1
	if f.left == 0 {
		if f.last {
			return 0, io.EOF
		}
		b, err := f.src.Peek(headerSize)
		if err != nil {
			return 0, noEOF(err)
		}
		header := int(b[0]) | int(b[1])<<8 | int(b[2])<<16
		f.last, f.left = header&1 != 0, headerSize+header>>3
		if header>>1&3 == repeatedByte {
			f.left = headerSize + 1
		}
		if f.last && f.hasChecksum {
			f.left += checksumSize
		}
	}
	n, err := f.src.Read(p[:min(len(p), f.left)])
	f.left -= n
	return n, noEOF(err)
}
