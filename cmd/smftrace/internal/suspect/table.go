package suspect

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/scratch"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/spans"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/traces"
)

// maxValues bounds a series in memory. Beyond it, traces are drawn by their IDs. It is a variable so that tests can lower it.
var maxValues = 1 << 16

const maxCachedNames = 10_000

// A Table keeps the time of each operation in each trace, on disk if need be. The zero value is empty, and must be closed.
type Table struct {
	sorter      scratch.Sorter
	all         series // of the traces themselves
	first, last uint64

	keys  map[operation][2]uint64
	means map[operation]mean
	value scratch.Value
}

type mean struct{ sum, count float64 }

// AddInTime takes a trace for Changes, unless it has no time.
func (t *Table) AddInTime(trace *traces.Trace, tree *traces.Tree) {
	if trace.Start != 0 {
		t.Add(trace, tree, uint64(trace.Start))
	}
}

// Add takes a trace at some time, which may also be just the number of its period.
func (t *Table) Add(trace *traces.Trace, tree *traces.Tree, at uint64) {
	if t.means == nil {
		t.keys, t.means, t.first = map[operation][2]uint64{}, map[operation]mean{}, at
	}
	t.first, t.last = min(t.first, at), max(t.last, at)
	lot, response := xxhash.Sum64(trace.ID[:]), float32(tree.Spans[tree.Root()].Duration())
	t.all.add(value{at: at, lot: uint32(lot)})

	clear(t.means)
	eachOperation(tree, func(op operation, nanos uint64) {
		m := t.means[op]
		t.means[op] = mean{m.sum + float64(nanos), m.count + 1}
	})
	for op, m := range t.means {
		t.value = t.value[:0]
		t.value.PutNumber(uint64(math.Float32bits(float32(m.sum/m.count)))<<32 | uint64(math.Float32bits(response)))
		op.put(&t.value)
		key := t.keyOf(op)
		t.sorter.Add(scratch.Key{key[0], key[1], at, lot}, t.value)
	}
}

func (op operation) put(v *scratch.Value) {
	v.PutText(op.service)
	v.PutText(op.name)
	v.PutText(op.caller)
	v.PutFlag(op.isHop)
}

func (op operation) folded() operation {
	fold := spans.Naming{Fold: true}.Folded
	return operation{fold(op.service), fold(op.name), fold(op.caller), op.isHop}
}

func (op operation) hash() uint64 {
	var v scratch.Value
	op.put(&v)
	return xxhash.Sum64(v)
}

// keyOf puts the operations whose names differ only by a number side by side.
func (t *Table) keyOf(op operation) [2]uint64 {
	key, isKnown := t.keys[op]
	if isKnown {
		return key
	}
	if len(t.keys) >= maxCachedNames {
		clear(t.keys)
	}
	key = [2]uint64{op.folded().hash(), op.hash()}
	t.keys[operation{strings.Clone(op.service), strings.Clone(op.name), strings.Clone(op.caller), op.isHop}] = key
	return key
}

// Close removes any temporary file.
func (t *Table) Close() { t.sorter.Close() }

// A value is an operation's time in one trace.
type value struct {
	at              uint64
	nanos, response float32
	lot             uint32
}

// A series is one operation's values.
type series struct {
	operation
	values []value
	// halvings says that only the traces whose lot has so many zeros at its end are kept.
	halvings int
}

func (s *series) add(v value) {
	isLeftOut := func(v value) bool { return v.lot&(1<<s.halvings-1) != 0 }
	if !isLeftOut(v) {
		s.values = append(s.values, v)
	}
	if len(s.values) >= maxValues && s.halvings < 31 {
		s.halvings++
		s.values = slices.DeleteFunc(s.values, isLeftOut)
	}
}

func (s *series) reset(op operation) { *s = series{operation: op, values: s.values[:0]} }

func (s *series) sort() {
	slices.SortFunc(s.values, func(a, b value) int { return cmp.Or(cmp.Compare(a.at, b.at), cmp.Compare(a.lot, b.lot)) })
}

// traces estimates how many traces some of its values stand for.
func (s *series) traces(values []value) float64 { return math.Ldexp(float64(len(values)), s.halvings) }

// periods cuts the values at each moment.
func (s *series) periods(moments []uint64) (periods [][]value) {
	rest := s.values
	for _, moment := range moments {
		end, _ := slices.BinarySearchFunc(rest, moment, func(v value, at uint64) int { return cmp.Compare(v.at, at) })
		periods, rest = append(periods, rest[:end]), rest[end:]
	}
	return append(periods, rest)
}

// eachSeries visits each operation's values in the order of time. A series is valid only during its visit.
//
// Names that come and go, as those of dynamic queues do, have nothing to be compared with. So they
// are also visited as one, with * for their numbers.
func (t *Table) eachSeries(visit func(*series)) error {
	var one, joined series
	var last scratch.Key
	joinedNames := 0
	endName := func() {
		if len(one.values) == 0 {
			return
		}
		visit(&one)
		if lasts := one.values[len(one.values)-1].at - one.values[0].at; lasts > (t.last-t.first)/2 && len(one.values) >= 2*minValues {
			return
		}
		if joinedNames++; joinedNames == 1 {
			joined.reset(one.operation)
		}
		for _, v := range one.values {
			joined.add(v)
		}
	}
	endGroup := func() {
		if joinedNames > 1 {
			joined.operation = joined.folded()
			joined.sort()
			visit(&joined)
		}
		joinedNames = 0
	}

	for key, entry := range t.sorter.All() {
		if key[1] != last[1] {
			endName()
			f := scratch.Fields(entry[8:])
			one.reset(operation{f.Text(), f.Text(), f.Text(), f.Flag()})
		}
		if key[0] != last[0] {
			endGroup()
		}
		last = key
		f := scratch.Fields(entry[:8])
		both := f.Number()
		one.add(value{at: key[2], lot: uint32(key[3]), nanos: math.Float32frombits(uint32(both >> 32)), response: math.Float32frombits(uint32(both))})
	}
	endName()
	endGroup()
	return t.sorter.Err()
}
