// Package pipe reads SMF records from standard input or a FIFO.
package pipe

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"syscall"
	"time"

	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/source"
)

// Stdin is the path that means standard input.
const Stdin = "-"

// idlePause is how often a FIFO without a writer is tried.
const idlePause = 20 * time.Millisecond

// Config configures the pipe source.
type Config struct {
	// Path is a FIFO, or "-" for standard input.
	Path string `mapstructure:"path"`

	_ struct{}
}

// Check names each wrong setting.
func Check(c *Config) error {
	if c.Path == "" {
		return errors.New(`pipe::path is empty; give the path of a FIFO, or "-" for standard input`)
	}
	return nil
}

// New returns the source. A FIFO that does not exist yet is waited for.
func New(cfg *Config, out *source.Output) (source.Source, error) {
	if cfg.Path == Stdin {
		return newStdin(out)
	}
	if info, err := os.Stat(cfg.Path); err == nil && info.Mode().Type() != fs.ModeNamedPipe {
		return nil, fmt.Errorf("pipe::path: %q is not a FIFO; make one with mkfifo, or use the file source", cfg.Path)
	}
	return &fifo{cfg.Path, out}, nil
}

// readAll delivers src, and keeps draining it if it is not SMF: its writer must
// not block, and what follows cannot be trusted.
func readAll(ctx context.Context, stream *source.Stream, name string, src io.Reader) error {
	err := stream.ReadLive(ctx, name, src)
	if errors.Is(err, framing.ErrUnreadable) {
		_, _ = io.Copy(io.Discard, src)
	}
	return err
}

type fifo struct {
	path string
	out  *source.Output
}

func (f *fifo) Run(ctx context.Context) {
	stream := f.out.NewStream()
	for ctx.Err() == nil {
		if err := f.serve(ctx, stream); err != nil && ctx.Err() == nil {
			if f.out.SetHealth("pipe", err) {
				f.out.Log.Warn("Cannot read the FIFO; trying again", zap.String("input", f.path), zap.Error(err))
			}
			source.Sleep(ctx, 10*idlePause)
		}
	}
}

// serve reads writer after writer until the path names another FIFO. It stays
// open meanwhile, because closing would discard what a quick next writer sent.
func (f *fifo) serve(ctx context.Context, stream *source.Stream) error {
	// Without O_NONBLOCK, opening waits for a writer and cannot be interrupted.
	file, err := os.OpenFile(f.path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	defer context.AfterFunc(ctx, func() { _ = file.SetReadDeadline(time.Now()) })()
	opened, err := file.Stat()
	if err != nil {
		return err
	}
	if opened.Mode().Type() != fs.ModeNamedPipe {
		return fmt.Errorf("%q is not a FIFO", f.path)
	}
	f.out.SetHealth("pipe", nil)

	for ctx.Err() == nil {
		src := &patientReader{done: ctx.Done(), file: file}
		// Each failure was reported as a loss, and the next writer starts afresh.
		if _ = readAll(ctx, stream, f.path, src); src.gotData {
			continue
		}
		if current, err := os.Stat(f.path); err != nil || !os.SameFile(opened, current) {
			return err
		}
		source.Sleep(ctx, idlePause)
	}
	return nil
}

// patientReader waits for data on systems where Go cannot poll a FIFO.
type patientReader struct {
	done    <-chan struct{}
	file    *os.File
	gotData bool
}

func (r *patientReader) Read(p []byte) (int, error) {
	for {
		select {
		case <-r.done:
			return 0, context.Canceled
		default:
		}
		n, err := r.file.Read(p)
		if r.gotData = r.gotData || n > 0; !errors.Is(err, syscall.EAGAIN) {
			return n, err
		}
		time.Sleep(time.Millisecond)
	}
}
