package waterfall

import (
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/muesli/termenv"
	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/plain"
)

const (
	minWidth      = 30
	maxWidth      = 1000
	durationWidth = 8
)

// A Canvas draws traces.
type Canvas struct {
	Width  int
	Colors termenv.Profile
	// Attributes adds those of each span and event, which are never shortened.
	Attributes bool
}

// columns are the widths for one trace.
type columns struct{ name, service, bar int }

// Draw writes t. Errors of w are left for its owner to find.
func (c Canvas) Draw(w io.Writer, t *Trace) {
	c.Width = min(max(c.Width, minWidth), maxWidth)
	levels := min(maxIndent, c.Width/12)
	rows := t.rows(levels)
	cols := c.measure(rows, levels)
	line := func(name, service, duration, bar string) {
		fmt.Fprintln(w, strings.TrimRight(name+" "+service+" "+fmt.Sprintf("%*s", durationWidth, duration)+" "+bar, " "))
	}

	c.drawTitle(w, t)
	line(fit("", cols.name), fit("", cols.service), "", c.faint(axis(t.End-t.Start, cols.bar)))
	for _, r := range rows {
		name, bar := fit(r.label(levels), cols.name), t.bar(r.Start, r.End, cols.bar, "█")
		color := termenv.ANSICyan
		if r.Failed {
			color = termenv.ANSIRed
			name = c.paint(name, color)
		}
		line(name, c.faint(fit(r.Service, cols.service)), plain.Duration(r.End-r.Start), c.paint(bar, color))
		c.drawAttributes(w, r.below(), r.Attributes)

		for _, e := range r.Events {
			label := fit(r.eventLabel(e), cols.name)
			line(c.faint(label), fit("", cols.service), "", c.paint(t.bar(e.At, e.At, cols.bar, "◆"), termenv.ANSIYellow))
			c.drawAttributes(w, r.below()+"  ", e.Attributes)
		}
	}
	fmt.Fprintln(w)
}

func (c Canvas) drawAttributes(w io.Writer, indent string, attributes []Attribute) {
	for _, a := range attributes {
		fmt.Fprintf(w, "%s%s %s\n", indent, c.faint(a[0]+" ="), a[1])
	}
}

func (c Canvas) drawTitle(w io.Writer, t *Trace) {
	failed := 0
	for _, n := range t.nodes {
		if n.Failed {
			failed++
		}
	}
	facts := []string{t.Start.AsTime().Format("2006-01-02 15:04:05.000 UTC"), plain.Count(len(t.nodes), "span")}
	if failed > 0 {
		facts = append(facts, fmt.Sprintf("%d failed", failed))
	}

	title, rest := "trace "+t.ID.String(), strings.Join(facts, ", ")
	bold := c.Colors.String(strings.TrimSpace(fit(title, c.Width))).Bold()
	if len(title)+2+len(rest) <= c.Width {
		fmt.Fprintf(w, "%v  %s\n", bold, rest)
	} else {
		fmt.Fprintf(w, "%v\n%s\n", bold, strings.TrimSpace(fit(rest, c.Width)))
	}
}

func (r row) label(levels int) string {
	label := r.branch + r.mark
	if r.depth > levels {
		label += fmt.Sprintf("(%d) ", r.depth)
	}
	if !r.Failed {
		return label + r.Name
	}
	if r.ErrorType == "" {
		return label + "✗ " + r.Name
	}
	return label + "✗ " + r.Name + " [" + r.ErrorType + "]"
}

// below is the start of the lines between a span and its children.
func (r row) below() string {
	if len(r.children) > 0 {
		return r.indent + "│ "
	}
	return r.indent + "  "
}

func (r row) eventLabel(e Event) string { return r.below() + "◆ " + e.Name }

func (c Canvas) measure(rows []row, levels int) (cols columns) {
	for _, r := range rows {
		cols.name = max(cols.name, utf8.RuneCountInString(r.label(levels)))
		cols.service = max(cols.service, utf8.RuneCountInString(r.Service))
		for _, e := range r.Events {
			cols.name = max(cols.name, utf8.RuneCountInString(r.eventLabel(e)))
		}
	}
	room := c.Width - durationWidth - 3
	cols.service = min(cols.service, room/4)
	cols.name = min(cols.name, (room-cols.service)*2/3)
	cols.bar = room - cols.service - cols.name
	return cols
}

// bar is at least one cell long, however short the span.
func (t *Trace) bar(start, end pcommon.Timestamp, width int, cell string) string {
	position := func(at pcommon.Timestamp) float64 {
		return float64(min(max(at, t.Start), t.End)-t.Start) / float64(max(t.End-t.Start, 1)) * float64(width)
	}
	from := min(int(position(start)), width-1)
	return strings.Repeat(" ", from) + strings.Repeat(cell, max(int(position(end)+0.5)-from, 1))
}

func axis(total pcommon.Timestamp, width int) string {
	label := plain.Duration(total)
	if gap := width - utf8.RuneCountInString(label) - 3; gap > 0 {
		return "0 " + strings.Repeat("─", gap) + " " + label
	}
	return fit(label, width)
}

// fit pads or shortens text to a width. IBM-1047 has no wide characters.
func fit(text string, width int) string {
	chars := []rune(text)
	switch {
	case len(chars) <= width:
		return text + strings.Repeat(" ", width-len(chars))
	case width == 0:
		return ""
	}
	return string(chars[:width-1]) + "…"
}

func (c Canvas) paint(text string, color termenv.ANSIColor) string {
	return c.Colors.String(text).Foreground(color).String()
}

func (c Canvas) faint(text string) string { return c.Colors.String(text).Faint().String() }
