package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/encoder"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/workload"
	"github.com/zosotel/smfreceiver/translator"
)

// loadSize is about 750 MQ spans.
const loadSize = 2 << 20

// A load is span records with RDWs.
type load struct {
	name    string
	data    []byte
	spans   float64
	speedUp target
}

func (l load) traces() ptrace.Traces {
	td, _ := translator.Unmarshaler{}.UnmarshalTraces(l.data) // damage costs the same each time
	return td
}

func (l load) records() (records [][]byte) {
	for rest := l.data; len(rest) > 0; rest = rest[len(records[len(records)-1]):] {
		records = append(records, rest[:layout.Uint16(rest, 0)])
	}
	return records
}

// micros turns the seconds for all of l into microseconds for a span.
func (l load) micros(seconds float64) float64 { return seconds * 1e6 / l.spans }

func workloads(file string) (loads []load, err error) {
	loads = []load{
		{name: "mq", speedUp: atLeast(2)}, {name: "unique"}, {name: "small", speedUp: atLeast(1.5)},
		{name: "ims", speedUp: atLeast(1.5)}, {name: "new-keys", speedUp: atLeast(1)},
	}
	fill := generate
	if file != "" {
		loads, fill = []load{{name: "file", speedUp: atLeast(2)}}, func(string) ([]byte, error) { return firstSpanRecords(file) }
	}
	for i := range loads {
		l := &loads[i]
		if l.data, err = fill(l.name); err != nil {
			return nil, err
		}
		l.spans = float64(l.traces().SpanCount())
		if l.spans == 0 {
			return nil, fmt.Errorf("%q holds no spans; smftrace inspect tells what it does hold", file)
		}
	}
	return loads, nil
}

func generate(kind string) ([]byte, error) {
	var data bytes.Buffer
	w := framing.NewWriter(&data, framing.RDW)
	generator, err := workload.New(workload.Kind(kind), 1)
	for err == nil && data.Len() < loadSize {
		_, err = generator.WriteTrace(w, encoder.Encoder{SpansPerRecord: 1})
	}
	return data.Bytes(), err
}

func firstSpanRecords(path string) (data []byte, err error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	for reader := framing.NewReader(file, framing.Auto); len(data) < loadSize; {
		var raw framing.Record
		raw, err = reader.Next()
		if _, isDamage := errors.AsType[*framing.Damage](err); err != nil && !isDamage {
			break
		}
		if record, _ := decoder.Parse(raw.Bytes); record.IsSpanRecord() {
			data = append(data, raw.Bytes...)
		}
	}
	if errors.Is(err, framing.ErrUnreadable) {
		return nil, fmt.Errorf("%q %w", path, err)
	}
	return data, nil
}
