// Package jaegerjson writes traces in the JSON of Jaeger's query API.
package jaegerjson

import (
	"bufio"
	"encoding/json"
	"fmt"

	"github.com/jaegertracing/jaeger-idl/model/v1"
	"github.com/open-telemetry/opentelemetry-collector-contrib/pkg/translator/jaeger"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/scratch"
)

// A Document gathers spans by trace. They wait in a temporary file, because a
// trace's last span may come at the very end.
type Document struct {
	file   scratch.File
	writer *bufio.Writer
	size   int64

	order      []model.TraceID
	traces     map[model.TraceID][]place
	processes  []json.RawMessage
	processIDs map[string]int32
}

// A place is where a span's JSON stands in the file.
type place struct {
	offset        int64
	size, process int32
}

// New returns an empty Document, which must be closed.
func New() (*Document, error) {
	file, err := scratch.New()
	if err != nil {
		return nil, err
	}
	return &Document{file: file, writer: bufio.NewWriter(file), traces: map[model.TraceID][]place{}, processIDs: map[string]int32{}}, nil
}

// Close removes the temporary file.
func (d *Document) Close() error { return d.file.Close() }

// Add adds spans.
func (d *Document) Add(td ptrace.Traces) error {
	references := referencesOf(td)
	for _, batch := range jaeger.ProtoFromTraces(td) {
		process, err := d.processNumber(batch.Process)
		if err != nil {
			return err
		}
		for _, s := range batch.Spans {
			data, err := json.Marshal(spanOf(s, references[0], processID(process)))
			references = references[1:]
			if err != nil {
				return err
			}
			if _, err := d.writer.Write(data); err != nil {
				return err
			}
			if d.traces[s.TraceID] == nil {
				d.order = append(d.order, s.TraceID)
			}
			d.traces[s.TraceID] = append(d.traces[s.TraceID], place{d.size, int32(len(data)), process})
			d.size += int64(len(data))
		}
	}
	return nil
}

func (d *Document) processNumber(p *model.Process) (int32, error) {
	data, err := json.Marshal(process{p.GetServiceName(), tagsOf(p.GetTags())})
	number, known := d.processIDs[string(data)]
	if !known {
		number = int32(len(d.processes))
		d.processes, d.processIDs[string(data)] = append(d.processes, data), number
	}
	return number, err
}

func processID(number int32) string { return fmt.Sprint("p", number+1) }

// Lines hands the document to write, with one trace on each line.
func (d *Document) Lines(write func(line []byte) error) error {
	if err := d.writer.Flush(); err != nil {
		return err
	}
	if err := write([]byte(`{"data":[`)); err != nil {
		return err
	}
	for i, id := range d.order {
		t := trace{TraceID: traceID(id), Processes: map[string]json.RawMessage{}}
		for _, at := range d.traces[id] {
			data := make([]byte, at.size)
			if _, err := d.file.ReadAt(data, at.offset); err != nil {
				return err
			}
			t.Spans, t.Processes[processID(at.process)] = append(t.Spans, data), d.processes[at.process]
		}
		line, err := json.Marshal(t)
		if err != nil {
			return err
		}
		if i < len(d.order)-1 {
			line = append(line, ',')
		}
		if err := write(line); err != nil {
			return err
		}
	}
	return write([]byte("]}"))
}
