package report

import (
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"html/template"
	"io"
	"io/fs"
	"strings"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/explain"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/stats"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/waterfall"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// maxData leaves room in 10 MiB for the page's own files.
const maxData = 9 << 20

//go:embed page
var files embed.FS

// A page is the data that the script draws. All its text is escaped by package plain, so none is hidden or turned around.
type page struct {
	Files       []string `json:"files"`
	Selection   []string `json:"selection"`
	Systems     []string `json:"systems"`
	First       string   `json:"first"`
	Last        string   `json:"last"`
	Spans       int      `json:"spans"`
	Errors      int      `json:"errors"`
	TraceCount  int      `json:"trace_count"`
	FailedCount int      `json:"failed_count"`
	Losses      int      `json:"losses"`
	Problems    []string `json:"problems"`
	LeftOut     []string `json:"left_out"`
	NoValues    bool     `json:"no_values"`

	Zone       zone       `json:"zone"`
	Conclusion conclusion `json:"conclusion"`
	// Courses has one for each of Transactions.
	Courses      []course                   `json:"courses"`
	Transactions []*explain.Transaction     `json:"transactions"`
	Timeline     timelineData               `json:"timeline"`
	Operations   []operation                `json:"operations"`
	Calls        []call                     `json:"calls"`
	Slowest      []string                   `json:"slowest"`
	Failed       []string                   `json:"failed"`
	Traces       map[string]json.RawMessage `json:"traces"`
}

type operation struct {
	Service string `json:"service"`
	Name    string `json:"name"`
	stats.Figures
	Min       uint64   `json:"min_ns"`
	Histogram []int    `json:"histogram"`
	Slowest   []string `json:"slowest"`
}

type trace struct {
	Start    uint64 `json:"start_ms"`
	Duration uint64 `json:"duration_ns"`
	Count    int    `json:"count"`
	Failed   bool   `json:"failed"`
	Spans    []span `json:"spans"`
}

// Its times are from the start of its trace.
type span struct {
	ID         string                `json:"id"`
	Service    string                `json:"service"`
	Name       string                `json:"name"`
	Kind       string                `json:"kind"`
	Depth      int                   `json:"depth"`
	Orphan     bool                  `json:"orphan,omitempty"`
	Start      uint64                `json:"start_ns"`
	Duration   uint64                `json:"duration_ns"`
	Failed     bool                  `json:"failed,omitempty"`
	ErrorType  string                `json:"error_type,omitempty"`
	Critical   [][2]uint64           `json:"critical,omitempty"` // starts and durations
	Wait       uint64                `json:"wait_ns,omitempty"`
	Links      []string              `json:"links,omitempty"`
	Brief      bool                  `json:"brief,omitempty"`
	Attributes []waterfall.Attribute `json:"attributes,omitempty"`
	Events     []event               `json:"events,omitempty"`
}

type event struct {
	Name       string                `json:"name"`
	At         uint64                `json:"at_ns"`
	Attributes []waterfall.Attribute `json:"attributes,omitempty"`
}

func (r *Report) traceOf(t *waterfall.Trace) trace {
	since := func(at pcommon.Timestamp) uint64 { return uint64(min(max(at, t.Start), t.End) - t.Start) }
	attributes := func(all []waterfall.Attribute) []waterfall.Attribute {
		for i, a := range all {
			if r.Naming.NoValues && a[0] != layout.KeyErrorType {
				all[i][1] = ""
			}
		}
		return all
	}
	out := trace{uint64(t.Start / 1e6), uint64(t.End - t.Start), t.Count, t.Failed, []span{}}
	for _, row := range t.Rows() {
		s := span{
			ID: row.ID.String(), Service: row.Service, Name: row.Name, Kind: strings.ToLower(row.Kind.String()), Depth: row.Depth, Orphan: row.Orphan,
			Start: since(row.Start), Duration: row.Duration(), Wait: uint64(row.Wait.End - row.Wait.Start),
			Failed: row.Failed, ErrorType: row.ErrorType, Brief: row.Brief, Attributes: attributes(row.Attributes),
		}
		for _, stretch := range row.Critical {
			s.Critical = append(s.Critical, [2]uint64{since(stretch.Start), uint64(stretch.End - stretch.Start)})
		}
		for _, link := range row.Links {
			s.Links = append(s.Links, fmt.Sprintf("span %v of trace %v", link.Span, link.Trace))
		}
		for _, e := range row.Events {
			s.Events = append(s.Events, event{e.Name, since(e.At), attributes(e.Attributes)})
		}
		out.Spans = append(out.Spans, s)
	}
	return out
}

// data adds traces for as long as there is room.
func (r *Report) data() ([]byte, error) {
	const perTrace = 40 // its ID, as a key
	p := &r.page
	base, err := json.Marshal(p)
	if err != nil {
		return nil, err
	}
	room := maxData - len(base)
	p.Traces = map[string]json.RawMessage{}
	for _, t := range r.wanted {
		text, err := json.Marshal(r.traceOf(t))
		if err != nil {
			return nil, err
		}
		if len(text)+perTrace <= room {
			p.Traces[t.ID.String()], room = text, room-len(text)-perTrace
		}
	}
	r.leaveOut(len(p.Traces) < p.TraceCount, "The waterfalls of %s. smftrace show draws any of them.", textfmt.Count(p.TraceCount-len(p.Traces), "trace"))
	return json.Marshal(p)
}

// Write writes the page, once the traces are gathered.
func (r *Report) Write(w io.Writer) error {
	if err := errors.Join(r.sample.Correlate(), r.incidents.Correlate()); err != nil {
		return err
	}
	for _, f := range r.page.Conclusion.Incidents {
		f.Correlations = r.shown(f.of.Correlations)
	}
	r.addTransactions()
	data, err := r.data()
	if err != nil {
		return err
	}
	html, err := template.ParseFS(files, "page/index.html")
	if err != nil {
		return err
	}
	style, script := joined("page/*.css"), joined("page/*.js")+"\ndrawPage();\n"
	// encoding/json has escaped < and >, so the data cannot end its element.
	return html.Execute(w, map[string]any{
		"Policy": fmt.Sprintf("default-src 'none'; style-src %s; script-src %s; img-src data:; base-uri 'none'; form-action 'none'", hash(style), hash(script)),
		"Title":  textfmt.Short(r.Title, maxName),
		"Style":  template.CSS(style), "Script": template.JS(script), "Data": template.JS(data),
	})
}

// joined leaves out carriage returns, as a browser does before it checks a hash.
func joined(pattern string) string {
	var all strings.Builder
	names, _ := fs.Glob(files, pattern)
	for _, name := range names {
		text, _ := files.ReadFile(name) // they are part of the program
		all.Write(text)
	}
	return strings.ReplaceAll(all.String(), "\r", "")
}

func hash(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}
