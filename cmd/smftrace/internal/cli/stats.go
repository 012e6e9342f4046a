package cli

import (
	"errors"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/plain"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/stats"
)

func (r *run) statsCommand() *cobra.Command {
	var reading readingFlags
	var answering answerFlags
	var by []string
	var every time.Duration
	cmd := &cobra.Command{
		Use:   "stats FILE...",
		Short: "Sum up the time of each service and operation",
		Long: `Sum up the time of each service and operation, the greatest total first.

Counts, maxima and totals are exact, and percentiles are within 1%. Rows beyond
--limit are added up as "other".`,
		Example: `  smftrace stats dump.smf
  smftrace stats --every 5m --csv dump.smf
  smftrace stats --by messaging.destination.name --since "2026-03-02 09:00" dump.smf`,
		Args: needFiles,
		RunE: r.withFiles(func(cmd *cobra.Command, files []string) error {
			if cmd.Flags().Changed("every") && every < time.Millisecond {
				return errors.New("--every takes a time from 1ms on, such as 5m")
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
			return r.writeFrom(&reading, files, "-", func(in *inputs, out output) (err error) {
				in.survey.By = by
				var result answer
				if every > 0 {
					result, err = sumUpEvery(in, every, answering.limit)
				} else {
					result, err = sumUp(in, answering.limit)
				}
				if err != nil || in.failed() {
					return err
				}
				return answering.write(result, out)
			})
		}),
	}
	reading.register(cmd)
	reading.registerFold(cmd)
	answering.register(cmd, "at most `N` rows; 0 for all")
	cmd.Flags().StringArrayVar(&by, "by", nil, "make a row for each value of the attribute `KEY`, and not for each operation; repeat it for each combination")
	cmd.Flags().DurationVar(&every, "every", 0, "sum up each interval of this `length`, such as 5m; as text with 5 rows, unless --limit is given")
	return cmd
}

// rowsOfAnInterval is how many a person is shown, unless --limit says otherwise.
const rowsOfAnInterval = 5

func sumUp(in *inputs, limit int) (answer, error) {
	table := stats.Table{By: strings.Join(in.survey.By, ", ")}
	defer table.Close()
	if err := in.eachSpan(table.Add); err != nil {
		return nil, err
	}
	result, err := table.Result(limit)
	result.Repeats = in.survey.Repeats()
	return result, err
}

func sumUpEvery(in *inputs, every time.Duration, limit int) (answer, error) {
	intervals := stats.Intervals{By: strings.Join(in.survey.By, ", "), Every: every, Zone: in.zone}
	defer intervals.Close()
	if _, err := in.analyze(lastPass, intervals.Add); err != nil {
		return nil, err
	}
	series, err := intervals.Series(limit)
	series.Repeats = in.survey.Repeats()
	if series.Untimed > 0 {
		in.say("left out %s without a time", plain.Count(series.Untimed, "span"))
	}
	return series, err
}
