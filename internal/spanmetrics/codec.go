package spanmetrics

import (
	"encoding/binary"
	"errors"
)

var errCut = errors.New("it ends too soon")

// An encoder appends varints, and texts that follow their lengths.
type encoder []byte

func (e *encoder) number(n uint64) { *e = binary.AppendUvarint(*e, n) }

func (e *encoder) text(s string) {
	e.number(uint64(len(s)))
	*e = append(*e, s...)
}

// A decoder reads what an encoder wrote. After an error it gives zeros.
type decoder struct {
	rest []byte
	err  error
}

func (d *decoder) number() uint64 {
	n, size := binary.Uvarint(d.rest)
	if size <= 0 {
		d.rest, d.err = nil, errCut
		return 0
	}
	d.rest = d.rest[size:]
	return n
}

// count is a number of things that follow, each of which takes a byte or more.
func (d *decoder) count() int {
	n := d.number()
	if n > uint64(len(d.rest)) {
		d.rest, d.err = nil, errCut
		return 0
	}
	return int(n)
}

func (d *decoder) bytes() []byte {
	size := d.count()
	b := d.rest[:size]
	d.rest = d.rest[size:]
	return b
}

func (d *decoder) text() string { return string(d.bytes()) }

// pick reads a place in a list, and returns what stands there.
func pick[T any](d *decoder, list []T) (item T) {
	at := d.number()
	if at >= uint64(len(list)) {
		d.rest, d.err = nil, errCut
		return item
	}
	return list[at]
}
