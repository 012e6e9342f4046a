package tracetree

import (
	"bytes"
	"cmp"
	"slices"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"
)

// None stands for no span.
const None = -1

// A Tree relates the spans of one trace. It knows them by their places in the slice that it was made of.
type Tree struct {
	Spans []Span
	// Parent is None for a root: a span whose parent is absent, or the earliest in a cycle of parents.
	Parent []int
	// InCycle marks the roots of the second kind.
	InCycle []bool
	// Order has the spans depth first, and siblings by their starts.
	Order []int
}

// NewTree takes any spans, and about linear time.
func NewTree(spans []Span) *Tree {
	t := &Tree{Spans: spans, Parent: make([]int, len(spans)), InCycle: make([]bool, len(spans))}
	byStart := make([]int, len(spans))
	for i := range byStart {
		byStart[i] = i
	}
	slices.SortFunc(byStart, t.earlier)

	byID := make(map[pcommon.SpanID]int, len(spans))
	for _, i := range slices.Backward(byStart) {
		byID[spans[i].ID] = i
	}
	for i := range spans {
		t.Parent[i] = None
		if parent, found := byID[spans[i].Parent]; found && !spans[i].Parent.IsEmpty() {
			t.Parent[i] = parent
		}
	}
	if len(byID) < len(spans) {
		t.splitSharedIDs()
	}
	t.breakCycles()
	t.Order = t.depthFirst(byStart)
	return t
}

// splitSharedIDs is for Zipkin's form of a call, in which the client and the server have one ID. The server
// becomes the client's child, and the parent of all spans that name that ID.
func (t *Tree) splitSharedIDs() {
	clients, servers := map[pcommon.SpanID]int{}, map[pcommon.SpanID]int{}
	for i := range t.Spans {
		if t.Spans[i].Kind == ptrace.SpanKindClient {
			clients[t.Spans[i].ID] = i
		}
	}
	for i := range t.Spans {
		if client, isShared := clients[t.Spans[i].ID]; isShared && t.Spans[i].Kind == ptrace.SpanKindServer {
			t.Parent[i], servers[t.Spans[i].ID] = client, i
		}
	}
	for i := range t.Spans {
		_, isHalfOfACall := servers[t.Spans[i].ID]
		if server, isShared := servers[t.Spans[i].Parent]; isShared && (!isHalfOfACall || t.Spans[i].Kind != ptrace.SpanKindServer) {
			t.Parent[i] = server
		}
	}
}

// earlier does not depend on the order of the input.
func (t *Tree) earlier(i, j int) int {
	a, b := &t.Spans[i], &t.Spans[j]
	if a.Start != b.Start {
		return cmp.Compare(a.Start, b.Start)
	}
	return cmp.Or(cmp.Compare(b.End, a.End), bytes.Compare(a.ID[:], b.ID[:]), cmp.Compare(a.Name, b.Name), cmp.Compare(a.Service, b.Service))
}

func (t *Tree) breakCycles() {
	climb := make([]int, len(t.Spans)) // which climb came by first, from 1
	for first := range t.Spans {
		at := first
		for at != None && climb[at] == 0 {
			climb[at] = first + 1
			at = t.Parent[at]
		}
		if at == None || climb[at] != first+1 {
			continue
		}
		root := at
		for other := t.Parent[at]; other != at; other = t.Parent[other] {
			if t.earlier(other, root) < 0 {
				root = other
			}
		}
		t.Parent[root] = None
		t.InCycle[root] = true
	}
}

// depthFirst puts each span before its descendants, and keeps siblings in the given order.
func (t *Tree) depthFirst(order []int) []int {
	// Both are shifted by one, so that None has a place.
	firstChild, nextSibling := make([]int, len(order)+1), make([]int, len(order)+1)
	for _, i := range slices.Backward(order) {
		nextSibling[i+1] = firstChild[t.Parent[i]+1]
		firstChild[t.Parent[i]+1] = i + 1
	}
	result := make([]int, 0, len(order))
	for stack := []int{firstChild[0]}; len(stack) > 0; {
		top := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		if top != 0 {
			result = append(result, top-1)
			stack = append(stack, nextSibling[top], firstChild[top])
		}
	}
	return result
}

// byStart returns the spans whose times are known, by their starts. Of those that start together, a parent comes first.
func (t *Tree) byStart() []int {
	timed := slices.DeleteFunc(slices.Clone(t.Order), func(i int) bool { return t.Spans[i].Start == 0 })
	slices.SortStableFunc(timed, func(i, j int) int { return cmp.Compare(t.Spans[i].Start, t.Spans[j].Start) })
	return timed
}

// Root returns the span that names the transaction: the earliest that has no parent, or else the earliest of all.
func (t *Tree) Root() int {
	root := t.Order[0]
	for _, i := range t.Order {
		s, other := &t.Spans[i], &t.Spans[root]
		isEarlier := s.Start != 0 && (other.Start == 0 || s.Start < other.Start)
		if s.Parent.IsEmpty() == other.Parent.IsEmpty() && isEarlier || s.Parent.IsEmpty() && !other.Parent.IsEmpty() {
			root = i
		}
	}
	return root
}

// Response returns the trace as its customer waits for it, which is while the root runs. A consumer whose
// work goes on after that was not waited for, so it is left out with all that it calls.
func (t *Tree) Response() *Tree {
	first := t.Root()
	root := t.Spans[first]
	if !slices.ContainsFunc(t.Spans, func(s Span) bool { return s.End > root.End || s.Start != 0 && s.Start < root.Start }) {
		return t
	}
	finish, isLeftOut := t.finishes(), make([]bool, len(t.Spans))
	var kept []Span
	for _, i := range t.Order {
		s, parent := t.Spans[i], t.Parent[i]
		isLate := s.Start > root.End || s.Kind == ptrace.SpanKindConsumer && finish[i] > root.End
		isLeftOut[i] = i != first && (isLate || parent != None && isLeftOut[parent])
		if isLeftOut[i] {
			continue
		}
		if s.Start != 0 {
			s.Start, s.End = min(max(s.Start, root.Start), root.End), min(max(s.End, root.Start), root.End)
		}
		kept = append(kept, s)
	}
	return NewTree(kept)
}
