package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/explain"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/suspect"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/reader"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/selection"
	"github.com/zosotel/smfreceiver/internal/spool"
)

func (r *run) diffCommand() *cobra.Command {
	var choice readingFlags
	var answering answerFlags
	var failOnRegression bool
	var at string
	cmd := &cobra.Command{
		Use:   "diff {BEFORE AFTER | --at TIME FILE...}",
		Short: "Tell which service changed between two dumps, or at some time",
		Long: `Tell which service changed between two dumps or folders, or at some time: in its
time, its errors, its calls, or by falling silent. Then list the transactions that
became slower, faster or more faulty, the parts that account for that, and those
that are new or gone.`,
		Example: `  smftrace diff monday.smf tuesday.smf
  smftrace diff --at "2026-03-02 02:10" dumps/
  smftrace diff --fail-on-regression before/ after/`,
		Args: func(cmd *cobra.Command, args []string) error {
			if cmd.Flags().Changed("at") {
				return needFiles(cmd, args)
			}
			if len(args) != 2 || args[0] == "-" && args[1] == "-" {
				return fmt.Errorf("give two dumps or folders, of which one may be -, or --at; see %s --help", cmd.CommandPath())
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			return r.writeTo("-", args, func(out output) error {
				c := &comparer{run: r, choice: &choice}
				defer c.close()
				read := c.readSides
				if cmd.Flags().Changed("at") {
					read = func(args []string) error { return c.readAround(at, args) }
				}
				if err := read(args); err != nil {
					return err
				}
				comparison, err := c.result(answering.limit)
				if err != nil {
					return err
				}
				if failOnRegression && comparison.HasRegression() {
					r.raise(exitRegression)
				}
				return answering.write(comparison, out)
			})
		},
	}
	choice.register(cmd)
	choice.registerFold(cmd)
	answering.register(cmd, "list `N` transactions, though all are compared; 0 for all, with all their parts")
	cmd.Flags().StringVar(&at, "at", "", "compare the traces that start before this `time` with the others")
	cmd.Flags().BoolVar(&failOnRegression, "fail-on-regression", false, "exit with 3 if a service or a transaction became slower or more faulty, or a service made more calls or fell silent")
	return cmd
}

// A comparer gathers the traces of both sides.
type comparer struct {
	*run
	choice       *readingFlags
	transactions explain.Table
	operations   suspect.Table
	counts       [2]int
	duplicates   int
}

func (c *comparer) close() {
	c.transactions.Close()
	c.operations.Close()
}

func (c *comparer) read(args []string, sideOf func(*tracetree.Trace) explain.Side) (*inputs, error) {
	files, err := c.expand(spool.IsSpool, args...)
	if err != nil {
		return nil, err
	}
	in, err := c.choice.open(c.run, files)
	if err != nil {
		return nil, err
	}
	defer in.Close()
	err = in.Judge(reader.LastPass, func(t *tracetree.Trace) {
		side, tree := sideOf(t), tracetree.NewTree(t.Spans)
		c.counts[side]++
		c.transactions.Add(t, tree, side)
		c.operations.AddToSide(t, tree, side == explain.After)
	})
	c.duplicates += in.Survey.Duplicates()
	return in, err
}

func (c *comparer) readSides(args []string) error {
	for _, side := range []explain.Side{explain.Before, explain.After} {
		if _, err := c.read(args[side:side+1], func(*tracetree.Trace) explain.Side { return side }); err != nil {
			return err
		}
		// Otherwise a pipeline would pass when tracing has stopped.
		if c.counts[side] == 0 {
			return errors.New(args[side] + " has no traces to compare")
		}
	}
	return nil
}

func (c *comparer) readAround(at string, args []string) error {
	moment, _, err := c.choice.parseTime("--at", at)
	if err != nil {
		return err
	}
	in, err := c.read(args, func(t *tracetree.Trace) explain.Side {
		if selection.AsTime(t.Start).Before(moment) {
			return explain.Before
		}
		return explain.After
	})
	if err == nil && min(c.counts[explain.Before], c.counts[explain.After]) == 0 {
		_, first, last := in.Survey.Extent()
		err = fmt.Errorf("--at: %s leaves one side with no traces to compare; the input runs from %s to %s",
			selection.FormatTime(moment), selection.FormatTime(first), selection.FormatTime(last))
	}
	return err
}

func (c *comparer) result(limit int) (*explain.Comparison, error) {
	found, err := c.operations.Compare()
	if err != nil {
		return nil, err
	}
	c.operations.Close()
	comparison, err := c.transactions.Compare(found, limit)
	comparison.Duplicates = c.duplicates
	return comparison, err
}
