package workload

import (
	"encoding/binary"
	"fmt"
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/encoder"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// WriteTrace writes the next trace, and returns it.
func (g *Generator) WriteTrace(w encoder.RecordWriter, e encoder.Encoder) (ptrace.Traces, error) {
	td := g.Next()
	changes, err := e.Encode(td, w)
	if len(changes) > 0 {
		return td, fmt.Errorf("the workload does not fit the format: %s", changes[0].What)
	}
	return td, err
}

// Foreign returns a record of a type that is common in dumps, with a filler for content.
func (g *Generator) Foreign() []byte {
	types := []byte{30, 70, 101, 110, 116}
	record := Record(types[g.number%len(types)], 200+g.number*404%1200, g.Now)
	record[layout.RecordFlags] |= layout.FlagSubtypes
	for at := layout.MinRecordSize; at < len(record); at++ {
		// Like real ones, it is counters, blanks and zeros, with no pattern to the counters.
		record[at] = [...]byte{0, 0, byte(at * at * 31 >> 3), 0x40}[at%4]
	}
	return record
}

// Record returns a record with a standard header, and zeros after it.
func Record(recordType byte, size int, written time.Time) []byte {
	record := make([]byte, size)
	binary.BigEndian.PutUint16(record, uint16(size))
	record[layout.RecordFlags], record[layout.RecordType] = layout.FlagsMVS, recordType
	layout.PutLocalTime(record, written.UTC())
	copy(record[layout.RecordSystem:], "\xE2\xE8\xE2\xC1") // SYSA
	return record
}
