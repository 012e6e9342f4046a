// Package jaegerjson writes traces in the JSON of Jaeger's query API, by the OpenTelemetry specification's mapping.
package jaegerjson

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/scratch"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/spans"
)

// A Document gathers spans by trace. They wait in temporary files, because a
// trace's last span may come at the very end.
type Document struct {
	file scratch.File
	size uint64
	// places has each span's trace ID, offset, size and process.
	places scratch.Sorter

	processes []string
	numbers   map[string]uint64
}

// New returns an empty Document, which must be closed.
func New() (*Document, error) {
	file, err := scratch.New()
	return &Document{file: file, numbers: map[string]uint64{}}, err
}

// Close removes the temporary files.
func (d *Document) Close() error {
	d.places.Close()
	return d.file.Close()
}

// Encode may run on many batches at once. Its result, which may not, adds the batch to the document.
func (d *Document) Encode(td ptrace.Traces) (add func() error, err error) {
	var text bytes.Buffer
	var places []scratch.Entry
	var processes [][]byte
	var resource pcommon.Map
	for s := range spans.All(td) {
		if s.Resource != resource {
			process, err := processOf(s)
			if err != nil {
				return nil, err
			}
			resource, processes = s.Resource, append(processes, process)
		}
		start := text.Len()
		if err := json.NewEncoder(&text).Encode(spanOf(s)); err != nil {
			return nil, err
		}
		text.Truncate(text.Len() - len("}\n"))
		high, low := scratch.Words(s.TraceID())
		places = append(places, scratch.Entry{high, low, uint64(start), uint64(text.Len() - start), uint64(len(processes) - 1)})
	}

	return func() error {
		for _, e := range places {
			d.places.Add(scratch.Entry{e[0], e[1], d.size + e[2], e[3], d.numberOf(processes[e[4]])})
		}
		d.size += uint64(text.Len())
		_, err := d.file.Write(text.Bytes())
		return err
	}, nil
}

func (d *Document) numberOf(process []byte) uint64 {
	if d.numbers[string(process)] == 0 {
		d.processes = append(d.processes, string(process))
		d.numbers[d.processes[len(d.processes)-1]] = uint64(len(d.processes))
	}
	return d.numbers[string(process)]
}

// Write hands the document to write in pieces, with one trace on each line, in the order in which they first came.
func (d *Document) Write(write func(piece []byte) error) error {
	var byArrival scratch.Sorter
	defer byArrival.Close()
	var first scratch.Entry
	if err := d.places.Each(func(e scratch.Entry) error {
		if e[0] != first[0] || e[1] != first[1] {
			first = e
		}
		byArrival.Add(scratch.Entry{first[2], e[2], e[3], e[4], e[0], e[1]})
		return nil
	}); err != nil {
		return err
	}
	d.places.Close()

	piece, used, trace := []byte("{\"data\":[\n"), map[uint64]bool{}, uint64(0)
	err := byArrival.Each(func(e scratch.Entry) error {
		arrival, offset, size, process := e[0], int64(e[1]), int(e[2]), e[3]
		if len(used) > 0 && arrival != trace {
			piece = append(d.endTrace(piece, used), ",\n"...)
		}
		if trace = arrival; len(used) == 0 {
			piece = fmt.Appendf(piece, `{"traceID":"%016x%016x","spans":[`, e[4], e[5])
		} else {
			piece = append(piece, ',')
		}
		used[process], piece = true, slices.Grow(piece, size)[:len(piece)+size]
		if _, err := d.file.ReadAt(piece[len(piece)-size:], offset); err != nil {
			return err
		}
		err := write(fmt.Appendf(piece, `,"processID":"p%d"}`, process))
		piece = piece[:0]
		return err
	})
	if err != nil {
		return err
	}
	if len(used) > 0 {
		piece = append(d.endTrace(piece, used), '\n')
	}
	return write(append(piece, "]}\n"...))
}

// endTrace adds the processes that were used, and forgets them.
func (d *Document) endTrace(piece []byte, used map[uint64]bool) []byte {
	separator := `],"processes":{`
	for _, number := range slices.Sorted(maps.Keys(used)) {
		piece, separator = fmt.Appendf(piece, `%s"p%d":%s`, separator, number, d.processes[number-1]), ","
	}
	clear(used)
	return append(piece, "}}"...)
}
