package file

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/zosotel/smfreceiver/internal/source"
	"github.com/zosotel/smfreceiver/internal/source/file/checkpoint"
	"github.com/zosotel/smfreceiver/internal/source/file/disk"
	"github.com/zosotel/smfreceiver/internal/source/file/matcher"
	"github.com/zosotel/smfreceiver/internal/source/file/tracker"
)

// A loop polls, and does for each active file what the tracker says.
type loop struct {
	cfg     Config
	disk    *disk.Disk
	matcher *matcher.Matcher
	store   *checkpoint.Store
	env     *source.Env

	files     *files
	reads     *reads
	finisher  *finisher
	notices   *notices
	unmatched *unmatched

	persistent bool
	forgetAt   time.Time
	backlog    atomic.Int64
}

func (l *loop) Run(ctx context.Context) {
	defer context.AfterFunc(ctx, l.disk.Hurry)()
	nextPoll := time.NewTimer(l.cfg.PollInterval)
	defer nextPoll.Stop()
	l.tendAll(ctx, time.Now())
	for ctx.Err() == nil {
		l.reads.startNext(ctx, time.Now())
		select {
		case <-nextPoll.C:
			began := time.Now()
			l.poll(ctx, began)
			// Polls that are slow, as on a share, must leave the loop time to start reads.
			nextPoll.Reset(max(l.cfg.PollInterval, time.Since(began)))
		case read := <-l.reads.ended:
			l.reads.end(read, time.Now())
			l.maintain(ctx, read.file, time.Now())
		case removal := <-l.finisher.ended:
			l.finisher.end(removal, time.Now())
			l.maintain(ctx, removal.file, time.Now())
		case <-ctx.Done():
		}
	}
	l.stop(context.WithoutCancel(ctx))
}

func (l *loop) poll(ctx context.Context, now time.Time) {
	l.files.discover(now)
	l.tendAll(ctx, now)
	l.backlog.Store(l.files.backlog())
	l.files.adoptSiblings(now)
	l.files.missing.reportDue(now)
	l.notices.tellOfSilentFolders()
	l.unmatched.check(now)
	if now.After(l.forgetAt) {
		l.forgetAt = now.Add(time.Minute)
		l.store.ForgetOld(now)
	}
	l.store.SaveSoon(ctx)
}

// tendAll goes in the order in which the files were found, so they are read in that order.
func (l *loop) tendAll(ctx context.Context, now time.Time) {
	for _, f := range l.files.activeInOrder() {
		l.maintain(ctx, f, now)
	}
}

func (l *loop) maintain(ctx context.Context, f *followed, now time.Time) {
	facts := tracker.Facts{Named: len(l.matcher.Names(f.identity)) > 0, Open: f.handle != nil}
	switch f.Next(facts, now) {
	case tracker.Nothing:
	case tracker.Examine:
		l.files.changed(f, now)
	case tracker.Read:
		l.reads.enqueue(f)
	case tracker.Finish:
		l.finisher.finish(ctx, f, now)
	case tracker.Remove:
		l.finisher.remove(ctx, f)
	case tracker.Close:
		l.files.handles.close(f)
		delete(l.files.active, f)
	case tracker.Drop:
		l.files.drop(f, now)
	}
}

func (l *loop) stop(ctx context.Context) {
	l.reads.stop()
	l.finisher.stop()
	now := time.Now()
	for f := range l.files.active {
		// The next start may find a file that was moved, if it knows of it.
		isNamed := len(l.matcher.Names(f.identity)) > 0
		if !isNamed && (f.unlinked || !l.persistent) {
			l.files.drop(f, now)
		}
		l.files.handles.close(f)
	}
	if !l.persistent {
		l.files.missing.reportAll()
	}
	l.store.Close(ctx)
}
