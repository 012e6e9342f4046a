package waterfall

import (
	"slices"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
)

// A Row is a span in its place in the tree.
type Row struct {
	*Span
	Depth int
	// Orphan says that it has a parent, which is not among the spans.
	Orphan, InCycle bool
	// Critical are its stretches on the critical path. Wait is the time before it in which no span ran, if there is any.
	Critical []tracetree.Stretch
	Wait     tracetree.Stretch

	hasChildren, isLastChild bool
}

// Rows lists every span once, depth first.
func (t *Trace) Rows() []Row {
	briefs, rows := make([]tracetree.Span, len(t.spans)), make([]Row, len(t.spans))
	for i, s := range t.spans {
		briefs[i] = s.Span
		rows[i] = Row{Span: s}
	}
	tree := tracetree.NewTree(briefs)
	// With spans missing, the path would be wrong.
	if len(t.spans) >= t.Count {
		for _, stretch := range tree.CriticalPath() {
			if r := &rows[stretch.Span]; stretch.Wait {
				r.Wait = stretch
			} else {
				r.Critical = append(r.Critical, stretch)
			}
		}
	}
	for _, i := range slices.Backward(tree.Order) {
		if parent := tree.Parent[i]; parent != tracetree.None {
			rows[i].isLastChild = !rows[parent].hasChildren
			rows[parent].hasChildren = true
		}
	}

	ordered := make([]Row, 0, len(rows))
	for _, i := range tree.Order {
		r := &rows[i]
		r.InCycle = tree.InCycle[i]
		if parent := tree.Parent[i]; parent != tracetree.None {
			r.Depth = rows[parent].Depth + 1
		} else {
			r.Orphan = !r.InCycle && !r.Parent.IsEmpty()
		}
		ordered = append(ordered, *r)
	}
	return ordered
}

// maxIndent is how many levels are drawn as a tree. Deeper ones show their number.
const maxIndent = 12

// A row is a Row with the lines that lead to it.
type row struct {
	Row
	above  string // before a line that leads down to it
	branch string // before its name
	indent string // of its children
}

func (t *Trace) rows(levels int) (rows []row) {
	var indents []string // of the children of each ancestor
	for _, r := range t.Rows() {
		next := row{Row: r}
		indents = indents[:r.Depth]
		if r.Depth > 0 {
			lines, branch, below := indents[r.Depth-1], "├ ", "│ "
			if r.isLastChild {
				branch, below = "└ ", "  "
			}
			if r.Depth >= levels {
				below = ""
			}
			next = row{Row: r, above: lines + "│ ", branch: lines + branch, indent: lines + below}
		}
		indents = append(indents, next.indent)
		rows = append(rows, next)
	}
	return rows
}
