package reader

import (
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/selection"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/outline"
	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/translator"
)

// A console counts how often files are read.
type console struct {
	*testing.T
	reads     int
	hasDamage bool
}

func (c *console) Say(format string, args ...any) { c.Logf(format, args...) }
func (c *console) NoteDamage()                    { c.hasDamage = true }
func (c *console) Fail(err error)                 { c.Error(err) }
func (c *console) FailInput(_ string, err error)  { c.Error(err) }

func (c *console) Track(in Input) (io.Reader, func()) {
	c.reads++
	return in, func() {}
}

// find reads as show does, and returns the spans of the traces that match.
func find(t *testing.T, filter selection.Filter, f framing.Framing, contents ...[]byte) (numbers []int, c *console) {
	c = &console{T: t}
	scanner, err := NewScanner(c, translator.Config{Framing: f})
	require.NoError(t, err)
	files := Files{Scanner: scanner, Survey: selection.Survey{Filter: &filter, Outlines: &outline.Walker{}}}
	defer files.Close()
	for _, content := range contents {
		files.Names = append(files.Names, filepath.Join(t.TempDir(), "dump"))
		require.NoError(t, os.WriteFile(files.Names[len(files.Names)-1], content, 0o600))
	}
	var ids []pcommon.TraceID
	_, err = files.Analyze(NotLastPass, func(trace *tracetree.Trace) { ids = append(ids, trace.ID) })
	require.NoError(t, err)
	files.KeepOnly(ids)
	require.NoError(t, files.ReadAll(LastPass, CollectingInOrder(func(td ptrace.Traces) { numbers = append(numbers, Numbers(td)...) })))
	return numbers, c
}

func only(number byte) selection.Filter {
	return selection.Filter{Traces: []string{pcommon.TraceID{15: number}.String()}}
}

func TestSearchForATraceReadsEachFileOnce(t *testing.T) {
	many := 2 * maxExcerptBytes / len(Dump(1, 1))
	for _, f := range []framing.Framing{framing.RDW, framing.Blocked, framing.Bare} {
		dump := func(first, last int) []byte { return Frame(f, 0, Numbered(first, last)...) }
		numbers, c := find(t, only(7), f, dump(1, many), Gzip(dump(5, 9)), dump(10, 20))
		assert.Equal(t, []int{7, 7}, numbers, f)
		assert.Equal(t, 3, c.reads, f)
	}
}

func TestFileWithTooManyMatchesIsReadAgain(t *testing.T) {
	many := maxExcerptBytes * 3 / 4 / len(Dump(1, 1))
	numbers, c := find(t, selection.Filter{}, framing.Auto, Dump(1, many), Dump(many+1, 2*many), Dump(2*many+1, 2*many+5))
	assert.True(t, slices.Equal(Range(1, 2*many+5), numbers))
	assert.Equal(t, 3+1, c.reads)
}

func TestSearchForATraceTellsOfTheDamageThatMayTouchIt(t *testing.T) {
	badAttribute := Record(Span(2, Section("key", 99, make([]byte, 4))))
	badTraceID := Patch(Record(Span(2)), layout.RecordFirstSpan+layout.SpanTraceID, 0)
	for name, c := range map[string]struct {
		record []byte
		wanted byte
		isTold bool
	}{
		"an attribute of it":         {badAttribute, 2, true},
		"an attribute of another":    {badAttribute, 1, false},
		"a span that might be of it": {badTraceID, 1, true},
	} {
		numbers, console := find(t, only(c.wanted), framing.Auto, slices.Concat(Dump(1, 1), c.record))
		assert.Equal(t, []int{int(c.wanted)}, numbers, name)
		assert.Equal(t, c.isTold, console.hasDamage, name)
	}
}
