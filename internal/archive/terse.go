package archive

import (
	"encoding/binary"
	"errors"
	"io"

	"github.com/zosotel/smfreceiver/internal/layout"
)

// TERSE has no public specification. A 12-byte header gives the method, whether
// records are variable, their length (at 2, or at 8, or both), flags and the block
// size. Then come codes of 12 bits. There is no checksum.
const (
	terseHeaderSize = 12
	terseBlock      = 1024
	methodPack      = 2
	methodSpack     = 5

	codeEnd        = 0
	codeRecordMark = 257 // 1 to 256 are a byte plus 1
	firstEntry     = 258 // this and the rest name entries of the dictionary
	codeCount      = 1 << 12
)

var errTerseCode = errors.New("TERSE: a code names an entry that is not in the dictionary")

func matchTerse(b []byte) layout.Match {
	switch {
	case len(b) > 0 && b[0] != methodPack && b[0] != methodSpack, len(b) > 1 && b[1] > 1:
		return layout.No
	case len(b) < layout.RDWSize+layout.DatedSize:
		return layout.TooShort
	}
	// An RDW may start the same way, but a date follows it.
	short, long := uint32(layout.Uint16(b, 2)), binary.BigEndian.Uint32(b[8:])
	return layout.MatchIf(max(short, long) != 0 && long <= layout.MaxRecordSize && (short == 0 || long == 0 || short == long) &&
		!layout.IsDated(b[layout.RDWSize:]))
}

// A terseMethod keeps a dictionary, and expands codes by it.
type terseMethod interface {
	// expand appends what code stands for to d. It may stop early when d is full, and is then called with resume set.
	expand(d *dataSet, code uint16, resume bool) (done bool, err error)
}

type terseReader struct {
	dataSet
	src    *source
	method terseMethod

	began   int64
	midByte bool // the next code starts in the lower half of a byte
	resume  bool
}

func openTerse(src *source) wrapper {
	header, _ := src.take(terseHeaderSize) // it was matched
	t := &terseReader{dataSet: newDataSet(header[1] == 1), src: src, began: src.offset() - terseHeaderSize}
	t.decode = t.decodeCodes
	if header[0] == methodPack {
		t.method = newPack()
	} else {
		t.method = newSpack()
	}
	return &single{t}
}

func (t *terseReader) decodeCodes() (err error) {
	b, at := t.src.atLeast(2), 0
	if len(b) < 2 {
		_, _ = t.src.Discard(len(b))
		return t.src.cut()
	}
	for at+2 <= len(b) && len(t.out) < t.start+2*outputSize && t.start < outputSize && err == nil && t.err == nil {
		code := binary.BigEndian.Uint16(b[at:])
		if !t.midByte {
			code >>= 4
		}
		code %= codeCount
		if code == codeEnd {
			_, _ = t.src.Discard(at + 2)
			t.skipTrailer()
			return io.EOF
		}
		var done bool
		done, err = t.method.expand(&t.dataSet, code, t.resume)
		t.resume = !done
		if !done {
			break
		}
		at++
		if t.midByte {
			at++
		}
		t.midByte = !t.midByte
	}
	_, _ = t.src.Discard(at)
	return err
}

// skipTrailer passes over what AMATERSE writes after the codes: zeros, blanks, the
// date and time, and then whatever its buffer held, to the end of a block. In case
// another program wrote no padding, it stops where a wrapper or a record follows.
func (t *terseReader) skipTrailer() {
	t.src.skipAll("\x00")
	if t.src.starts(prefix("\x40\x40\x40\x40")) {
		t.src.skipAll("\x40\x61\x7A\xF0\xF1\xF2\xF3\xF4\xF5\xF6\xF7\xF8\xF9")
	} else if t.src.sniff() != nil || startsRecord(t.src.atLeast(32)) {
		t.src.unread(make([]byte, layout.RDWSize)) // as padding, since a length may have started with zeros
		return
	}
	_, _ = t.src.Discard(int(t.began-t.src.offset()) & (terseBlock - 1))
}

// startsRecord looks for a record's date, behind up to three descriptor words.
func startsRecord(b []byte) bool {
	for at := range min(len(b), 3*layout.RDWSize+1) {
		if layout.IsDated(b[at:]) {
			return true
		}
	}
	return false
}

// A piece is a short string of symbols: up to 8 bytes, and then perhaps a record mark.
// Writing pieces is several times as fast as writing each symbol.
type piece struct {
	bytes      uint64 // the first is the lowest
	size       uint8
	endsRecord bool
}

// pieceOf returns what a code below firstEntry stands for.
func pieceOf(code uint16) piece {
	if code == codeRecordMark {
		return piece{endsRecord: true}
	}
	return piece{bytes: uint64(code - 1), size: 1}
}

func (p piece) hasRoomFor(size uint8) bool { return !p.endsRecord && p.size+size <= 8 }

func (p piece) join(next piece) piece {
	return piece{p.bytes | next.bytes<<(8*p.size), p.size + next.size, next.endsRecord}
}

func (d *dataSet) put(p piece) {
	size := len(d.out) + int(p.size)
	d.out = binary.LittleEndian.AppendUint64(d.out, p.bytes)[:size]
	if p.endsRecord {
		d.endRecord()
	}
}
