// Package spreadsheet writes CSV for spreadsheets.
package spreadsheet

import (
	"encoding/csv"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
)

// A Writer writes rows in which no text becomes a formula.
type Writer struct {
	csv      *csv.Writer
	terminal bool
	row      []string
}

// ByteOrderMark must start a file for Excel, which otherwise does not take it for UTF-8.
const ByteOrderMark = "\uFEFF"

// A Style says what the rows are for.
type Style struct {
	Terminal bool // controls are escaped
	Excel    bool // rows end with CRLF
}

// NewWriter returns a Writer, which must be flushed.
func NewWriter(w io.Writer, style Style) *Writer {
	rows := csv.NewWriter(w)
	rows.UseCRLF = style.Excel
	return &Writer{csv: rows, terminal: style.Terminal}
}

// Row writes cells as fmt.Sprint would. Flush reports any failure.
func (w *Writer) Row(cells ...any) {
	w.row = w.row[:0]
	for _, cell := range cells {
		text, isText := cell.(string)
		if !isText {
			text = fmt.Sprint(cell)
		}
		w.row = append(w.row, w.inert(text))
	}
	_ = w.csv.Write(w.row)
}

// Flush writes what is buffered.
func (w *Writer) Flush() error {
	w.csv.Flush()
	return w.csv.Error()
}

var number = regexp.MustCompile(`^-\d+(\.\d+)?([eE][-+]?\d+)?$`)

// Where the list separator is no comma, a spreadsheet starts a cell after these, whatever the quotes say.
var laterFormula = regexp.MustCompile(`([;\t\r\n])([\x00-\x08\x0b\x0c\x0e- \x{a0}"]*[-=+@])`)

func (w *Writer) inert(text string) string {
	text = strings.TrimRight(text, "\x00")
	if w.terminal {
		text = textfmt.Text(text)
	}
	if strings.ContainsAny(text, ";\t\r\n") {
		text = laterFormula.ReplaceAllString(text, "$1'$2")
	}
	// Some spreadsheets pass over blanks and controls before they look for a formula.
	visible := strings.TrimLeftFunc(text, func(r rune) bool { return r <= ' ' || r == '\u00a0' })
	startsFormula := visible != "" && strings.ContainsRune("=+-@", rune(visible[0]))
	if startsFormula && !number.MatchString(text) || strings.HasPrefix(text, "\t") || strings.HasPrefix(text, "\r") {
		return "'" + text
	}
	return text
}
