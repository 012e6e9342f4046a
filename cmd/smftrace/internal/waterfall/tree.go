package waterfall

import (
	"cmp"
	"slices"

	"go.opentelemetry.io/collector/pdata/pcommon"
)

type node struct {
	Span
	parentID pcommon.SpanID

	parent   *node
	children []*node
	mark     string
	placed   bool
	walk     int
}

// A Row is a span in its place in the tree.
type Row struct {
	*Span
	Depth  int
	Orphan bool // it has a parent, which is not among the spans
}

// Rows lists every span once, depth first. Call it once.
func (t *Trace) Rows() (rows []Row) {
	for _, r := range t.rows(0) {
		rows = append(rows, Row{&r.Span, r.depth, r.parent == nil && !r.parentID.IsEmpty()})
	}
	return rows
}

// maxIndent is how many levels are drawn as a tree. Deeper ones show their number.
const maxIndent = 12

// A row is a Row with the lines that lead to it.
type row struct {
	*node
	depth  int
	indent string // of its children
	branch string // before its name
}

// rows lists every span once, depth first.
func (t *Trace) rows(levels int) []row {
	slices.SortStableFunc(t.nodes, func(a, b *node) int { return cmp.Compare(a.Start, b.Start) })
	byID := map[pcommon.SpanID]*node{}
	for _, n := range slices.Backward(t.nodes) {
		byID[n.ID] = n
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
