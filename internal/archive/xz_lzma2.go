package archive

import (
	"errors"
	"io"
	"slices"

	"github.com/zosotel/smfreceiver/internal/layout"
)

var errLZMA = errors.New("xz: the compressed data is not valid")

// lzma2 reads the chunks of one xz block. A chunk is stored or compressed, and may reset the dictionary and the model.
type lzma2 struct {
	src *source
	err error

	decoder  lzmaDecoder
	taken    int // of the decoder's output, by Read
	started  bool
	hasModel bool
	packed   []byte
}

func (l *lzma2) reset(src *source, dictionary int) {
	l.src, l.err, l.taken, l.started, l.hasModel = src, nil, 0, false, false
	l.decoder.out, l.decoder.dictionary = l.decoder.out[:0], dictionary
}

func (l *lzma2) Read(p []byte) (int, error) {
	for l.taken == len(l.decoder.out) {
		if l.err != nil {
			return 0, l.err
		}
		l.err = l.chunk()
	}
	n := copy(p, l.decoder.out[l.taken:])
	l.taken += n
	return n, nil
}

// read returns as many of n bytes as there are.
func (l *lzma2) read(n int) ([]byte, error) {
	l.packed = slices.Grow(l.packed[:0], n)[:n]
	n, err := io.ReadFull(l.src, l.packed)
	return l.packed[:n], noEOF(err)
}

// The first byte of a chunk. Those from compressed on also hold the top bits of its size.
const (
	chunkEnd             = 0x00
	chunkStoredAfresh    = 0x01
	chunkStored          = 0x02
	chunkCompressed      = 0x80
	chunkResetState      = 0xA0
	chunkNewProperties   = 0xC0
	chunkResetDictionary = 0xE0
)

func (l *lzma2) chunk() error {
	header, err := l.read(1)
	if err != nil {
		return err
	}
	kind, d := header[0], &l.decoder
	switch {
	case kind == chunkEnd:
		return io.EOF
	case kind == chunkStoredAfresh || kind >= chunkResetDictionary:
		d.out, d.dropped, l.taken, l.started, l.hasModel = d.out[:0], 0, 0, true, false
	case !l.started || kind > chunkStored && kind < chunkCompressed:
		return errLZMA
	}
	if header, err = l.read(2); err != nil {
		return err
	}
	size := layout.Uint16(header, 0) + 1
	if kind >= chunkCompressed {
		size += int(kind&0x1F) << 16
	}
	if err := l.makeRoom(size); err != nil {
		return err
	}
	l.taken = len(d.out)

	if kind < chunkCompressed {
		stored, err := l.read(size)
		d.out = append(d.out, stored...)
		return err
	}
	return l.compressedChunk(kind, size)
}

// bufferFor returns the size of the output that holds a dictionary. With more room, that is moved to the front less often.
func bufferFor(dictionary int64) int64 { return dictionary + max(dictionary/4, 4<<20) }

// makeRoom drops what no match can reach. A small file never gets the whole buffer, whatever dictionary it asks for.
func (l *lzma2) makeRoom(size int) error {
	d := &l.decoder
	whole := int(bufferFor(int64(d.dictionary)))
	if excess := len(d.out) - d.dictionary; len(d.out)+size > whole {
		d.out, d.dropped = d.out[:copy(d.out, d.out[excess:])], d.dropped+excess
	}
	need := len(d.out) + size
	if need <= cap(d.out) {
		return nil
	}
	room := min(4*need, SmallMemory)
	if need > SmallMemory {
		room = whole
	}
	if err := l.src.hold(int64(room)); err != nil {
		return err
	}
	d.out = append(make([]byte, 0, room), d.out...)
	return nil
}

func (l *lzma2) compressedChunk(kind byte, size int) error {
	header, err := l.read(2)
	if err != nil {
		return err
	}
	packedSize := layout.Uint16(header, 0) + 1
	if kind >= chunkNewProperties {
		if header, err = l.read(1); err != nil {
			return err
		}
		l.hasModel = l.decoder.setProperties(header[0])
	}
	if !l.hasModel {
		return errLZMA
	}
	if kind >= chunkResetState {
		l.decoder.resetModel()
	}
	packed, err := l.read(packedSize)
	if sound := l.decoder.decode(packed, size); err == nil && !sound {
		return errLZMA
	}
	return err
}
