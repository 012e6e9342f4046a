package tracetree

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"pgregory.net/rapid"

	"github.com/zosotel/smfreceiver/internal/smftest"
)

func span(id, parent int, start, end pcommon.Timestamp) Span {
	return Span{ID: spanID(uint64(id)), Parent: spanID(uint64(parent)), Start: start, End: end}
}

func TestPathsWorkedOutByHand(t *testing.T) {
	for name, c := range map[string]struct {
		spans []Span
		want  []Stretch
	}{
		"parallel children": {
			[]Span{span(1, 0, 10, 100), span(2, 1, 20, 60), span(3, 1, 30, 90)},
			[]Stretch{{10, 20, 0, false}, {20, 30, 1, false}, {30, 90, 2, false}, {90, 100, 0, false}},
		},
		"a message on a queue": {
			[]Span{span(1, 9, 10, 20), span(2, 1, 50, 55)},
			[]Stretch{{10, 20, 0, false}, {20, 50, 1, true}, {50, 55, 1, false}},
		},
		"a skewed clock": {
			[]Span{span(1, 0, 10, 30), span(2, 1, 5, 20)},
			[]Stretch{{5, 20, 1, false}, {20, 30, 0, false}},
		},
		"a cycle, and a span without times": {
			[]Span{span(1, 2, 10, 30), span(2, 1, 15, 20), span(3, 1, 0, 0)},
			[]Stretch{{10, 15, 0, false}, {15, 20, 1, false}, {20, 30, 0, false}},
		},
	} {
		assert.Equal(t, c.want, NewTree(c.spans).CriticalPath(), name)
	}
}

// ownerAt is the definition, read off plainly. Its trees have no cycles, and no two spans that end together.
func ownerAt(spans []Span, at pcommon.Timestamp, parent pcommon.SpanID) int {
	var finish func(i int) pcommon.Timestamp
	finish = func(i int) pcommon.Timestamp {
		last := spans[i].End
		for child := range spans {
			if spans[child].Parent == spans[i].ID {
				last = max(last, finish(child))
			}
		}
		return last
	}
	owner, latest := None, pcommon.Timestamp(0)
	for i, s := range spans {
		if s.Parent != parent || finish(i) < latest {
			continue
		}
		found := ownerAt(spans, at, s.ID)
		if found == None && s.Start <= at && at < s.End {
			found = i
		}
		if found != None {
			owner, latest = found, finish(i)
		}
	}
	return owner
}

func TestEachNanosecondGoesWhereAPlainReferenceSays(t *testing.T) {
	smftest.Check(t, func(t *rapid.T) {
		var spans []Span
		var outline Outline
		for i, end := range rapid.SliceOfNDistinct(rapid.IntRange(1, 80), 1, 12, rapid.ID).Draw(t, "ends") {
			start := max(end-rapid.IntRange(0, 30).Draw(t, "length"), 1)
			spans = append(spans, span(i+1, rapid.IntRange(0, i).Draw(t, "parent"), pcommon.Timestamp(start), pcommon.Timestamp(end)))
			outline.Include(&spans[i])
		}
		spans = rapid.Permutation(spans).Draw(t, "order")
		now := outline.Start
		for _, stretch := range NewTree(spans).CriticalPath() {
			require.Equal(t, now, stretch.Start)
			for ; now < stretch.End; now++ {
				want := ownerAt(spans, now, pcommon.SpanID{})
				require.Equal(t, want == None, stretch.Wait)
				if !stretch.Wait {
					require.Equal(t, want, stretch.Span, "at %d", now)
				}
			}
			if stretch.Wait {
				require.Equal(t, stretch.End, spans[stretch.Span].Start)
				require.False(t, slices.ContainsFunc(spans, func(s Span) bool { return stretch.Start < s.Start && s.Start < stretch.End }))
			}
		}
		require.Equal(t, outline.End, now)
	})
}

func total(path []Stretch) (nanos uint64) {
	for _, stretch := range path {
		nanos += uint64(stretch.End - stretch.Start)
	}
	return nanos
}

func TestAnyParentsAndTimesAddUp(t *testing.T) {
	smftest.Check(t, func(t *rapid.T) {
		var outline Outline
		spans := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) Span {
			start := pcommon.Timestamp(rapid.IntRange(0, 9).Draw(t, "start"))
			return span(rapid.IntRange(1, 6).Draw(t, "id"), rapid.IntRange(0, 7).Draw(t, "parent"), start, start*pcommon.Timestamp(rapid.IntRange(1, 3).Draw(t, "end")))
		}), 1, 12).Draw(t, "spans")
		for i := range spans {
			outline.Include(&spans[i])
		}
		tree := NewTree(spans)
		require.Len(t, tree.Order, len(spans))
		root := spans[tree.Root()]
		if !root.Parent.IsEmpty() {
			require.Equal(t, outline.Start, root.Start)
		}
		require.Equal(t, root.Duration(), total(tree.Response().CriticalPath()))
		require.Equal(t, outline.Duration(), total(tree.CriticalPath()))
	})
}

// Anything quadratic would not end.
func TestHugeTraces(t *testing.T) {
	const count = 100_000
	for name, parentOf := range map[string]func(int) int{
		"deep": func(id int) int { return id - 1 }, "wide": func(int) int { return 1 }, "a ring": func(id int) int { return id%count + 1 },
	} {
		spans := make([]Span, count)
		for i := range spans {
			spans[i] = span(i+1, parentOf(i+1), pcommon.Timestamp(1+i), pcommon.Timestamp(3*count-i))
		}
		assert.EqualValues(t, 3*count-1, total(NewTree(spans).CriticalPath()), name)
	}
}
