package inspect

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
)

// systemsInATable keeps its lines within a terminal.
const systemsInATable = 10

// A cell is one hour of one system.
type cell struct {
	system string
	hour   int64 // since 1970
}

// Coverage sums up many inputs, so that the hours which are missing show. The zero value is empty.
type Coverage struct {
	spans map[cell]int
	files []string
}

// Add takes an input.
func (c *Coverage) Add(s *Summary) {
	if c.spans == nil {
		c.spans = map[cell]int{}
	}
	for at, count := range s.hours {
		c.spans[at] += count
	}
	var remarks []string
	if s.SpanRecords == 0 {
		remarks = append(remarks, "no span records")
	}
	for _, doubt := range s.Doubts {
		remarks = append(remarks, "doubt: "+string(doubt.Reason))
	}
	for _, a := range s.Assumptions {
		if a.Disagree > 0 {
			remarks = append(remarks, "against the assumption "+a.Name)
		}
	}
	c.files = append(c.files, fmt.Sprintf("%s\t%s\t%d\t%d\t%s", textfmt.Text(s.File), textfmt.Short(strings.Join(s.Systems, " "), 40), s.Spans, s.Losses, strings.Join(remarks, "; ")))
}

// Print writes the table of hours, and a line for each input. Errors of w are left for its owner to find.
func (c *Coverage) Print(w io.Writer) {
	systems, hours := map[string]bool{}, map[int64]bool{}
	for at := range c.spans {
		systems[at.system], hours[at.hour] = true, true
	}
	for some := range slices.Chunk(slices.Sorted(maps.Keys(systems)), systemsInATable) {
		c.printHours(w, some, slices.Sorted(maps.Keys(hours)))
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "file\tsystems\tspans\tlosses\t\n%s\n", strings.Join(c.files, "\n"))
	_ = table.Flush()
	fmt.Fprintln(w, "\nName a file to see its record types, its services and where it is damaged.")
}

func (c *Coverage) printHours(w io.Writer, systems []string, hours []int64) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	row := func(title string, text func(system string) string) {
		for _, system := range systems {
			title += "\t" + text(system)
		}
		fmt.Fprintln(table, title)
	}
	row("spans in the hour from", textfmt.Text)
	for i, hour := range hours {
		if i > 0 && hour > hours[i-1]+1 {
			row("then, for "+textfmt.Count(hour-hours[i-1]-1, "hour"), func(string) string { return "-" })
		}
		row(time.Unix(3600*hour, 0).UTC().Format("2006-01-02 15:04 MST"), func(system string) string {
			if count := c.spans[cell{system, hour}]; count > 0 {
				return fmt.Sprint(count)
			}
			return "-"
		})
	}
	_ = table.Flush()
	fmt.Fprintln(w)
}
