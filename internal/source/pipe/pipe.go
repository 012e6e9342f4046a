// Package pipe reads SMF records from standard input or a FIFO.
package pipe

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/pipeline"
	"github.com/zosotel/smfreceiver/internal/retry"
	"github.com/zosotel/smfreceiver/internal/source"
	"github.com/zosotel/smfreceiver/translator"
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

type reader struct {
	*pipe
	env *source.Env
}

// New returns the source. A FIFO that does not exist yet is waited for.
func New(cfg *Config, env *source.Env) (source.Source, error) {
	if info, err := os.Stat(cfg.Path); cfg.Path != Stdin && err == nil && info.Mode().Type() != fs.ModeNamedPipe {
		return nil, fmt.Errorf("pipe::path: %q is not a FIFO; make one with mkfifo, or use the file source", cfg.Path)
	}
	p, err := claim(cfg.Path)
	if err != nil {
		return nil, err
	}
	return &reader{p, env}, nil
}

func (r *reader) Run(ctx context.Context) {
	defer r.release()
	if r.path == Stdin {
		r.readStdin(ctx)
		return
	}
	for ctx.Err() == nil {
		err := r.readFIFO(ctx)
		if err != nil && r.env.SetHealth("pipe", err) {
			r.env.Log.Warn("Cannot read the FIFO; trying again", zap.String("input", r.path), zap.Error(err))
		}
		retry.Sleep(ctx, idlePause)
	}
}

func (r *reader) readStdin(ctx context.Context) {
	totals, err := r.readWriter(ctx, "standard input")
	if errors.Is(err, pipeline.ErrStopped) {
		return
	}
	if _, cutShort := errors.AsType[translator.Problem](err); err != nil && !cutShort {
		r.env.SetHealth("pipe", err)
	}
	r.env.Log.Info("Standard input ended", zap.Int64("spans", totals.Spans),
		zap.Int("span_records", totals.SpanRecords), zap.Any("foreign_records", r.foreign))
}

// readFIFO reads writer after writer until none is left. The FIFO stays open
// unless its path names another, because closing would discard what a quick next writer sent.
func (r *reader) readFIFO(ctx context.Context) error {
	if r.file == nil {
		if err := r.openFIFO(); err != nil {
			return err
		}
	}
	r.env.SetHealth("pipe", nil)
	for {
		before := r.bytesRead.Load()
		// Each failure was reported as a loss, and the next writer starts afresh.
		if _, err := r.readWriter(ctx, r.path); errors.Is(err, pipeline.ErrStopped) {
			return nil
		}
		if r.bytesRead.Load() == before {
			return r.closeIfReplaced()
		}
	}
}

// readWriter delivers what one writer sends, or goes on with what the receiver before this one left.
func (r *reader) readWriter(ctx context.Context, name string) (totals pipeline.Totals, err error) {
	if r.live == nil && r.drained == nil {
		r.begin(r.env.Framing)
	}
	if r.live != nil {
		if totals, err = r.env.Deliver(ctx, name, r.live); errors.Is(err, pipeline.ErrStopped) {
			r.save(name)
			return totals, err
		}
		// The writer must not block, and what follows cannot be trusted.
		r.live = nil
		if errors.Is(err, framing.ErrUnreadable) {
			r.drain()
		}
	}
	if r.drained != nil {
		select {
		case <-r.drained:
			r.drained = nil
		case <-ctx.Done():
			return totals, pipeline.ErrStopped
		}
	}
	return totals, err
}

// save cannot count a loss, since a receiver is not told whether a stop is a reload.
func (r *reader) save(name string) {
	err := r.env.SaveRest(name, r.live)
	if size, first := r.live.Held(); size > 0 {
		r.env.Log.Warn("The receiver stops with records from a pipe that are neither accepted nor parked; they are lost, unless this is a reload",
			zap.String("input", name), zap.Int64("offset", first.Offset), zap.Int("bytes", size), zap.Error(err))
	}
}
