package stats

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/spreadsheet"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
)

// Figures are Durations as the JSON has them. Its fields are a contract.
type Figures struct {
	Count  int    `json:"count"`
	Errors int    `json:"errors"`
	P50    uint64 `json:"p50_ns"`
	P95    uint64 `json:"p95_ns"`
	P99    uint64 `json:"p99_ns"`
	Max    uint64 `json:"max_ns"`
	Total  uint64 `json:"total_ns"`
}

// Figures works out the percentiles.
func (d *Durations) Figures() Figures {
	return Figures{d.Count, d.Errors, d.Percentile(50), d.Percentile(95), d.Percentile(99), d.Max, d.Total}
}

type jsonRow struct {
	Service string `json:"service"`
	Name    string `json:"name"`
	Figures
}

type jsonOther struct {
	Operations int `json:"operations"`
	Figures
}

// MarshalJSON returns what --json prints.
func (r Result) MarshalJSON() ([]byte, error) {
	out := struct {
		By         string     `json:"by,omitempty"`
		Operations []jsonRow  `json:"operations"`
		Other      *jsonOther `json:"other,omitempty"`
		Duplicates int        `json:"repeated_spans,omitempty"`
	}{By: r.By, Duplicates: r.Duplicates, Operations: []jsonRow{}}
	for _, row := range r.Rows {
		out.Operations = append(out.Operations, jsonRow{row.Service, row.Name, row.Figures()})
	}
	if r.OtherRows > 0 {
		out.Other = &jsonOther{r.OtherRows, r.Other.Figures()}
	}
	return json.Marshal(out)
}

// CSV writes the rows, with the JSON's fields as columns.
func (r Result) CSV(w *spreadsheet.Writer) {
	w.Row("service", "name", "count", "errors", "p50_ns", "p95_ns", "p99_ns", "max_ns", "total_ns")
	add := func(service, name string, f Figures) {
		w.Row(service, name, f.Count, f.Errors, f.P50, f.P95, f.P99, f.Max, f.Total)
	}
	for _, row := range r.Rows {
		add(row.Service, row.Name, row.Figures())
	}
	if r.OtherRows > 0 {
		add("", "(other)", r.Other.Figures())
	}
}

// Print writes a table for people. Errors of w are left for its owner to find.
func (r Result) Print(w io.Writer) {
	if len(r.Rows) == 0 {
		return
	}
	lines := [][]string{append([]string{"service", nameHeading(r.By)}, figureHeadings...)}
	add := func(service, name string, f Figures) {
		lines = append(lines, append([]string{textfmt.Text(service), textfmt.Text(name)}, f.cells()...))
	}
	for _, row := range r.Rows {
		if r.By != "" && row.Service == "" {
			add("(several)", row.Name, row.Figures())
		} else {
			add(row.Service, row.Name, row.Figures())
		}
	}
	if r.OtherRows > 0 {
		add("other", textfmt.Count(r.OtherRows, "more row"), r.Other.Figures())
	}
	printTable(w, lines, 2)
}

var figureHeadings = []string{"count", "errors", "p50", "p95", "p99", "max", "total"}

func nameHeading(by string) string { return textfmt.Text(cmp.Or(by, "operation")) }

func (f Figures) cells() []string {
	cells := []string{fmt.Sprint(f.Count), fmt.Sprint(f.Errors)}
	for _, nanos := range []uint64{f.P50, f.P95, f.P99, f.Max, f.Total} {
		cells = append(cells, textfmt.Duration(nanos))
	}
	return cells
}

// printTable sets so many columns of names to the left, and the others to the right.
func printTable(w io.Writer, lines [][]string, names int) {
	const widest = 60
	widths := make([]int, len(lines[0]))
	for _, line := range lines {
		for i, cell := range line {
			widths[i] = max(widths[i], min(utf8.RuneCountInString(cell), widest))
		}
	}
	for _, line := range lines {
		for i, cell := range line {
			if i < names {
				line[i] = fmt.Sprintf("%-*s", widths[i], cell)
			} else {
				line[i] = fmt.Sprintf("%*s", widths[i], cell)
			}
		}
		fmt.Fprintln(w, strings.Join(line, "  "))
	}
}
