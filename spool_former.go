package smfreceiver

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"

	"go.opentelemetry.io/collector/extension/xextension/storage"
	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/internal/durable"
	"github.com/zosotel/smfreceiver/internal/pipeline"
	"github.com/zosotel/smfreceiver/internal/spool"
)

// The storage remembers the directories of the spools. Their inputs count as done there, so a
// start with no spool or another one would otherwise leave their undelivered spans behind without a word.
const (
	spoolsKey     = "spools"
	spoolsVersion = 1
)

type storedSpools struct {
	Version     int      `json:"version"`
	Directories []string `json:"directories"`
}

func loadSpoolDirectories(ctx context.Context, store storage.Client) ([]string, error) {
	if store == nil {
		return nil, nil
	}
	var stored storedSpools
	value, err := store.Get(ctx, spoolsKey)
	if err == nil && value != nil && (json.Unmarshal(value, &stored) != nil || stored.Version != spoolsVersion) {
		err = errors.New("its list of spools is of another format version; use the release that wrote it")
	}
	if err != nil {
		return nil, fmt.Errorf("storage: %w", err)
	}
	return stored.Directories, nil
}

// openFormerSpools returns what delivers the rest of each, and forgets those that have none.
func (r *smfReceiver) openFormerSpools(ctx context.Context, store storage.Client, known []string, out *pipeline.Output) (drainers []func(context.Context), err error) {
	var inUse []string
	var current fs.FileInfo
	if s := r.pipeline.Spool; s != nil {
		directory, _ := filepath.Abs(s.Directory) // claiming it has done that
		current, _ = os.Stat(directory)
		inUse = append(inUse, directory)
	}
	for _, directory := range known {
		if info, err := os.Stat(directory); errors.Is(err, fs.ErrNotExist) || err == nil && os.SameFile(info, current) {
			continue
		}
		drain, err := r.openFormerSpool(directory, out)
		if err != nil {
			return nil, fmt.Errorf("the spool that this receiver had before cannot be delivered: %w", err)
		}
		if drain != nil {
			inUse, drainers = append(inUse, directory), append(drainers, drain)
		}
	}
	if store == nil || slices.Equal(inUse, known) {
		return drainers, nil
	}
	value, _ := json.Marshal(storedSpools{spoolsVersion, inUse}) // texts cannot fail
	if err := store.Set(ctx, spoolsKey, value); err != nil {
		return nil, fmt.Errorf("storage: %w", err)
	}
	return drainers, nil
}

// openFormerSpool returns nil if nothing of it is left to deliver.
func (r *smfReceiver) openFormerSpool(directory string, out *pipeline.Output) (drain func(context.Context), err error) {
	if !spool.WasSendingTraces(directory) {
		return nil, nil
	}
	release, err := durable.Claim(directory)
	if _, isOfTheDisk := errors.AsType[*fs.PathError](err); isOfTheDisk {
		return nil, err
	}
	if err != nil {
		return nil, nil //nolint:nilerr // another receiver has taken it over, and delivers it
	}
	s, err := spool.Open(spool.Settings{
		Directory: directory, MaxBytes: math.MaxInt64, MaxAge: math.MaxInt64, SendsTraces: r.pipeline.Next != nil, Events: pipeline.SpoolEvents{Output: out},
	})
	isLeft := false
	if err == nil {
		isLeft, err = s.HasUndelivered()
	}
	if !isLeft {
		release()
		return nil, err
	}
	r.release = append(r.release, release, s.Close)
	out.Log.Warn("A spool that is no longer configured has traces left, which are delivered now", zap.String("directory", directory))
	exporter := r.newTraceExporter(s, out)
	return func(ctx context.Context) {
		exporter.Drain(ctx)
		if ctx.Err() == nil {
			out.Log.Info("The spool that is no longer configured is delivered, and may be removed", zap.String("directory", directory))
		}
	}, nil
}
