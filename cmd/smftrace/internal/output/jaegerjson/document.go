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

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/extsort"
	"github.com/zosotel/smfreceiver/internal/spanview"
)

// A Document gathers spans by trace. They wait in temporary files, because a
// trace's last span may come at the very end.
type Document struct {
	file extsort.File
	size uint64
	// places has each span's trace ID and offset as a key, and its size and process as the value.
	places extsort.Sorter

	processes []string
	numbers   map[string]uint64
}

// New returns an empty Document, which must be closed.
func New() (*Document, error) {
	file, err := extsort.New()
	return &Document{file: file, numbers: map[string]uint64{}}, err
}

// Close removes the temporary files.
func (d *Document) Close() error {
	d.places.Close()
	return d.file.Close()
}

// A place is where a span stands in the text of its batch.
type place struct {
	trace               pcommon.TraceID
	start, end, process int
}

// Encode may run on many batches at once. Its result, which may not, adds the batch to the document.
func (d *Document) Encode(td ptrace.Traces) (add func() error, err error) {
	var text bytes.Buffer
	var places []place
	var processes [][]byte
	var resource pcommon.Map
	for s := range spanview.All(td) {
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
		places = append(places, place{s.TraceID(), start, text.Len(), len(processes) - 1})
	}

	return func() error {
		var value extsort.Value
		for _, p := range places {
			value = value[:0]
			value.PutNumber(uint64(p.end - p.start))
			value.PutNumber(d.numberOf(processes[p.process]))
			high, low := extsort.Words(p.trace)
			d.places.Add(extsort.Key{high, low, d.size + uint64(p.start)}, value)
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
	var byArrival extsort.Sorter
	defer byArrival.Close()
	var first extsort.Key
	for key, value := range d.places.All() {
		if key[0] != first[0] || key[1] != first[1] {
			first = key
		}
		byArrival.Add(extsort.Key{first[2], key[2], key[0], key[1]}, value)
	}
	if err := d.places.Err(); err != nil {
		return err
	}
	d.places.Close()

	piece, used, trace := []byte("{\"data\":[\n"), map[uint64]bool{}, uint64(0)
	for key, value := range byArrival.All() {
		fields := extsort.Fields(value)
		arrival, offset, size, process := key[0], int64(key[1]), int(fields.Number()), fields.Number()
		if len(used) > 0 && arrival != trace {
			piece = append(d.endTrace(piece, used), ",\n"...)
		}
		trace = arrival
		if len(used) == 0 {
			piece = fmt.Appendf(piece, `{"traceID":"%016x%016x","spans":[`, key[2], key[3])
		} else {
			piece = append(piece, ',')
		}
		used[process] = true
		piece = slices.Grow(piece, size)[:len(piece)+size]
		if _, err := d.file.ReadAt(piece[len(piece)-size:], offset); err != nil {
			return err
		}
		if err := write(fmt.Appendf(piece, `,"processID":"p%d"}`, process)); err != nil {
			return err
		}
		piece = piece[:0]
	}
	if err := byArrival.Err(); err != nil {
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
