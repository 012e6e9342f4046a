package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/keys"
)

// An allowListFlag names a Collector's configuration, whose list then holds for what a command lets out.
type allowListFlag struct{ path string }

func (f *allowListFlag) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.path, "allow-list", "", "let out only what the Collector's configuration in this `file` would; it needs HASH_KEY")
}

// editor returns nil if the flag is not given. With asRecords, the command passes on SMF, which no list can edit.
func (f *allowListFlag) editor(cmd *cobra.Command, asRecords bool) (func(ptrace.Traces), error) {
	if !cmd.Flags().Changed("allow-list") {
		return nil, nil
	}
	if asRecords {
		return nil, errors.New("--allow-list cannot edit SMF records; put the list into the Collector that gets them, or use convert --mask")
	}
	list, err := keys.ReadAllowList(f.path)
	if err != nil {
		return nil, fmt.Errorf("--allow-list: %w", err)
	}
	policy, err := list.Policy()
	if err != nil {
		return nil, fmt.Errorf("--allow-list: %w", err)
	}
	return policy.Apply, nil
}

// applyTo makes the list hold for all that a command learns of the spans. They are still selected by their original values.
func (f *allowListFlag) applyTo(cmd *cobra.Command, in *inputs) (err error) {
	in.Survey.Edit, err = f.editor(cmd, false)
	if in.Survey.Edit != nil {
		in.Survey.Outlines = nil
	}
	return err
}
