// Package cli is the command line of smftrace.
package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/reader"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
)

// Exit statuses other than 0.
const (
	exitDamage     = 1 // all that could be read was written
	exitFailed     = 2 // the call was wrong, or an input or the output is unusable
	exitRegression = 3 // diff found one, and was asked to say so
)

// version is set by the linker for releases.
var version string

// A run is one call of the program.
type run struct {
	status   int
	progress progress
	inFolder map[string]bool // the inputs that nobody named
}

// Main runs the program on os.Args, and returns its exit status.
func Main() int {
	// A closed pipe then shows as an error, and the deferred clean-ups run.
	signal.Ignore(syscall.SIGPIPE)

	defer runtime.KeepAlive(tuneCollector())

	r := &run{inFolder: map[string]bool{}}
	err := r.rootCommand().Execute()
	r.progress.finish()
	if err != nil && !errors.Is(err, errOutputClosed) {
		r.Fail(err)
	}
	return r.status
}

func (r *run) rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "smftrace",
		Short: "Explain, see, convert and send the trace spans in z/OS SMF dumps",
		Long: `Explain, see, convert and send the trace spans in z/OS SMF dumps.

A FILE may be in any framing, and packed with TERSE, XMIT, tar, zip, gzip, bzip2,
compress, xz or zstd. A folder stands for all files under it, and - for standard input.
The commands that analyse also read OTLP, and what Jaeger and Tempo export.

Exit status: 0 all was read; 1 damage was met, and all that could be read was
written; 2 the call was wrong, or an input or the output cannot be used at all.`,
		Example: `  smftrace changes dump.smf
  smftrace explain dump.smf
  smftrace inspect dump.smf
  smftrace show --slowest 3 dump.smf
  smftrace report -o report.html dump.smf
  smftrace send --to http://localhost:4318 dump.smf`,
		Version:       buildVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %s --help", err, cmd.CommandPath())
	})
	root.AddCommand(r.changesCommand(), r.diffCommand(), r.explainCommand(), r.inspectCommand(), r.keysCommand(), r.showCommand(), r.statsCommand(), r.reportCommand(),
		r.convertCommand(), r.sendCommand(), r.unpackCommand(), r.encodeCommand(), r.generateCommand())
	for _, cmd := range root.Commands() {
		refuseRepeats(cmd)
		if fields, hasJSON := jsonHelp[cmd.Name()]; hasJSON {
			cmd.Long += "\n" + fields
		}
	}
	return root
}

func buildVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok && version == "" {
		return info.Main.Version
	}
	return version
}

// Say writes one line to standard error.
func (r *run) Say(format string, args ...any) {
	r.progress.interrupt(func() { fmt.Fprintln(os.Stderr, "smftrace:", textfmt.Text(fmt.Sprintf(format, args...))) })
}

// raise lets nothing hide a failure.
func (r *run) raise(status int) {
	if status == exitFailed || r.status != exitFailed && status > r.status {
		r.status = status
	}
}

// NoteDamage sets the exit status for it.
func (r *run) NoteDamage() { r.raise(exitDamage) }

// Track shows the progress in reading an input.
func (r *run) Track(in reader.Input) (tracked io.Reader, done func()) {
	return r.progress.track(in), r.progress.finish
}

// Fail says err, and sets the exit status for it.
func (r *run) Fail(err error) {
	r.Say("%s", strings.Join(strings.Fields(err.Error()), " "))
	r.raise(exitFailed)
}

func needFiles(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return fmt.Errorf("give a file, or - for standard input; see %s --help", cmd.CommandPath())
	}
	return nil
}

func completeWith(cmd *cobra.Command, flag string, choices ...string) {
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)))
}
