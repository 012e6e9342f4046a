package file

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"go.opentelemetry.io/collector/extension/xextension/storage"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/internal/source"
	"github.com/zosotel/smfreceiver/internal/source/file/checkpoint"
	"github.com/zosotel/smfreceiver/internal/source/file/disk"
	"github.com/zosotel/smfreceiver/internal/source/file/matcher"
	"github.com/zosotel/smfreceiver/internal/source/file/tracker"
)

// newDisk lets a test make a folder hang.
var newDisk = disk.New

// New loads the checkpoints from client. With
// nil it keeps them in memory. It never reads the files in own, which are the receiver's other directories.
func New(ctx context.Context, cfg *Config, own map[string]string, client storage.Client, env *source.Env) (source.Source, error) {
	if cfg.removesFiles() {
		env.Log.Warn("Finished files are deleted or moved, and an upload that stalls for settle_time can look finished; " +
			"upload under a name that file::include does not match, and rename the file afterwards")
	}
	persistent := client != nil
	if !persistent {
		client = storage.NewNopClient()
	}
	store, err := checkpoint.Open(ctx, client, env)
	if err != nil {
		return nil, fmt.Errorf("storage: %w", err)
	}

	l := newLoop(*cfg, own, store, env)
	l.persistent = persistent
	if err := l.start(ctx, time.Now()); err != nil {
		for f := range l.files.handles.held {
			l.files.handles.close(f)
		}
		return nil, fmt.Errorf("storage: %w", err)
	}
	return l, nil
}

func newLoop(cfg Config, own map[string]string, store *checkpoint.Store, env *source.Env) *loop {
	unread := slices.DeleteFunc(append(slices.Collect(maps.Values(own)), cfg.MoveAfterRead), func(folder string) bool { return folder == "" })
	d := newDisk()
	m := matcher.New(d, cfg.Include, cfg.Exclude, unread)

	open := &handles{disk: d, names: m.Names, log: env.Log, held: map[*followed]bool{}, wasRead: map[*followed]bool{}}
	all := &files{
		removes: cfg.removesFiles(), matcher: m, store: store, env: env, handles: open,
		tracker:  &tracker.Tracker{SettleTime: cfg.SettleTime, PollInterval: cfg.PollInterval},
		missing:  &missing{settleTime: cfg.SettleTime, store: store, env: env, handles: open},
		siblings: &siblings{disk: d, matcher: m, wanted: map[string][]departed{}},
		skipper:  &skipper{store: store, handles: open, log: env.Log},
		all:      map[matcher.Identity]*followed{}, active: map[*followed]bool{},
	}
	return &loop{
		cfg: cfg, disk: d, matcher: m, store: store, env: env, files: all, reads: newReads(store, env, all),
		finisher: &finisher{
			moveTo: cfg.MoveAfterRead, names: m.Names, store: store, env: env, files: all,
			turns: make(chan struct{}, maxRemovals), ended: make(chan endedRemoval, maxRemovals), stopped: make(chan struct{}),
		},
		notices:   &notices{disk: d, env: env, silent: map[string]bool{}},
		unmatched: &unmatched{cfg: cfg, disk: d, files: all, others: map[string]*otherFile{}},
	}
}

// start finds out what has happened since the last stop.
func (l *loop) start(ctx context.Context, now time.Time) error {
	l.files.missing.load(now)
	l.files.discover(now)
	if len(l.files.all) == 0 {
		l.env.Log.Warn("No file matches file::include yet; waiting for one", zap.Strings("include", l.cfg.Include))
	}
	for _, key := range l.store.Vanished() {
		l.files.noteGone(key, now)
	}
	l.files.missing.findInOpenFiles() // it may be under another name now
	if l.store.IsNew && l.cfg.StartAt == startAtEnd {
		l.files.skipper.begin(l.files.activeInOrder(), l.matcher.Failed(), now)
	}
	l.files.adoptSiblings(now)

	if err := l.registerGauges(); err != nil {
		return err
	}
	// Without the first header, the next start would skip the files that came meanwhile.
	if err := l.store.Save(ctx); l.store.IsNew {
		return err
	}
	return nil
}

func (l *loop) registerGauges() error {
	return errors.Join(
		l.env.Telemetry.RegisterSmfFileBacklogBytesCallback(l.env.Gauge(l.backlog.Load)),
		l.env.Telemetry.RegisterSmfFilesCallback(func(_ context.Context, gauge metric.Int64Observer) error {
			counts := maps.Collect(l.files.tracker.Counts())
			counts["unmatched"] = l.unmatched.count.Load()
			for state, count := range counts {
				gauge.Observe(count, l.env.ReceiverLabel(), metric.WithAttributes(attribute.String("state", state)))
			}
			return nil
		}),
	)
}
