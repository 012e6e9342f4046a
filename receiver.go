package smfreceiver

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"sync"

	"go.uber.org/zap"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/consumer"
	"go.opentelemetry.io/collector/extension/xextension/storage"
	"go.opentelemetry.io/collector/receiver"

	"github.com/zosotel/smfreceiver/internal/deadletter"
	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/durable"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/pipeline"
	"github.com/zosotel/smfreceiver/internal/retry"
	"github.com/zosotel/smfreceiver/internal/source"
	"github.com/zosotel/smfreceiver/internal/source/file"
	"github.com/zosotel/smfreceiver/internal/source/http"
	"github.com/zosotel/smfreceiver/internal/source/pipe"
	"github.com/zosotel/smfreceiver/internal/source/tcp"
	"github.com/zosotel/smfreceiver/internal/spool"
	"github.com/zosotel/smfreceiver/translator"
)

type smfReceiver struct {
	cfg         *Config
	pipeline    *pipeline.Pipeline
	metrics     consumer.Metrics // nil unless it stands in a metrics pipeline
	unmarshaler translator.Unmarshaler
	// exported are the spools whose traces are sent.
	exported []*spool.Spool
	budget   *source.Budget

	stop    context.CancelFunc
	running sync.WaitGroup
	release []func() // these run in reverse, once nothing else does

	// The Collector starts and stops the receiver once for each signal. Only at the last start are
	// all of its pipelines running, and only at the first stop do they all still run.
	unstarted int
	stopped   sync.Once
}

func newReceiver(cfg *Config, settings receiver.Settings) (*smfReceiver, error) {
	unmarshaler, err := translator.New(cfg.Decoding)
	if err != nil {
		return nil, err
	}
	sending := retry.Settings{
		Translators: delivery.NewTranslators(unmarshaler),
		Retry:       cfg.Retry,
		BatchBytes:  cfg.MaxBatchBytes,
		ParkAfter:   cfg.Refused.GiveUpAfter,
		AtOnce:      cfg.Refused.AtOnce,
	}
	var directory *deadletter.Directory
	if cfg.Refused.Directory != "" {
		directory = deadletter.New(cfg.Refused.Directory, cfg.Refused.MaxBytes)
		sending.Park = directory.Park
	}
	p, err := pipeline.New(pipeline.Settings{
		Settings:  settings,
		Leaps:     layout.LeapTable{Default: cfg.Decoding.LeapSeconds, BySystem: cfg.Decoding.LeapSecondsBySystem},
		Window:    delivery.NewWindow(cfg.MaxInFlight, sending.BatchBytes),
		Sender:    retry.NewSender(sending),
		Directory: directory,
	})
	if err != nil {
		return nil, err
	}
	r := &smfReceiver{cfg: cfg, stop: func() {}, pipeline: p, unmarshaler: unmarshaler, budget: source.NewBudget(cfg.MaxUnpackBytes)}
	return r, p.Telemetry.RegisterSmfInputsWaitingToUnpackCallback(p.Gauge(r.budget.Waiting))
}

// Start leaves the sources that did start to Shutdown, which the Collector calls also after a failure.
func (r *smfReceiver) Start(ctx context.Context, host component.Host) error {
	r.unstarted--
	if r.unstarted > 0 {
		return nil
	}
	r.pipeline.Host = host
	var lifetime context.Context
	lifetime, r.stop = context.WithCancel(context.Background())

	store, err := r.openStorage(ctx, host)
	if err != nil {
		return err
	}
	if err := r.startSpools(ctx, lifetime, store); err != nil {
		return err
	}
	for _, s := range []struct {
		name       string
		configured bool
		open       func(*source.Env) (source.Source, error)
	}{
		{"parked", r.pipeline.Directory != nil && r.pipeline.Next != nil, r.openParked},
		{"tcp", r.cfg.TCP.HasValue(), func(env *source.Env) (source.Source, error) { return tcp.New(ctx, r.cfg.TCP.Get(), env) }},
		{"http", r.cfg.HTTP.HasValue(), func(env *source.Env) (source.Source, error) { return http.New(ctx, r.cfg.HTTP.Get(), env) }},
		{"file", r.cfg.File.HasValue(), func(env *source.Env) (source.Source, error) { return r.openFiles(ctx, store, env) }},
		{"pipe", r.cfg.Pipe.HasValue(), func(env *source.Env) (source.Source, error) { return pipe.New(r.cfg.Pipe.Get(), env) }},
	} {
		if !s.configured {
			continue
		}
		out, err := r.pipeline.Output(s.name)
		if err != nil {
			return err
		}
		out.IsStream = s.name == "tcp" || s.name == "pipe"
		opened, err := s.open(&source.Env{Output: out, Framing: r.cfg.Decoding.Framing, Budget: r.budget})
		if err != nil {
			return err
		}
		r.running.Go(func() { opened.Run(lifetime) })
	}
	return nil
}

// claim keeps other receivers out of a directory, since they would deliver its spans to their own pipelines.
func (r *smfReceiver) claim(key, directory string) error {
	release, err := durable.Claim(directory)
	if err != nil {
		return fmt.Errorf("%s: %w", key, err)
	}
	r.release = append(r.release, release)
	return nil
}

func (r *smfReceiver) openParked(env *source.Env) (source.Source, error) {
	parked := pipeline.Parked{Output: env.Output}
	err := r.claim("refused::directory", r.cfg.Refused.Directory)
	if _, isOfTheDisk := errors.AsType[*fs.PathError](err); err != nil && !isOfTheDisk {
		return nil, err
	}
	// While the backend takes all, the receiver can do without the directory.
	parked.Health(r.cfg.Refused.Directory, errors.Join(err, env.Directory.Refresh()))
	return parked, nil
}

func (r *smfReceiver) openFiles(ctx context.Context, store storage.Client, env *source.Env) (source.Source, error) {
	if store == nil {
		env.Log.Info("No storage is set, so a restart forgets how far the files were read")
	}
	return file.New(ctx, r.cfg.File.Get(), r.cfg.ownDirectories(), store, env)
}

// openStorage returns nil if none is set.
func (r *smfReceiver) openStorage(ctx context.Context, host component.Host) (storage.Client, error) {
	if r.cfg.Storage == nil {
		return nil, nil
	}
	extension, ok := host.GetExtensions()[*r.cfg.Storage].(storage.Extension)
	if !ok {
		return nil, fmt.Errorf("storage: %q is not a running storage extension; configure it, and list it under service::extensions", r.cfg.Storage)
	}
	client, err := extension.GetClient(ctx, component.KindReceiver, r.pipeline.ID, "")
	// That word is all that file_storage says of a database that is locked.
	if err != nil && strings.Contains(err.Error(), "timeout") {
		return nil, fmt.Errorf("storage: %w; another Collector is probably using the directory of %s, so stop that one or give each its own", err, r.cfg.Storage)
	}
	if err != nil {
		return nil, fmt.Errorf("storage: %w", err)
	}
	r.release = append(r.release, func() {
		if err := client.Close(context.WithoutCancel(ctx)); err != nil {
			r.pipeline.Log.Warn("Cannot close the storage", zap.Error(err))
		}
	})
	return client, nil
}

func (r *smfReceiver) Shutdown(ctx context.Context) (err error) {
	r.stopped.Do(func() {
		receivers.Delete(r.cfg)
		r.stop()
		ended := make(chan struct{})
		go func() {
			defer close(ended)
			r.running.Wait()
			for _, release := range slices.Backward(r.release) {
				release()
			}
		}()
		err = r.pipeline.Drain(ctx, ended)
	})
	return err
}
