package cli

import (
	"errors"
	"math"
	"os"
	"strconv"

	"github.com/muesli/termenv"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/reader"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/selection"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/waterfall"
)

func (r *run) showCommand() *cobra.Command {
	var choice readingFlags
	var allowList allowListFlag
	var canvas waterfall.Canvas
	var slowest, limit, width int
	cmd := &cobra.Command{
		Use:   "show FILE...",
		Short: "Draw traces as waterfalls",
		Long: `Draw traces as waterfalls, oldest first.

A span marked ⇢ has a parent that is not in the input; ↻ marks a cycle of parents,
and ↪ links. A bar is solid, █, where its span is on the critical path. In a wait,
┄, no span runs. A depth that is too great to indent stands in brackets.
Of one trace, up to 100,000 spans are drawn.`,
		Example: `  smftrace show --errors dump.smf
  smftrace show --service CICSPAY1 --slowest 3 dump.smf
  smftrace show --trace 4bf92f35 --attributes dump.smf`,
		Args: needFiles,
		RunE: r.withFiles(func(cmd *cobra.Command, files []string) error {
			best, bySlowest := selection.Best[tracetree.Outline]{Limit: limit, Order: tracetree.Oldest}, cmd.Flags().Changed("slowest")
			if bySlowest {
				best.Limit, best.Order = slowest, tracetree.Slowest
			}
			if best.Limit < 0 || width < 0 || bySlowest && slowest == 0 {
				return errors.New("--slowest, --limit and --width take a positive number")
			}
			canvas.Width, canvas.Colors = terminalWidth(width), termenv.EnvColorProfile()
			return r.writeFrom(&choice, files, "-", func(in *inputs, out output) error {
				if err := allowList.applyTo(cmd, in); err != nil {
					return err
				}
				canvas.Zone = in.Zone
				matched, err := in.Analyze(reader.NotLastPass, func(t *tracetree.Trace) { best.Add(t.Outline) })
				if err != nil || matched == 0 {
					return err
				}
				if err = show(in, best.Sorted(), canvas, out); err == nil && len(best.Sorted()) < matched && !bySlowest {
					r.Say("%d of %d traces shown; select some, or raise --limit", limit, matched)
				}
				return err
			})
		}),
	}
	choice.register(cmd)
	allowList.register(cmd)
	flags := cmd.Flags()
	flags.BoolVar(&canvas.Attributes, "attributes", false, "print each span's attributes and events")
	flags.IntVar(&slowest, "slowest", 0, "only the `N` longest traces, longest first")
	flags.IntVar(&limit, "limit", 20, "at most `N` traces; 0 for all")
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

// maxDrawn is the most spans of one trace. Each takes about 2 kB of memory.
const maxDrawn = 100_000

func show(in *inputs, chosen []tracetree.Outline, canvas waterfall.Canvas, out output) error {
	wanted := waterfall.Traces{}
	for _, o := range chosen {
		wanted[o.ID] = &waterfall.Trace{Outline: tracetree.Outline{ID: o.ID}, Clocks: in.Survey.Clocks}
		if o.Count > maxDrawn {
			in.Say("trace %v has %d spans, and only %d of them are drawn; smftrace convert --trace writes all", o.ID, o.Count, maxDrawn)
			wanted[o.ID].MaxSpans = maxDrawn
		}
		if canvas.Attributes {
			wanted[o.ID].Room = math.MaxInt
		}
	}
	in.KeepOnly(wanted.IDs())
	if err := in.ReadAll(reader.LastPass, reader.CollectingInOrder(wanted.Gather)); err != nil {
		return err
	}
	for _, o := range chosen {
		canvas.Draw(out, wanted[o.ID])
		if err := out.Flush(); err != nil {
			return err
		}
	}
	return nil
}
