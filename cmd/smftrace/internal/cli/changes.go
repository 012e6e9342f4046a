package cli

import (
	"github.com/spf13/cobra"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/incident"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/suspect"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/reader"
)

func (r *run) changesCommand() *cobra.Command {
	var choice readingFlags
	var answering answerFlags
	cmd := &cobra.Command{
		Use:   "changes FILE...",
		Short: "List the incidents: when a service was slow, failed or fell silent",
		Long: `List the incidents, the worst first. An incident is a period in which a service was
slower, had more errors, made more calls, or fell silent. Each comes with its
suspects, the transactions that felt it, and what its slow or failed traces have
in common.`,
		Example: `  smftrace changes --zone Europe/London dumps/`,
		Args:    needFiles,
		RunE: r.withFiles(func(_ *cobra.Command, files []string) error {
			return r.writeFrom(&choice, files, "-", func(in *inputs, out output) error {
				incidents, err := findIncidents(in)
				if err != nil || in.failed() {
					return err
				}
				return answering.write(incidents, out)
			})
		}),
	}
	choice.register(cmd)
	choice.registerFold(cmd)
	answering.registerForms(cmd)
	return cmd
}

func findIncidents(in *inputs) (*incident.List, error) {
	var table suspect.Table
	defer table.Close()
	if err := in.Judge(reader.NotLastPass, func(t *tracetree.Trace) { table.AddInTime(t, tracetree.NewTree(t.Spans)) }); err != nil {
		return nil, err
	}
	incidents, err := incident.Find(&table, in.Zone)
	if err != nil {
		return nil, err
	}
	defer incidents.Sample.Close()
	incidents.Clocks, incidents.Duplicates = in.Survey.Clocks, in.Survey.Duplicates()
	incidents.DataEnds = in.Survey.DataEnds()
	table.Close()
	in.KeepOnly(incidents.Sample.Traces())
	if err := in.ReadAll(reader.LastPass, reader.Collecting(incidents.Sample.Collect)); err != nil {
		return nil, err
	}
	return incidents, incidents.Correlate()
}
