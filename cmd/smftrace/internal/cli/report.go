package cli

import (
	"errors"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/reader"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/report"
)

func (r *run) reportCommand() *cobra.Command {
	var choice readingFlags
	var allowList allowListFlag
	var path string
	page := report.New()
	cmd := &cobra.Command{
		Use:   "report -o PAGE FILE...",
		Short: "Write one HTML page that says what changed, when and where",
		Long: `Write one HTML page that opens with what changed, when and where. It also has the
transactions, charts, the operations, a map of the services, and the slowest and
the failed traces.

The page opens offline, and stays under 10 MiB. It holds attribute values, unless
you give --no-values or --allow-list.`,
		Example: `  smftrace report -o report.html dump.smf
  smftrace report --no-values --since 2026-03-02 -o report.html monday.trs tuesday.trs`,
		Args: needFiles,
		RunE: r.withFiles(func(cmd *cobra.Command, files []string) error {
			defer page.Close()
			return r.writeFrom(&choice, files, path, func(in *inputs, out output) error {
				if out.isTerminal {
					return errors.New("the output is a web page; use -o report.html")
				}
				if err := allowList.applyTo(cmd, in); err != nil {
					return err
				}
				return writeReport(page, in, out)
			})
		}),
	}
	choice.register(cmd)
	allowList.register(cmd)
	registerOutput(cmd, &path)
	choice.registerFold(cmd)
	cmd.Flags().BoolVar(&choice.naming.NoValues, "no-values", false, "leave out the values of attributes, also where names hold them, but keep error codes")
	cmd.Flags().StringVar(&page.Title, "title", "SMF span report", "the page's `title`")
	return cmd
}

func writeReport(page *report.Report, in *inputs, out output) error {
	// The directories of the files are nobody else's business.
	for _, name := range in.Names {
		if name == "-" {
			name = "standard input"
		}
		page.Files = append(page.Files, filepath.Base(name))
	}
	page.Selection = in.Survey.Filter.Describe(!in.Survey.Naming.NoValues && in.Survey.Edit == nil, in.Zone)
	page.Naming = in.Survey.Naming
	page.Zone = in.Zone
	in.OnMessage = func(input, message string, isLoss bool) { page.AddProblem(filepath.Base(input)+": "+message, isLoss) }

	if err := in.Judge(reader.NotLastPass, page.Add); err != nil || in.status == exitFailed {
		return err
	}
	page.Duplicates, page.Clocks = in.Survey.Duplicates(), in.Survey.Clocks
	page.Edges, page.NotWhole = in.Edges, in.LeftOut
	ids, err := page.Choose()
	if err != nil {
		return err
	}
	in.KeepOnly(ids)
	if err := in.ReadAll(reader.LastPass, reader.Collecting(page.Collect)); err != nil {
		return err
	}
	return page.Write(out)
}
