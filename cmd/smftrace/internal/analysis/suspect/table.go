package suspect

import (
	"encoding/binary"
	"math"

	"github.com/cespare/xxhash/v2"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/extsort"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
	"github.com/zosotel/smfreceiver/internal/spanview"
)

const (
	maxCachedNames = 10_000
	// laterSide is added to the times of the second input of a comparison, which puts it after the first.
	laterSide = 1 << 63
)

// A Table keeps the value of each measure in each trace, on disk if need be. The zero value is empty, and must be closed.
//
// An entry's key is its measure, its time and its trace. The measure's names stand once before its values, at the time 0.
type Table struct {
	sorter extsort.Sorter
	all    series // of the traces themselves
	calls  calls
	sites  callSites

	observed observations
	value    extsort.Value
}

// AddInTime takes a trace for History, unless it has no time.
func (t *Table) AddInTime(trace *tracetree.Trace, tree *tracetree.Tree) {
	if trace.Start != 0 {
		t.add(trace, tree, uint64(trace.Start))
	}
}

// AddToSide takes a trace for Compare.
func (t *Table) AddToSide(trace *tracetree.Trace, tree *tracetree.Tree, isLater bool) {
	at := min(max(uint64(trace.Start), 1), laterSide-1)
	if isLater {
		at += laterSide
	}
	t.add(trace, tree, at)
}

func (t *Table) add(trace *tracetree.Trace, tree *tracetree.Tree, at uint64) {
	if t.calls == nil {
		t.calls, t.sites = calls{}, callSites{}
		t.observed = observations{places: map[measure]*observation{}, declare: t.declare, sites: t.sites}
	}
	t.observed.clear()
	t.observed.addTrace(trace, tree)

	high, low := extsort.Words(trace.ID)
	sampleHash, response := uint32(xxhash.Sum64(trace.ID[:])), float32(tree.Spans[tree.Root()].Duration())
	t.all.add(value{at: at, trace: [2]uint64{high, low}, sampleHash: sampleHash})
	for _, o := range t.observed.inTrace {
		t.value = t.value[:0]
		for _, word := range [...]uint32{math.Float32bits(float32(o.sum / o.count)), math.Float32bits(float32(o.longest)), math.Float32bits(response), sampleHash} {
			t.value = binary.BigEndian.AppendUint32(t.value, word)
		}
		t.value.PutFlag(o.failed)
		t.sorter.Add(extsort.Key{o.key, at, high, low}, t.value)
	}
}

func valueOf(key extsort.Key, entry []byte) value {
	word := func(i int) uint32 { return binary.BigEndian.Uint32(entry[4*i:]) }
	return value{key[1], [2]uint64{key[2], key[3]}, math.Float32frombits(word(0)), math.Float32frombits(word(1)), math.Float32frombits(word(2)), word(3), entry[16] != 0}
}

func (m measure) encoded() (v extsort.Value) {
	for _, text := range [...]string{m.kind, m.service, m.name, m.shown, m.caller.service, m.caller.name, m.caller.shown, m.detail} {
		v.PutText(text)
	}
	return v
}

func measureOf(entry []byte) measure {
	f := extsort.Fields(entry)
	return measure{f.Text(), operation{f.Text(), f.Text(), f.Text()}, operation{f.Text(), f.Text(), f.Text()}, f.Text()}
}

func (op operation) folded() operation {
	return operation{spanview.Fold(op.service), spanview.Fold(op.name), spanview.Fold(op.shown)}
}

// folded leaves the writers apart, since it is just their coming and going that counts.
func (m measure) folded() measure {
	if m.kind != KindSilence {
		m.operation, m.caller = m.operation.folded(), m.caller.folded()
	}
	return m
}

// hash does not depend on how names are shown.
func (m measure) hash() uint64 {
	m.shown, m.caller.shown = "", ""
	return xxhash.Sum64(m.encoded()) >> 32
}

// declare stores a measure's names, and returns its key. That puts the measures whose names differ only by a number side by side.
func (t *Table) declare(m measure) (key uint64) {
	key = m.folded().hash()<<32 | m.hash()
	t.sorter.Add(extsort.Key{key}, m.encoded())
	if m.kind == KindFanout {
		t.calls.add(m.caller, m.service)
	}
	return key
}

// Close removes any temporary file.
func (t *Table) Close() { t.sorter.Close() }

// eachSeries visits each measure's values in the order of time. A series is valid only during its visit.
//
// Names that come and go, as those of dynamic queues do, have nothing to be compared with. So they
// are also visited as one, with * for their numbers.
func (t *Table) eachSeries(visit func(*series)) error {
	var one, joined, spare series
	var last uint64
	joinedNames := 0
	endName := func() {
		if len(one.values) == 0 {
			return
		}
		one.unfold(&t.all, &spare, visit)
		if durationOf(one.values) > durationOf(t.all.values)/2 && len(one.values) >= 2*minValues {
			return
		}
		joinedNames++
		if joinedNames == 1 {
			joined.reset(one.measure)
		}
		for _, v := range one.values {
			joined.add(v)
		}
	}
	endGroup := func() {
		if joinedNames > 1 {
			joined.measure = joined.folded()
			joined.sort()
			joined.unfold(&t.all, &spare, visit)
		}
		joinedNames = 0
	}

	for key, entry := range t.sorter.All() {
		if key[0] != last {
			endName()
			if key[0]>>32 != last>>32 {
				endGroup()
			}
			one.reset(measureOf(entry))
		}
		last = key[0]
		if key[1] != 0 {
			one.add(valueOf(key, entry))
		}
	}
	endName()
	endGroup()
	return t.sorter.Err()
}
