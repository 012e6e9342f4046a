package cli

import (
	"github.com/spf13/cobra"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/explain"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/reader"
)

// transactionsAsText is how many a person is shown, unless --limit says otherwise.
const transactionsAsText = 10

func (r *run) explainCommand() *cobra.Command {
	var choice readingFlags
	var answering answerFlags
	cmd := &cobra.Command{
		Use:   "explain FILE...",
		Short: "Tell where each transaction's time goes, and why some are slow or fail",
		Long: `Tell where each transaction's time goes, the costliest first, and what its slow
or failed traces have in common.

A transaction is named by the root span of a trace. Its time is shared out among
the spans on the critical path, and the waits in which no span runs. If work goes
on after the reply, the time until the reply comes first. The slow traces are the
slowest tenth. A value is named only if chance does not explain it.`,
		Example: `  smftrace explain dump.smf
  smftrace explain --fold --service CICSPAY1 --json dumps/`,
		Args: needFiles,
		RunE: r.withFiles(func(cmd *cobra.Command, files []string) error {
			shown := answering.limit
			if !cmd.Flags().Changed("limit") && answering.asText() {
				shown = transactionsAsText
			}
			// What counts as chance depends on how much is tried, and that should not depend on how much is shown.
			examined := answering.limit
			if examined > 0 {
				examined = max(examined, defaultLimit)
			}
			return r.writeFrom(&choice, files, "-", func(in *inputs, out output) error {
				explanation, err := explainInputs(in, examined)
				if err != nil || in.failed() {
					return err
				}
				explanation.Trim(shown)
				return answering.write(explanation, out)
			})
		}),
	}
	choice.register(cmd)
	choice.registerFold(cmd)
	answering.register(cmd, "at most `N` transactions, and 10 as text; 0 for all, with all their parts")
	return cmd
}

func explainInputs(in *inputs, limit int) (*explain.Explanation, error) {
	var table explain.Tables
	defer table.Close()
	if err := in.Judge(reader.NotLastPass, func(t *tracetree.Trace) { table.Add(t, tracetree.NewTree(t.Spans)) }); err != nil {
		return nil, err
	}
	explanation, sample, err := table.Explain(limit)
	defer sample.Close()
	if err != nil {
		return nil, err
	}
	explanation.Duplicates, explanation.Clocks = in.Survey.Duplicates(), in.Survey.Clocks
	table.Close()
	in.KeepOnly(sample.Traces())
	if err := in.ReadAll(reader.LastPass, reader.Collecting(sample.Collect)); err != nil {
		return nil, err
	}
	return explanation, sample.Correlate()
}
