package delivery

import (
	"iter"
	"time"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/translator"
)

// So that a position moves on through input that has no spans, a batch is also
// full after this much of it.
const (
	maxPassedBytes = 64 << 20
	maxDamage      = 1024
)

// A Batch is a stretch of one input. It owns a copy of the records that may hold
// spans, so any goroutine can translate it, also more than once.
type Batch struct {
	// These count its records. Damaged ones have the type of a span record, and not the layout.
	SpanRecords, ForeignRecords, DamagedRecords int
	// Oldest is when the oldest span record was written, in nanoseconds since 1970 with any leap seconds, or 0.
	Oldest       uint64
	OldestSystem [4]byte
	// Newest has the same for the newest of each system.
	Newest []SystemTime

	bytes   []byte
	records []origin
	damage  []damage
	passed  int // bytes of foreign records
	limit   int // for bytes

	input *Input
	began time.Time
	turn  *turn
}

// MaxSystems bounds those that are told apart. A sysplex has up to 32.
const MaxSystems = 256

// A SystemTime is when a system wrote a record.
type SystemTime struct {
	System  [4]byte
	Written uint64
}

// An origin is where a record stood in its input, and where it ends in its batch.
type origin struct {
	member string
	offset int64
	number int
	end    int
}

type damage struct {
	*framing.Damage
	before int // the index of the record that follows
}

// A Problem is damage or a doubt.
type Problem struct {
	translator.Problem
	Record int // counted from 1 in the input; 0 for damage between records
}

// BatchOf returns a batch of records that stand in no window.
func BatchOf(records iter.Seq[framing.Record]) *Batch {
	b, number := &Batch{began: time.Now()}, 0
	for record := range records {
		number++
		b.add(record, number)
	}
	return b
}

// recycle returns an empty batch with b's memory, and leaves b none.
func (b *Batch) recycle() *Batch {
	empty := &Batch{bytes: b.bytes[:0], records: b.records[:0], limit: b.limit}
	b.bytes, b.records, b.damage = nil, nil, nil
	return empty
}

func (b *Batch) hasRoomFor(record framing.Record) bool {
	return (len(b.bytes) == 0 || len(b.bytes)+len(record.Bytes) <= b.limit) && b.passed < maxPassedBytes && len(b.damage) < maxDamage
}

func (b *Batch) add(record framing.Record, number int) {
	switch parsed, err := decoder.Parse(record.Bytes); {
	case err != nil:
		b.DamagedRecords++
	case parsed.IsSpanRecord():
		b.SpanRecords++
		clock, _ := parsed.Written()
		if written, isSet := clock.UnixNano(0); isSet {
			b.noteTime(SystemTime{[4]byte(parsed.SystemID()), written})
		}
	default:
		b.ForeignRecords++
		b.passed += len(record.Bytes)
		return
	}
	b.bytes = append(b.bytes, record.Bytes...)
	b.records = append(b.records, origin{record.Member, record.Offset, number, len(b.bytes)})
}

func (b *Batch) noteTime(t SystemTime) {
	if b.Oldest == 0 || t.Written < b.Oldest {
		b.Oldest, b.OldestSystem = t.Written, t.System
	}
	// A clock that runs on local time may be hours ahead. A time beyond that is damage, which would hide any later silence.
	if t.Written > uint64(b.began.Add(24*time.Hour).UnixNano()) {
		return
	}
	for i := range b.Newest {
		if newest := &b.Newest[i]; newest.System == t.System {
			newest.Written = max(newest.Written, t.Written)
			return
		}
	}
	if len(b.Newest) < MaxSystems {
		b.Newest = append(b.Newest, t)
	}
}

// HasDamage reports whether there was any between its records.
func (b *Batch) HasDamage() bool { return len(b.damage) > 0 }

// Bytes returns the records that are not foreign, each with its RDW.
func (b *Batch) Bytes() []byte { return b.bytes }

// Records yields the same records, with their places in the input.
func (b *Batch) Records() iter.Seq2[int, framing.Record] {
	return func(yield func(int, framing.Record) bool) {
		for i := range b.records {
			if !yield(i, b.record(i)) {
				return
			}
		}
	}
}

func (b *Batch) record(index int) framing.Record {
	start, at := 0, b.records[index]
	if index > 0 {
		start = b.records[index-1].end
	}
	return framing.Record{Bytes: b.bytes[start:at.end], Member: at.member, Offset: at.offset}
}
