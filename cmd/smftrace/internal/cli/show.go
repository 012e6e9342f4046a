package cli

import (
	"errors"
	"io"
	"os"
	"strconv"

	"github.com/muesli/termenv"
	"github.com/spf13/cobra"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"golang.org/x/term"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/plain"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/scratch"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/waterfall"
	"github.com/zosotel/smfreceiver/internal/delivery"
)

func (r *run) showCommand() *cobra.Command {
	var decoding decodingFlags
	var query waterfall.Query
	var slowest, width int
	cmd := &cobra.Command{
		Use:   "show FILE...",
		Short: "Draw traces as waterfalls",
		Long: `Draw traces as waterfalls, oldest first.

The options select whole traces, and a trace must meet all that are given.
A span marked ⇢ has a parent that is not in the input; ↻ marks a cycle of parents.`,
		Example: `  smftrace show --errors dump.smf
  smftrace show --service CICSPAY1 --slowest 3 dump.smf
  smftrace show --trace 4bf92f35 dump.smf`,
		Args: needFiles,
		RunE: func(cmd *cobra.Command, files []string) error {
			if query.Slowest = cmd.Flags().Changed("slowest"); query.Slowest {
				query.Limit = slowest
			}
			if query.Limit < 0 || width < 0 || query.Slowest && slowest == 0 {
				return errors.New("--slowest, --limit and --width take a positive number")
			}
			if err := query.Check(); err != nil {
				return err
			}
			scan, err := decoding.newScan(r)
			if err != nil {
				return err
			}
			return r.writeTo("-", files, func(out output) error {
				return show(scan, files, query, waterfall.Canvas{Width: terminalWidth(width), Colors: termenv.EnvColorProfile()}, out)
			})
		},
	}
	decoding.register(cmd)
	flags := cmd.Flags()
	flags.StringSliceVar(&query.Traces, "trace", nil, "only traces whose `ID` starts so")
	flags.StringArrayVar(&query.Services, "service", nil, "only traces with a span of this `service`")
	flags.BoolVar(&query.Errors, "errors", false, "only traces with a failed span")
	flags.IntVar(&slowest, "slowest", 0, "only the `N` longest traces, longest first")
	flags.IntVar(&query.Limit, "limit", 20, "at most `N` traces; 0 for all")
	flags.IntVar(&width, "width", 0, "draw this many `columns` wide (default: the terminal's)")
	cmd.MarkFlagsMutuallyExclusive("slowest", "limit")
	return cmd
}

func terminalWidth(given int) int {
	if given > 0 {
		return given
	}
	if width, _, err := term.GetSize(int(os.Stdout.Fd())); err == nil && width > 0 {
		return width
	}
	if width, err := strconv.Atoi(os.Getenv("COLUMNS")); err == nil && width > 0 {
		return width
	}
	return 100
}

// show reads the inputs twice: to choose the traces, and then to gather only those.
func show(scan *scan, files []string, query waterfall.Query, canvas waterfall.Canvas, out output) error {
	selection := waterfall.NewSelection(query)
	defer selection.Close()

	var again []func() (input, error)
	var copies []scratch.File
	defer func() {
		for _, file := range copies {
			_ = file.Close()
		}
	}()
	for _, name := range files {
		err := scan.eachInput([]string{name}, func(in input) error {
			reopen := func() (input, error) { return openInput(name) }
			if name == "-" || in.size < 0 {
				file, err := scratch.New()
				if err != nil {
					return err
				}
				copies, in.Reader = append(copies, file), io.TeeReader(in.Reader, file)
				reopen = func() (input, error) {
					size, err := file.Seek(0, io.SeekCurrent)
					return input{io.NewSectionReader(file, 0, size), in.name, size, func() error { return nil }}, err
				}
			}
			err := scan.read(in, inOrder(func(_ *delivery.Batch, td ptrace.Traces) error { return selection.Survey(td) }))
			if scan.readable {
				again = append(again, reopen)
			}
			return err
		})
		if err != nil {
			return err
		}
	}

	matched, err := selection.Choose()
	switch {
	case err != nil || len(again) == 0:
		return err
	case scan.spans == 0:
		scan.say("there are no spans; smftrace inspect tells what there is")
		return nil
	case matched == 0:
		scan.say("no trace matches, among %s", plain.Count(scan.spans, "span"))
		return nil
	}

	scan.quiet = true
	for _, reopen := range again {
		in, err := reopen()
		if err != nil {
			return err
		}
		if err := errors.Join(scan.read(in, inOrder(func(_ *delivery.Batch, td ptrace.Traces) error { return selection.Gather(td) })), in.close()); err != nil {
			return err
		}
	}
	for _, trace := range selection.Traces() {
		canvas.Draw(out, trace)
		if err := out.Flush(); err != nil {
			return err
		}
	}
	if shown := len(selection.Traces()); shown < matched && !query.Slowest {
		scan.say("%d of %d traces shown; select some, or raise --limit", shown, matched)
	}
	return nil
}
