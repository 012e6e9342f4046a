package stats

import (
	"bufio"
	"encoding/binary"
	"errors"
	"hash/maphash"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/scratch"
)

// overflow keeps the spans of the rows that do not fit in memory, sorted by a hash of their row.
type overflow struct {
	samples scratch.Sorter
	seed    maphash.Seed
	names   scratch.File
	writer  *bufio.Writer
	size    uint64
	err     error
}

// The words of an entry.
const (
	atRow    = iota
	atNames  // the offset of their two lengths, which they follow
	atDetail // a hash of the service, and in its lowest bit whether the span failed
	atNanos
	atTraceHigh
	atTraceLow
)

func (o *overflow) add(key rowKey, g group) {
	if o.writer == nil && o.err == nil {
		o.names, o.err = scratch.New()
		o.seed, o.writer = maphash.MakeSeed(), bufio.NewWriter(o.names)
	}
	offset := o.size
	var lengths [8]byte
	binary.BigEndian.PutUint64(lengths[:], uint64(len(g.service))<<32|uint64(len(g.name)))
	// Flush repeats any error.
	_, _ = o.writer.Write(lengths[:])
	_, _ = o.writer.WriteString(g.service)
	_, _ = o.writer.WriteString(g.name)
	o.size += uint64(len(lengths) + len(g.service) + len(g.name))

	row, service := maphash.Comparable(o.seed, key), maphash.String(o.seed, g.service)
	for _, s := range g.samples {
		e := scratch.Entry{atRow: row, atNames: offset, atDetail: service &^ 1, atNanos: s.Nanos}
		if e[atTraceHigh], e[atTraceLow] = scratch.Words(s.Trace); s.Failed {
			e[atDetail] |= 1
		}
		o.samples.Add(e)
	}
}

func (o *overflow) each(visit func(*Row)) error {
	if o.writer == nil {
		return nil
	}
	if o.err != nil {
		return o.err
	}
	var row *Row
	var first scratch.Entry
	err := errors.Join(o.writer.Flush(), o.samples.Each(func(e scratch.Entry) (err error) {
		if row == nil || e[atRow] != first[atRow] {
			if row != nil {
				visit(row)
			}
			first = e
			row, err = o.readNames(int64(e[atNames]))
		}
		if e[atDetail]|1 != first[atDetail]|1 {
			row.Service = ""
		}
		row.add(Sample{scratch.ID(e[atTraceHigh], e[atTraceLow]), e[atNanos], e[atDetail]&1 != 0})
		return err
	}))
	if row != nil {
		visit(row)
	}
	return err
}

func (o *overflow) readNames(offset int64) (*Row, error) {
	var lengths [8]byte
	if _, err := o.names.ReadAt(lengths[:], offset); err != nil {
		return &Row{}, err
	}
	service, name := binary.BigEndian.Uint32(lengths[:]), binary.BigEndian.Uint32(lengths[4:])
	text := make([]byte, service+name)
	_, err := o.names.ReadAt(text, offset+int64(len(lengths)))
	return &Row{Service: string(text[:service]), Name: string(text[service:])}, err
}

func (o *overflow) close() {
	if o.samples.Close(); o.names.File != nil {
		_ = o.names.Close() // nothing in it is wanted
	}
}
