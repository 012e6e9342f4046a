package cli

import (
	"github.com/spf13/cobra"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/reading"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/suspect"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/traces"
)

func (r *run) changesCommand() *cobra.Command {
	var choice readingFlags
	var answering answerFlags
	cmd := &cobra.Command{
		Use:   "changes FILE...",
		Short: "Tell when a service became slower or faster, and which",
		Long: `Find the moments at which a service's own time, or the hop to it, changed. Each
comes with its suspects, as diff gives them for the periods before and after it.`,
		Example: `  smftrace changes --zone Europe/London dumps/`,
		Args:    needFiles,
		RunE: r.withFiles(func(_ *cobra.Command, files []string) error {
			return r.writeFrom(&choice, files, "-", func(in *inputs, out output) error {
				var table suspect.Table
				defer table.Close()
				_, err := in.Analyze(reading.LastPass, func(t *traces.Trace) { table.AddInTime(t, traces.NewTree(t.Spans)) })
				if err != nil || in.failed() {
					return err
				}
				changes, err := table.Changes()
				if err != nil {
					return err
				}
				if len(changes) >= suspect.MaxChanges {
					r.Say("the search stopped at %d changes; narrow it with --since, --until or --service", len(changes))
				}
				return answering.write(suspect.History{Changes: changes, Clocks: in.Survey.Clocks, Repeats: in.Survey.Repeats(), Zone: in.zone}, out)
			})
		}),
	}
	choice.register(cmd)
	choice.registerFold(cmd)
	answering.registerForms(cmd)
	return cmd
}
