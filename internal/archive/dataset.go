package archive

import (
	"encoding/binary"
	"io"

	"github.com/zosotel/smfreceiver/internal/layout"
)

var errLongRecord = unsupported("it holds a record of more than %d bytes, which no RDW can describe", layout.MaxRecordSize-layout.RDWSize)

// A dataSet turns the records of a z/OS archive into a stream: variable ones with RDWs, and fixed ones as they are.
type dataSet struct {
	variable bool
	// decode appends about outputSize bytes to out, or fewer if it would have to wait for them.
	decode func() error

	out   []byte
	taken int // of out, by Read
	start int // of the record that is not yet whole, with room for its RDW
	err   error
}

const outputSize = 64 << 10

func newDataSet(variable bool) dataSet {
	d := dataSet{variable: variable}
	if variable {
		d.out = make([]byte, layout.RDWSize)
	}
	return d
}

func (d *dataSet) endRecord() {
	if size := len(d.out) - d.start; d.variable && size <= layout.MaxRecordSize {
		binary.BigEndian.PutUint16(d.out[d.start:], uint16(size))
		d.start, d.out = len(d.out), append(d.out, 0, 0, 0, 0)
	} else if d.variable {
		d.err = errLongRecord
	}
}

func (d *dataSet) Read(p []byte) (int, error) {
	for d.taken == d.start {
		if d.err != nil {
			return 0, d.err
		}
		d.out, d.taken, d.start = d.out[:copy(d.out, d.out[d.start:])], 0, 0
		d.settle(d.decode())
	}
	n := copy(p, d.out[d.taken:d.start])
	d.taken += n
	return n, nil
}

// settle makes ready for Read what decode has added, given how that ended.
func (d *dataSet) settle(err error) {
	if d.err == nil {
		d.err = err
	}
	switch size := len(d.out) - d.start; {
	case !d.variable:
		d.start = len(d.out)
	case size > layout.MaxRecordSize:
		d.err = errLongRecord
	case size == layout.RDWSize || d.err == nil:
	case d.err == io.EOF: //nolint:errorlint // never wrapped
		d.endRecord()
	case size < layout.MaxRecordSize:
		// The record is cut, and its RDW must not say that it is whole.
		binary.BigEndian.PutUint16(d.out[d.start:], uint16(max(size+1, layout.MaxWrittenSize)))
		d.start = len(d.out)
	}
}
