package spreadsheet

import (
	"encoding/csv"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/translator"
)

func written(t *testing.T, write func(*Writer)) [][]string {
	var text strings.Builder
	w := NewWriter(&text, Style{})
	write(w)
	require.NoError(t, w.Flush())
	rows, err := csv.NewReader(strings.NewReader(text.String())).ReadAll()
	require.NoError(t, err)
	return rows
}

func TestNothingBecomesAFormula(t *testing.T) {
	for cell, want := range map[any]string{
		"=1+1": "'=1+1", "+A1": "'+A1", "@SUM(A1)": "'@SUM(A1)", "-1+1": "'-1+1", " \n=A1": " \n'=A1", "x;=1+1": "x;'=1+1", `x; "@a`: `x;' "@a`, "a;b": "a;b", "\tx": "'\tx",
		"-911": "-911", -911: "-911", "-1.5e-3": "-1.5e-3", "a,\"b\"\n=c": "a,\"b\"\n'=c", "MQ\x00\x00": "MQ",
	} {
		assert.Equal(t, want, written(t, func(w *Writer) { w.Row(cell, 0) })[0][0])
	}
}

func TestEveryAttributeHasAPlace(t *testing.T) {
	sections := [][]byte{Str("name", "own"), Str("os.type", "z_os"), Str("=key", "v"), Event("e", Int("n", 1))}
	for n := range maxKeys {
		sections = append(sections, Int(fmt.Sprint("k", n), int64(n)))
	}
	td, err := translator.Unmarshaler{}.UnmarshalTraces(Record(Span(1, sections...)))
	require.NoError(t, err)
	var table SpanTable
	table.Learn(td)
	rows := written(t, func(w *Writer) {
		table.Header(w)
		table.Write(w, td)
	})
	got := map[string]string{}
	for i, title := range rows[0] {
		got[title] = rows[1][i]
	}
	assert.Len(t, got, len(rows[0]))
	assert.Subset(t, got, map[string]string{
		"name": "TRAN", "attribute:name": "own", "os.type": "z_os", "resource:os.type": "zos", "zos.smf.id": "SYS1", "'=key": "v", "k7": "7", "parent_span_id": "",
	})
	assert.Contains(t, got["other_attributes"], `"k999":"999"`)
	assert.Contains(t, got["events"], `"attributes":{"n":"1"}`)
}
