package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/internal/workload"
	"github.com/zosotel/smfreceiver/translator"
)

func measureTranslations(loads []load) error {
	for _, l := range loads {
		measureTranslation(l)
	}
	return nil
}

func measureLibrary(l load, dir string) error {
	measureDecoder(l)
	measureWideSpans()
	return errors.Join(measureSchema(l, dir), measureForeign(dir))
}

func measureTranslation(l load) {
	message, _ := (&ptrace.ProtoMarshaler{}).MarshalTraces(l.traces())
	translate, decodeOTLP := func() { l.traces() }, func() { _, _ = (&ptrace.ProtoUnmarshaler{}).UnmarshalTraces(message) }
	otlp, smf, ratio := compare(decodeOTLP, translate)
	report(l.name+": speed against OTLP decoding", ratio, l.speedUp, "%.2f against %.2f µs a span", l.micros(smf), l.micros(otlp))

	td, attributes := l.traces(), 0
	// A copy makes the same objects, and has nothing to decode.
	otlp, floor, ratio := compare(decodeOTLP, func() { td.CopyTo(ptrace.NewTraces()) })
	report(l.name+": the same for Traces.CopyTo, the floor", ratio, target{}, "%.2f against %.2f µs a span", l.micros(floor), l.micros(otlp))

	for _, span := range smftest.Spans(td) {
		attributes += span.Attributes().Len()
	}
	report(l.name+": allocations a span, beyond its attributes", (testing.AllocsPerRun(5, translate)-float64(attributes))/l.spans, atMost(12),
		"%.0f attributes and %.0f bytes a span", float64(attributes)/l.spans, float64(len(l.data))/l.spans)
}

func measureDecoder(l load) {
	records, dst, names := l.records(), make([]byte, len(l.data)), 0
	walk := func() {
		for _, raw := range records {
			record, _ := decoder.Parse(raw)
			for span, spanErr := range record.Spans() {
				for attr, err := range span.Attributes() {
					if err == nil && spanErr == nil {
						names += len(attr.Name())
					}
				}
			}
		}
	}
	walked, copied, ratio := compare(walk, func() { copy(dst, l.data) })
	report("decoder: checked walk against a copy", ratio, atMost(8), "%.2f against %.2f µs a span", l.micros(walked), l.micros(copied))
	report("decoder: allocations", testing.AllocsPerRun(5, walk), atMost(0), "")
}

// measureWideSpans uses new batches, so that no cache hides the cost of resolving keys.
func measureWideSpans() {
	translate := func(attributes int) func() {
		var sections [][]byte
		for i := range attributes {
			sections = append(sections, smftest.Int(fmt.Sprintf("key%05d", i%(attributes*3/4)), int64(i)))
		}
		record := framing.Record{Bytes: smftest.Record(smftest.Span(1, sections...))}
		return func() { translator.Unmarshaler{}.NewBatch().Add(record) }
	}
	wide, narrow, ratio := compare(translate(2000), translate(200))
	report("time an attribute, with 2,000 against 200", ratio/10, atMost(2), "%.0f against %.0f ns; a quarter of the keys repeat", wide/2000*1e9, narrow/200*1e9)
}

// measureSchema renames every attribute of the first span, and one more under a condition.
func measureSchema(l load, dir string) error {
	var renames strings.Builder
	first := smftest.Spans(l.traces())[0]
	for key := range first.Attributes().All() {
		fmt.Fprintf(&renames, "%q: %q, ", key, "new."+key)
	}
	path := filepath.Join(dir, "schema.yaml")
	err := os.WriteFile(path, fmt.Appendf(nil, `{file_format: 1.0.0, schema_url: /2.0.0, versions: {1.0.0: , 2.0.0: {spans: {changes: [
		{rename_attributes: {attribute_map: {%s}}}, {rename_attributes: {attribute_map: {new.os.type: os}, apply_to_spans: [%q]}}]}}}}`, &renames, first.Name()), 0o600)
	if err != nil {
		return err
	}
	u, err := translator.New(translator.Config{Schema: translator.SchemaConfig{File: path, From: "1.0.0"}})
	if err != nil {
		return err
	}
	count := first.Attributes().Len()
	with, without, ratio := compare(func() { _, _ = u.UnmarshalTraces(l.data) }, func() { l.traces() })
	report("time with schema renames against without", ratio, atMost(1.1), "%.2f against %.2f µs a span; %d renames", l.micros(with), l.micros(without), count+1)
	return nil
}

func measureForeign(dir string) error {
	generator, err := workload.New(workload.Small, 1)
	if err != nil {
		return err
	}
	var records []byte
	for len(records) < 1<<20 {
		generator.Next()
		records = append(records, generator.Foreign()...)
	}
	path := filepath.Join(dir, "foreign.smf")
	if err := os.WriteFile(path, bytes.Repeat(records, 200), 0o600); err != nil {
		return err
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()

	batch, reader := translator.Unmarshaler{}.NewBatch(), new(framing.Reader)
	size := int64(200 * len(records))
	skipped, read, ratio := compare(func() {
		reader.Reset(io.NewSectionReader(file, 0, size), framing.Auto)
		record, end := reader.Next()
		for ; end == nil; record, end = reader.Next() {
			batch.Add(record)
		}
		if !errors.Is(end, io.EOF) {
			err = end
		}
	}, func() {
		// io.Discard's own buffer is so small that it would flatter us.
		_, _ = io.CopyBuffer(struct{ io.Writer }{io.Discard}, io.NewSectionReader(file, 0, size), make([]byte, 256<<10))
	})
	report("skipping foreign records against reading the file", ratio, atMost(2), "%.1f against %.1f GB/s, from the page cache", float64(size)/skipped/1e9, float64(size)/read/1e9)
	return err
}
