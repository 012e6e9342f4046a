package inspect

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/layout"
)

var typeNames = map[int]string{
	2: "dump header", 3: "dump trailer", 30: "address space work", 70: "RMF processor activity", 80: "RACF",
	100: "Db2 statistics", 101: "Db2 accounting", 102: "Db2 performance", 110: "CICS", 115: "MQ statistics", 116: "MQ accounting",
	layout.TypeMQ: "MQ spans", layout.TypeCICS: "CICS spans", layout.TypeIMS: "IMS spans", layout.TypeDb2: "Db2 spans",
}

// Print writes the summary for people. Errors of w are left for its owner to find.
func (s *Summary) Print(w io.Writer) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	defer table.Flush() //nolint:errcheck // see above
	row := func(format string, args ...any) { fmt.Fprintf(table, format+"\n", args...) }

	framingName := string(s.Framing)
	if s.Framing == framing.Auto {
		framingName = "none (the input is empty)"
	}
	row("file\t%s", textfmt.Text(s.File))
	row("framing\t%s", framingName)
	if len(s.Wrappers) > 0 {
		row("wrappers\t%s", strings.Join(s.Wrappers, " > "))
	}
	row("systems\t%s", textfmt.Text(strings.Join(s.Systems, " ")))
	row("records\t%d%s", s.Records, s.RecordTimes.describe("local time"))
	row("spans\t%d%s", s.Spans, s.SpanTimes.describe("UTC"))
	if s.SpanRecords > 0 {
		row("span records\t%d; the first is record %d", s.SpanRecords, s.FirstSpanRecord)
	}
	row("losses\t%d", s.Losses)

	if s.Records > 0 {
		row("\ntype\trecords\tusually")
	}
	for _, recordType := range slices.Sorted(maps.Keys(s.RecordTypes)) {
		row("%d\t%d\t%s", recordType, s.RecordTypes[recordType], typeNames[recordType])
	}
	if s.Spans > 0 {
		row("\nservice\tspans\terrors")
	}
	for _, name := range slices.Sorted(maps.Keys(s.Services)) {
		row("%s\t%d\t%d", textfmt.Text(name), s.Services[name].Spans, s.Services[name].Errors)
	}

	for _, list := range []struct {
		title    string
		findings []Finding
	}{{"damage", s.Damage}, {"doubt", s.Doubts}} {
		if len(list.findings) > 0 {
			row("\noffset\trecord\tbytes\t%s", list.title)
		}
		for _, f := range list.findings {
			row("%s\t%s\t%d\t%s", f.place(), f.record(), f.Bytes, textfmt.Text(f.Message)+f.times())
		}
	}
	if more := s.Losses - len(s.Damage); more > 0 {
		row("and %d more losses", more)
	}
	if s.SpanRecords > 0 || s.weigher.recordTypes.Disagree > 0 {
		row("\nassumption\tthe input\tfor\tagainst\twhat is assumed, and what was seen")
		for _, a := range s.Assumptions {
			row("%s\t%s\t%d\t%d\t%s", a.Name, a.Verdict, a.Agree, a.Disagree, a.Assumed)
			for _, form := range slices.Sorted(maps.Keys(a.Seen)) {
				row("\t\t\t\t  %s: %d", form, a.Seen[form])
			}
		}
	}
	if len(s.Advice) > 0 {
		row("\n%s", strings.Join(s.Advice, "\n"))
	}
	row("")
}

func (r *Range) describe(zone string) string {
	if r == nil {
		return ""
	}
	short := func(t string) string { return strings.Replace(t[:len("2006-01-02T15:04:05.00")], "T", " ", 1) }
	return fmt.Sprintf(", from %s to %s %s", short(r.First), short(r.Last), zone)
}

func (f Finding) place() string {
	if f.Member == "" {
		return fmt.Sprint(f.Offset)
	}
	return fmt.Sprintf("%d in %s", f.Offset, textfmt.Text(f.Member))
}

func (f Finding) times() string {
	if f.Count < 2 {
		return ""
	}
	return fmt.Sprintf(" (%d times)", f.Count)
}

func (f Finding) record() string {
	if f.Record == 0 {
		return "-"
	}
	return fmt.Sprint(f.Record)
}
