package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/keys"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/reader"
)

func (r *run) keysCommand() *cobra.Command {
	var choice readingFlags
	var answering answerFlags
	var listPath string
	cmd := &cobra.Command{
		Use:   "keys FILE...",
		Short: "List the keys of attributes, and which of them an allow-list lets through",
		Long: `List each key of an attribute, with its count and its number of distinct values.
No value is printed.`,
		Example: `  smftrace keys dump.smf
  smftrace keys --allow-list with-allow-list.yaml --csv dumps/`,
		Args: needFiles,
		RunE: r.withFiles(func(_ *cobra.Command, files []string) (err error) {
			var list *keys.AllowList
			if listPath != "" {
				if list, err = keys.ReadAllowList(listPath); err != nil {
					return fmt.Errorf("--allow-list: %w", err)
				}
			}
			return r.writeFrom(&choice, files, "-", func(in *inputs, out output) error {
				if err := in.ApplySelection(); err != nil {
					return err
				}
				var table keys.Table
				if err := in.ReadAll(reader.LastPass, reader.CollectingInOrder(table.Add)); err != nil || in.failed() {
					return err
				}
				return answering.write(table.List(list), out)
			})
		}),
	}
	choice.register(cmd)
	answering.registerForms(cmd)
	cmd.Flags().StringVar(&listPath, "allow-list", "", "tell what the Collector's configuration in this `file` does with each key")
	return cmd
}
