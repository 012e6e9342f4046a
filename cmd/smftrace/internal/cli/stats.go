package cli

import (
	"errors"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/stats"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/reader"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/selection"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
)

func (r *run) statsCommand() *cobra.Command {
	var choice readingFlags
	var answering answerFlags
	var by []string
	var everyText string
	var ofTransactions bool
	cmd := &cobra.Command{
		Use:   "stats FILE...",
		Short: "Sum up the time of each service and operation",
		Long: `Sum up the time of each service and operation, the greatest total first.

Counts, maxima and totals are exact, and percentiles are within 1%. Rows beyond
--limit are added up as "other".`,
		Example: `  smftrace stats dump.smf
  smftrace stats --every 5m --csv dump.smf
  smftrace stats --transactions --every 1d --zone Europe/Berlin dumps/
  smftrace stats --by messaging.destination.name --since "2026-03-02 09:00" dump.smf`,
		Args: needFiles,
		RunE: r.withFiles(func(cmd *cobra.Command, files []string) error {
			every, err := selection.ParseDuration(everyText)
			if cmd.Flags().Changed("every") && (err != nil || every < time.Millisecond) {
				return errors.New("--every takes a time from 1ms on, such as 5m or 1d")
			}
			if len(by) > 60 {
				return errors.New("--by may be given at most 60 times")
			}
			if len(by) == 1 && by[0] == "" {
				by = nil
			}
			if every > 0 && answering.asText() && !cmd.Flags().Changed("limit") {
				answering.limit = rowsOfAnInterval
			}
			return r.writeFrom(&choice, files, "-", func(in *inputs, out output) (err error) {
				in.Survey.By = by
				var result answer
				if every > 0 {
					result, err = sumUpEvery(in, every, ofTransactions, answering.limit)
				} else {
					result, err = sumUp(in, ofTransactions, answering.limit)
				}
				if err != nil || in.failed() {
					return err
				}
				return answering.write(result, out)
			})
		}),
	}
	choice.register(cmd)
	choice.registerFold(cmd)
	answering.register(cmd, "at most `N` rows; 0 for all")
	cmd.Flags().StringArrayVar(&by, "by", nil, "make a row for each value of the attribute `KEY`, and not for each operation; repeat it for each combination")
	cmd.Flags().BoolVar(&ofTransactions, "transactions", false, "count each trace once, from end to end and under the name of its root span, and not its spans")
	cmd.Flags().StringVar(&everyText, "every", "", "sum up each interval of this `length`, such as 5m or 1d; as text with 5 rows, unless --limit is given")
	return cmd
}

// rowsOfAnInterval is how many a person is shown, unless --limit says otherwise.
const rowsOfAnInterval = 5

// count gives add each trace, or its transaction as if that were its only span.
func count(in *inputs, ofTransactions bool, add func(*tracetree.Trace)) error {
	_, err := in.Analyze(reader.LastPass, func(t *tracetree.Trace) {
		if ofTransactions {
			t = t.AsOneSpan()
		}
		add(t)
	})
	return err
}

func sumUp(in *inputs, ofTransactions bool, limit int) (answer, error) {
	table := stats.Table{By: strings.Join(in.Survey.By, ", ")}
	defer table.Close()
	sum := in.Sum
	if ofTransactions {
		sum = func(add func(*tracetree.Trace)) error { return count(in, true, add) }
	}
	if err := sum(table.Add); err != nil {
		return nil, err
	}
	result, err := table.Result(limit)
	result.Duplicates = in.Survey.Duplicates()
	return result, err
}

func sumUpEvery(in *inputs, every time.Duration, ofTransactions bool, limit int) (answer, error) {
	intervals := stats.Intervals{By: strings.Join(in.Survey.By, ", "), Every: every, Zone: in.Zone}
	defer intervals.Close()
	if err := count(in, ofTransactions, intervals.Add); err != nil {
		return nil, err
	}
	series, err := intervals.Series(limit)
	series.Duplicates = in.Survey.Duplicates()
	if series.Untimed > 0 {
		in.Say("left out %s without a time", textfmt.Count(series.Untimed, "span"))
	}
	return series, err
}
