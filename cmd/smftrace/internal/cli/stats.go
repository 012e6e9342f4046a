package cli

import (
	"encoding/json"
	"errors"

	"github.com/spf13/cobra"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/stats"
)

func (r *run) statsCommand() *cobra.Command {
	var reading readingFlags
	var table stats.Table
	var asJSON bool
	var limit int
	cmd := &cobra.Command{
		Use:   "stats FILE...",
		Short: "Sum up the time of each service and operation",
		Long: `Sum up the time of each service and operation, the greatest total first.

Counts, maxima and totals are exact, and percentiles are within 1%. Rows beyond
--limit are added up as "other".`,
		Example: `  smftrace stats dump.smf
  smftrace stats --by messaging.destination.name --since "2026-03-02 09:00" dump.smf`,
		Args: needFiles,
		RunE: func(_ *cobra.Command, files []string) error {
			if limit < 0 {
				return errors.New("--limit takes a positive number, or 0 for all rows")
			}
			defer table.Close()
			return r.writeFrom(&reading, files, "-", func(in *inputs, out output) error {
				if err := in.selected(true, looking(table.Look)); err != nil || in.failed() {
					return err
				}
				result, err := table.Result(limit)
				if err != nil {
					return err
				}
				if table.By != "" && len(result.Rows) == 1 && result.OtherRows == 0 && result.Rows[0].Name == stats.Absent {
					r.say("no span has the attribute %s; smftrace show --attributes lists those that there are", table.By)
				}
				return printStats(result, asJSON, out)
			})
		},
	}
	reading.register(cmd)
	flags := cmd.Flags()
	flags.StringVar(&table.By, "by", "", "make a row for each value of the attribute `KEY`, and not for each operation")
	flags.BoolVar(&asJSON, "json", false, "print one JSON object")
	flags.IntVar(&limit, "limit", 1000, "at most `N` rows; 0 for all")
	return cmd
}

func printStats(result stats.Result, asJSON bool, out output) error {
	if !asJSON {
		if len(result.Rows) > 0 {
			result.Print(out)
		}
		return nil
	}
	line, err := json.Marshal(result.JSON())
	if err != nil {
		return err
	}
	return out.jsonLine(line)
}
