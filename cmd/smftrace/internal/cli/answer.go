package cli

import (
	"encoding/json"
	"errors"
	"io"

	"github.com/spf13/cobra"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/spreadsheet"
)

// An answer is the result of a command that sums up. Its JSON is that of the value itself.
type answer interface {
	Print(io.Writer)
	CSV(*spreadsheet.Writer)
}

// answerFlags say how much of one to write, and in which form.
type answerFlags struct {
	asJSON, asCSV, forExcel bool
	limit                   int
}

const defaultLimit = 1000

func (f *answerFlags) registerForms(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.BoolVar(&f.asJSON, "json", false, "print one JSON object")
	flags.BoolVar(&f.asCSV, "csv", false, "print CSV, for a spreadsheet")
	flags.BoolVar(&f.forExcel, "excel", false, excelUsage)
	cmd.MarkFlagsMutuallyExclusive("json", "csv")
	cmd.MarkFlagsMutuallyExclusive("json", "excel")
}

func (f *answerFlags) register(cmd *cobra.Command, limitUsage string) {
	f.registerForms(cmd)
	cmd.Flags().IntVar(&f.limit, "limit", defaultLimit, limitUsage)
	cmd.PreRunE = func(*cobra.Command, []string) error {
		if f.limit < 0 {
			return errors.New("--limit takes a positive number, or 0 for all")
		}
		return nil
	}
}

func (f *answerFlags) asText() bool { return !f.asJSON && !f.asCSV && !f.forExcel }

func (f *answerFlags) write(a answer, out output) error {
	switch {
	case f.asJSON:
		line, err := json.Marshal(a)
		if err != nil {
			return err
		}
		return out.jsonLine(line)
	case !f.asText():
		out.isForExcel = f.forExcel
		w := out.startCSV()
		a.CSV(w)
		return w.Flush()
	}
	a.Print(out)
	return nil
}
