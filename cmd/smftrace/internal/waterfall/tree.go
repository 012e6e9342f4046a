package waterfall

import (
	"cmp"
	"slices"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/plain"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// A Trace holds as much of its spans as is drawn. All its text is escaped.
type Trace struct {
	outline
	nodes []*node
}

type node struct {
	id, parentID  pcommon.SpanID
	service, name string
	start, end    pcommon.Timestamp
	failed        bool
	errorType     string
	events        []event

	parent   *node
	children []*node
	mark     string
	placed   bool
	walk     int
}

type event struct {
	name string
	at   pcommon.Timestamp
}

// timesOf makes a span whose times are unknown or reversed an instant.
func timesOf(span ptrace.Span) (start, end pcommon.Timestamp) {
	start, end = span.StartTimestamp(), span.EndTimestamp()
	if start == 0 {
		return end, end
	}
	return start, max(start, end)
}

func (t *Trace) add(service string, span ptrace.Span) {
	n := &node{
		id: span.SpanID(), parentID: span.ParentSpanID(), service: plain.Text(service), name: plain.Text(span.Name()),
		failed: span.Status().Code() == ptrace.StatusCodeError,
	}
	n.start, n.end = timesOf(span)
	if value, ok := span.Attributes().Get(layout.KeyErrorType); ok {
		n.errorType = plain.Text(value.AsString())
	}
	for _, e := range span.Events().All() {
		n.events = append(n.events, event{plain.Text(e.Name()), e.Timestamp()})
	}
	t.nodes = append(t.nodes, n)
}

// maxIndent is how many levels are drawn as a tree. Deeper ones show their number.
const maxIndent = 12

// A row is a span in its place in the tree.
type row struct {
	*node
	depth  int
	indent string // of its children
	branch string // before its name
}

// rows lists every span once, depth first.
func (t *Trace) rows(levels int) []row {
	slices.SortStableFunc(t.nodes, func(a, b *node) int { return cmp.Compare(a.start, b.start) })
	byID := map[pcommon.SpanID]*node{}
	for _, n := range slices.Backward(t.nodes) {
		byID[n.id] = n
	}
	for _, n := range t.nodes {
		if n.parent = byID[n.parentID]; n.parent != nil {
			n.parent.children = append(n.parent.children, n)
		} else if !n.parentID.IsEmpty() {
			n.mark = "⇢ "
		}
	}

	var rows []row
	for i, n := range t.nodes {
		if n.placed {
			continue
		}
		for n.parent != nil && n.walk != i+1 {
			n.walk, n = i+1, n.parent
		}
		if n.parent != nil {
			n.mark = "↻ "
		}
		rows = appendTree(rows, n, levels)
	}
	return rows
}

func appendTree(rows []row, root *node, levels int) []row {
	root.placed = true
	for stack := []row{{node: root}}; len(stack) > 0; {
		top := stack[len(stack)-1]
		stack, rows = stack[:len(stack)-1], append(rows, top)

		branch, below := "└ ", "  "
		for _, child := range slices.Backward(top.children) {
			if child.placed {
				continue
			}
			child.placed = true
			next := row{child, top.depth + 1, top.indent, top.indent + branch}
			if next.depth < levels {
				next.indent += below
			}
			stack, branch, below = append(stack, next), "├ ", "│ "
		}
	}
	return rows
}
