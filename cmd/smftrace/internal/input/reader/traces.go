package reader

import (
	"cmp"
	"context"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/selection"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
	"github.com/zosotel/smfreceiver/internal/delivery"
)

// Analyze reads the files, corrects for their clocks, and visits the traces that the selection takes, with each span once.
func (f *Files) Analyze(pass Pass, visit func(*tracetree.Trace)) (matched int, err error) {
	if err := f.survey(pass); err != nil {
		return 0, err
	}
	if err := f.Survey.FindClocks(); err != nil {
		return 0, err
	}
	for _, clock := range f.Survey.Clocks {
		f.console.Say("%v", clock)
	}
	defer f.reportDuplicates()
	return f.eachTrace(visit)
}

// Judge is Analyze for the commands that draw conclusions. It leaves out the traces that may lack the spans of a system whose data ends early.
func (f *Files) Judge(pass Pass, visit func(*tracetree.Trace)) error {
	leftOut := 0
	_, err := f.Analyze(pass, func(t *tracetree.Trace) {
		if f.Edges.CanBeWhole(t.Outline) {
			visit(t)
		} else {
			leftOut++
		}
	})
	f.LeftOut = leftOut
	if leftOut > 0 {
		f.console.Say("left out %s that may lack such a system's spans", textfmt.Count(leftOut, "trace"))
	}
	return err
}

// Sum is Analyze for a sum of spans, to which clocks matter only if traces are selected.
func (f *Files) Sum(visit func(*tracetree.Trace)) (err error) {
	if !f.Survey.Filter.IsEmpty() {
		_, err = f.Analyze(LastPass, visit)
		return err
	}
	if err = f.survey(LastPass); err == nil {
		_, err = f.eachTrace(visit)
		f.reportDuplicates()
	}
	return err
}

// ApplySelection is for the commands that keep every span as it comes. Without a selection, it reads nothing.
func (f *Files) ApplySelection() error {
	if f.Survey.Filter.IsEmpty() {
		return nil
	}
	_, err := f.Select()
	return err
}

// Select leaves only the selected traces to further passes, and returns when the last of them ends.
func (f *Files) Select() (end pcommon.Timestamp, err error) {
	var ids []pcommon.TraceID
	isSelective := !f.Survey.Filter.IsEmpty()
	if err := f.survey(NotLastPass); err != nil {
		return 0, err
	}
	_, err = f.eachTrace(func(t *tracetree.Trace) {
		end = max(end, t.End)
		if isSelective {
			ids = append(ids, t.ID)
		}
	})
	if isSelective {
		f.KeepOnly(ids)
	}
	return end, err
}

func (f *Files) survey(pass Pass) error {
	if len(f.Survey.Filter.Conditions())+len(f.Survey.By) > 0 {
		pass = NotLastPass // a key that no span has takes another, to find the nearest
	}
	return f.readAll(pass, func() need {
		part := f.Survey.NewPart()
		return need{part.AddRecord, func(_ context.Context, b *delivery.Batch, td ptrace.Traces) (func() error, error) {
			part.AddSpans(td)
			return func() error {
				part.Commit()
				if part.HasTaken() && pass == NotLastPass {
					f.excerpt.add(b, maxExcerptBytes-f.excerptBytes)
				}
				return nil
			}, nil
		}}
	})
}

// eachTrace says why if there are none.
func (f *Files) eachTrace(visit func(*tracetree.Trace)) (matched int, err error) {
	defer f.Survey.Close()
	if !f.isNarrowed || len(f.Survey.Filter.Traces) == 0 { // a few traces from a spool do not show where its data ends
		f.Edges = f.Survey.Edges()
	}
	for _, edge := range f.Edges {
		f.console.Say("%s", edge.Describe(cmp.Or(f.Zone, time.UTC)))
	}
	if err := f.Survey.Each(func(t *tracetree.Trace) {
		matched++
		visit(t)
	}); err != nil {
		return 0, err
	}

	count, first, end := f.Survey.Extent()
	if f.isNarrowed && matched == 0 {
		f.console.Say("no trace matches")
	}
	if count == 0 {
		return 0, nil
	}
	if matched == 0 && !f.isNarrowed && !f.Survey.Filter.IsEmpty() {
		f.console.Say("no trace matches, among %s from %s to %s", textfmt.Count(count, "span"), selection.FormatTime(first), selection.FormatTime(end))
		for _, c := range f.Survey.Filter.Conditions() {
			if hint := c.Hint(); hint != "" {
				f.console.Say("%s", hint)
			}
		}
	}
	return matched, f.tellOfUnknownKeys()
}

func (f *Files) tellOfUnknownKeys() error {
	var searches []*selection.Nearest
	for _, key := range f.Survey.UnknownKeys() {
		searches = append(searches, &selection.Nearest{Wanted: key})
	}
	if len(searches) == 0 {
		return nil
	}
	if err := f.ReadAll(NotLastPass, CollectingInOrder(func(td ptrace.Traces) {
		for _, nearest := range searches {
			nearest.Collect(td)
		}
	})); err != nil {
		return err
	}

	for _, nearest := range searches {
		if nearest.Found == nearest.Wanted {
			f.console.Say("only events have the attribute %s, so no span is grouped by it", nearest.Wanted)
		} else {
			f.console.Say("no span has the attribute %s; the nearest is %s", nearest.Wanted, nearest.Found)
		}
	}
	return nil
}

func (f *Files) reportDuplicates() {
	if duplicates := f.Survey.Duplicates(); duplicates > 0 {
		f.console.Say("passed over %s, as where dumps overlap", textfmt.Count(duplicates, "repeated span"))
	}
}
