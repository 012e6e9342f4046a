package cli

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/spreadsheet"
)

var errOutputClosed = errors.New("the output's reader has left")

// An output is where a command writes its result.
type output struct {
	*bufio.Writer
	isTerminal, isForExcel bool
}

const excelUsage = "write CSV for Excel, with a byte-order mark and CRLF"

func (o output) sheetStyle() spreadsheet.Style {
	return spreadsheet.Style{Terminal: o.isTerminal, Excel: o.isForExcel}
}

func (o output) startCSV() *spreadsheet.Writer {
	if o.isForExcel {
		_, _ = o.WriteString(spreadsheet.ByteOrderMark) // Flush repeats any error
	}
	return spreadsheet.NewWriter(o, o.sheetStyle())
}

func registerOutput(cmd *cobra.Command, path *string) {
	cmd.Flags().StringVarP(path, "output", "o", "-", "write to this `file`, whole or not at all")
}

// writeTo calls write for the output at path. A regular file appears only if the
// command does not fail, and is never one of the inputs.
func (r *run) writeTo(path string, inputs []string, write func(output) error) error {
	if path == "-" {
		existing, _ := os.Stdout.Stat()
		if err := refuseInputs("standard output", existing, inputs); err != nil {
			return err
		}
		return r.writeFile(os.Stdout, write)
	}
	existing, _ := os.Stat(path)
	if err := refuseInputs(path, existing, inputs); err != nil {
		return err
	}

	if existing != nil && !existing.Mode().IsRegular() {
		device, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return errors.Join(r.writeFile(device, write), device.Close())
	}
	mode := fs.FileMode(0o666)
	if existing != nil {
		mode = existing.Mode().Perm()
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	return r.replaceFile(path, mode, write)
}

// writeFrom is writeTo for a command that reads spans.
func (r *run) writeFrom(choice *readingFlags, files []string, path string, write func(*inputs, output) error) error {
	in, err := choice.open(r, files)
	if err != nil {
		return err
	}
	defer in.Close()
	return r.writeTo(path, append([]string{choice.config.Schema.File}, files...), func(out output) error { return write(in, out) })
}

func refuseInputs(name string, out fs.FileInfo, inputs []string) error {
	if out == nil || !out.Mode().IsRegular() {
		return nil
	}
	for _, input := range inputs {
		in, err := os.Stat(input)
		if input == "-" {
			in, err = os.Stdin.Stat()
		}
		if err == nil && os.SameFile(in, out) {
			return fmt.Errorf("%s is also an input; write to another file", name)
		}
	}
	return nil
}

func (r *run) replaceFile(path string, mode fs.FileMode, write func(output) error) error {
	// Only its owner can enter the folder, so what a kill leaves there is private. No name in it matches a pattern such as *.smf.
	folder := filepath.Join(filepath.Dir(path), ".smftrace-"+rand.Text())
	defer removeOnInterrupt(folder)()
	if err := os.Mkdir(folder, 0o700); err != nil {
		return fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	defer os.RemoveAll(folder)
	partial := filepath.Join(folder, ".partial")
	file, err := os.OpenFile(partial, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}

	if err := errors.Join(r.writeFile(file, write), file.Sync(), file.Close()); err != nil {
		return err
	}
	if r.status == exitFailed {
		return fmt.Errorf("%s was not written", path)
	}
	return os.Rename(partial, path)
}

func removeOnInterrupt(path string) (stop func()) {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // as under nohup
		signal.Notify(signals, syscall.SIGHUP)
	}
	go func() {
		if received, ok := (<-signals).(syscall.Signal); ok {
			_ = os.RemoveAll(path)
			os.Exit(128 + int(received))
		}
	}()
	return func() {
		signal.Stop(signals)
		close(signals)
	}
}

func (r *run) writeFile(file *os.File, write func(output) error) error {
	out := output{isTerminal: isTerminal(file)}
	out.Writer = bufio.NewWriterSize(writerFunc(func(p []byte) (int, error) {
		if out.isTerminal {
			r.progress.finish()
		}
		n, err := file.Write(p)
		if errors.Is(err, syscall.EPIPE) {
			err = errOutputClosed
		}
		return n, err
	}), 64<<10)

	if err := write(out); err != nil {
		return err
	}
	return out.Flush()
}

func (o output) refuseTerminal() error {
	if o.isTerminal {
		return errors.New("the output is binary; use -o FILE, or a pipe")
	}
	return nil
}

// json writes some JSON. That allows the controls from U+007F to U+009F unescaped, but terminals obey some of them.
func (o output) json(text []byte) (err error) {
	if !o.isTerminal {
		_, err = o.Write(text)
		return err
	}
	for _, char := range string(text) {
		if 0x7F <= char && char <= 0x9F {
			_, err = fmt.Fprintf(o, `\u%04x`, char)
		} else {
			_, err = o.WriteRune(char)
		}
	}
	return err
}

// jsonLine writes a line of JSON, at once.
func (o output) jsonLine(line []byte) error {
	_, _ = o.json(line), o.WriteByte('\n')
	return o.Flush() // it repeats any earlier error
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }
