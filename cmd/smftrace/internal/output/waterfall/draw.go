package waterfall

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/muesli/termenv"
	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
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
	Zone   *time.Location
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

	c.drawTitle(w, t, rows)
	line(fit("", cols.name), fit("", cols.service), "", c.faint(axis(t.End-t.Start, cols.bar)))
	for _, r := range rows {
		if wait := r.Wait; t.isWorthALine(wait) {
			bar := c.paint(t.bar(wait.Start, wait.End, cols.bar, "┄"), termenv.ANSIYellow)
			line(c.faint(fit(r.waitLabel(), cols.name)), fit("", cols.service), textfmt.Duration(wait.End-wait.Start), bar)
		}
		name, bar := fit(r.label(levels), cols.name), t.spanBar(r.Row, cols.bar)
		color := termenv.ANSICyan
		if r.Failed {
			color = termenv.ANSIRed
			name = c.paint(name, color)
		}
		line(name, c.faint(fit(r.place(), cols.service)), textfmt.Duration(r.End-r.Start), c.paint(bar, color))
		for _, link := range r.Links {
			if !r.isToParent(link, t) || c.Attributes {
				fmt.Fprintln(w, c.faint(strings.TrimRight(fit(r.below()+t.linkLabel(link), c.Width), " ")))
			}
		}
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

func (c Canvas) drawTitle(w io.Writer, t *Trace, rows []row) {
	failed, links, waiting := 0, 0, 0.0
	for _, r := range rows {
		if r.Failed {
			failed++
		}
		links += len(r.Links)
		waiting += float64(r.Wait.End - r.Wait.Start)
	}
	facts := []string{t.Start.AsTime().In(cmp.Or(c.Zone, time.UTC)).Format("2006-01-02 15:04:05.000 MST"), textfmt.Count(len(rows), "span")}
	if failed > 0 {
		facts = append(facts, fmt.Sprintf("%d failed", failed))
	}

	if links > 0 {
		facts = append(facts, textfmt.Count(links, "link"))
	}
	if waiting > 0 {
		facts = append(facts, fmt.Sprintf("%.0f%% waiting", 100*waiting/float64(t.Duration())))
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
	label := r.branch
	switch {
	case r.Orphan:
		label += "⇢ "
	case r.InCycle:
		label += "↻ "
	}
	if r.Depth > levels {
		label += fmt.Sprintf("(%d) ", r.Depth)
	}
	if r.Failed {
		label += "✗ "
	}
	label += r.Name
	if r.ErrorType != "" {
		label += " [" + r.ErrorType + "]"
	}
	if len(r.Links) > 0 {
		label += " ↪"
	}
	return label
}

// place names the service, and the system or host on which it ran if that is known.
func (r row) place() string {
	if r.System == r.Service {
		return r.Service
	}
	return r.Service + "@" + r.System
}

func (r row) waitLabel() string { return r.above + "wait" }

// isToParent is true of MQ's links, which say nothing new.
func (r row) isToParent(link tracetree.Link, t *Trace) bool {
	return link.Trace == t.ID && link.Span == r.Parent
}

func (t *Trace) linkLabel(link tracetree.Link) string {
	if link.Trace != t.ID {
		return fmt.Sprintf("↪ link to trace %v, span %v", link.Trace, link.Span)
	}
	if name, known := t.names[link.Span]; known {
		return fmt.Sprintf("↪ link to span %v, %s", link.Span, name)
	}
	return fmt.Sprintf("↪ link to span %v", link.Span)
}

// below is the start of the lines between a span and its children.
func (r row) below() string {
	if r.hasChildren {
		return r.indent + "│ "
	}
	return r.indent + "  "
}

func (r row) eventLabel(e Event) string { return r.below() + "◆ " + e.Name }

func (c Canvas) measure(rows []row, levels int) (cols columns) {
	for _, r := range rows {
		cols.name = max(cols.name, utf8.RuneCountInString(r.label(levels)))
		cols.service = max(cols.service, utf8.RuneCountInString(r.place()))
		if r.Wait.Wait {
			cols.name = max(cols.name, utf8.RuneCountInString(r.waitLabel()))
		}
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

func axis(total pcommon.Timestamp, width int) string {
	label := textfmt.Duration(total)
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
