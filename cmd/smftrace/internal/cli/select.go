package cli

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/reader"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/selection"
	"github.com/zosotel/smfreceiver/internal/condition"
	"github.com/zosotel/smfreceiver/internal/spanview"
)

const selectionHelp = `

The options --since, --until, --where, --where-any, --without, --value, --service,
--errors, --slower-than, --sample and --trace select whole traces, and a trace must meet all
that are given. A repeated --service, --trace or --where-any adds a choice, and a
repeated --where or --value a demand. A time is in UTC, or in --zone, unless a zone follows it:
2026-03-02, "2026-03-02 09:30", 2026-03-02T09:30:15+01:00, yesterday, or 7d for so long ago.`

// readingFlags are those of the commands that read spans: how to decode them, and which traces to take.
type readingFlags struct {
	decodingFlags
	filter                           selection.Filter
	since, until                     string
	where, whereAny, without, values []string
	sample, zoneName                 string
	// needsRecords is for the commands that hand records on.
	needsRecords bool
	naming       spanview.Naming
}

func (f *readingFlags) register(cmd *cobra.Command) {
	f.decodingFlags.register(cmd)
	cmd.Long += selectionHelp
	flags := cmd.Flags()
	flags.StringSliceVar(&f.filter.Traces, "trace", nil, "only traces whose `ID` starts so; also an ID of 64 bits, or a traceparent")
	flags.StringArrayVar(&f.filter.Services, "service", nil, "only traces with a span of this `service`")
	flags.BoolVar(&f.filter.Errors, "errors", false, "only traces with a failed span")
	flags.StringVar(&f.since, "since", "", "only traces that end at or after this `time` (UTC, unless it has a zone)")
	flags.StringVar(&f.until, "until", "", "only traces that start before this `time` (UTC, unless it has a zone); a date includes its day")
	flags.StringArrayVar(&f.where, "where", nil, "only traces with an attribute `KEY=VALUE`; also != < <= > >=, and ~ for a pattern with * and ?")
	flags.StringArrayVar(&f.whereAny, "where-any", nil, "like --where, but one `KEY=VALUE` of all that are given so is enough")
	flags.StringArrayVar(&f.without, "without", nil, "like --where, but leave out the traces in which any span has this `KEY=VALUE`")
	flags.StringArrayVar(&f.values, "value", nil, "only traces with this `word` or number in any attribute, such as an order number")
	flags.StringVar(&f.sample, "sample", "", "only this `percentage` of the traces, such as 5%, which is the same in each run")
	flags.StringVar(&f.zoneName, "zone", "UTC", "the time `zone` of the times that you give and read, such as Europe/London or local")
	flags.DurationVar(&f.filter.SlowerThan, "slower-than", 0, "only traces that take longer than this `time`, such as 250ms")
}

func (f *readingFlags) registerFold(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.naming.Fold, "fold", false, "put * for each number of five digits or more and each hexadecimal ID in a name, as the span metrics do")
}

func (f *readingFlags) zone() (*time.Location, error) {
	zone, err := selection.ParseZone(f.zoneName)
	if err != nil {
		return nil, fmt.Errorf("--zone: %w", err)
	}
	return zone, nil
}

// parseTime returns zeros for no text.
func (f *readingFlags) parseTime(flag, text string) (start, end time.Time, err error) {
	zone, err := f.zone()
	if err != nil || text == "" {
		return start, end, err
	}
	if start, end, err = selection.ParseTime(text, time.Now().In(zone)); err != nil {
		err = fmt.Errorf("%s: %w", flag, err)
	}
	return start, end, err
}

func parseConditions(flag string, texts []string) (conditions []condition.Condition, err error) {
	for _, text := range texts {
		c, err := condition.Parse(text)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", flag, err)
		}
		conditions = append(conditions, c)
	}
	return conditions, nil
}

// parseSample wants the sign, since 0.5 could be half of all.
func parseSample(text string) (share float64, err error) {
	number, hasSign := strings.CutSuffix(text, "%")
	percent, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if isValid := hasSign && err == nil && 0 < percent && percent <= 100; !isValid && text != "" {
		return 0, fmt.Errorf("--sample: %q is not a percentage above 0 and up to 100, such as 5%%", text)
	}
	return percent / 100, nil
}

func (f *readingFlags) parseFilter() (err error) {
	if f.filter.Since, _, err = f.parseTime("--since", f.since); err != nil {
		return err
	}
	if _, f.filter.Until, err = f.parseTime("--until", f.until); err != nil {
		return err
	}
	if f.filter.Where, err = parseConditions("--where", f.where); err != nil {
		return err
	}
	if f.filter.WhereAny, err = parseConditions("--where-any", f.whereAny); err != nil {
		return err
	}
	if f.filter.Without, err = parseConditions("--without", f.without); err != nil {
		return err
	}
	for _, value := range f.values {
		c, err := condition.AnyKey(value)
		if err != nil {
			return fmt.Errorf("--value: %w", err)
		}
		f.filter.Where = append(f.filter.Where, c)
	}
	if f.filter.Sample, err = parseSample(f.sample); err != nil {
		return err
	}
	return f.filter.Check()
}

// open returns the files, which must be closed.
func (f *readingFlags) open(r *run, files []string) (*inputs, error) {
	zone, err := f.zone()
	if err == nil {
		err = f.parseFilter()
	}
	if err != nil {
		return nil, err
	}
	scanner, err := f.newScanner(r)
	if err != nil {
		return nil, err
	}
	scanner.NeedsRecords = f.needsRecords
	in := &inputs{run: r, Files: &reader.Files{Scanner: scanner, Names: files, Zone: zone}}
	in.Survey.Filter, in.Survey.Naming = &f.filter, f.naming
	if !f.naming.NoValues {
		in.Survey.Outlines = f.outlines()
	}
	return in, nil
}

// inputs are the files of a command.
type inputs struct {
	*run
	*reader.Files
}

// failed reports whether no input could be used, so that there is nothing to sum up.
func (in *inputs) failed() bool { return in.status == exitFailed && !in.HasSpans() }
