package file

import (
	"context"
	"errors"
	"io"
	"os"
	"time"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/source"
)

// turnSize is how much of a plain file is read before a waiting file gets its turn.
const turnSize = 16 << 20

var (
	errCaughtUp = errors.New("the end of the file, for now")
	errTurnOver = errors.New("other files are waiting")
	errReplaced = errors.New("the file's content was replaced")
)

// A turn reads one open file from its checkpoint on. It runs in its own
// goroutine, and then goes back to the watcher with its outcome.
type turn struct {
	entry  *entry
	slot   *slot
	path   string
	file   *os.File
	info   os.FileInfo
	stream *source.Stream
	store  *store

	checkpoint checkpoint
	othersWait func() bool

	offset int64       // of the next read
	anchor fingerprint // the last bytes read
	limit  int64       // of reading, while skipping
	began  int64
	done   <-chan struct{}

	err        error
	incomplete bool
	unpackTime time.Duration // spent to get back to the checkpoint
}

func (t *turn) run(ctx context.Context) {
	defer t.file.Close()
	t.done, t.anchor = ctx.Done(), t.checkpoint.Tail
	t.stream.Begin(t.path)

	if t.checkpoint.Skip {
		t.err = t.skipExisting(ctx)
	}
	if c := t.checkpoint; t.err == nil && c.Complete && c.Tail.End == t.info.Size() {
		t.err = errCaughtUp
	}
	for t.err == nil || errors.Is(t.err, errTurnOver) && !t.othersWait() {
		t.err = t.deliver(ctx)
	}
	if errors.Is(t.err, errCaughtUp) && t.incomplete && t.checkpoint.Tail.End == 0 {
		t.err = t.explain()
	}
}

func (t *turn) resume() {
	t.offset, t.began = 0, t.checkpoint.Offset
	t.stream.Reader.Resume(t, t.store.out.Framing, t.checkpoint.position())
}

func (t *turn) deliver(ctx context.Context) error {
	t.resume()
	for first := time.Now(); ; first = (time.Time{}) {
		end := t.stream.Fill()
		if t.checkpoint.Packed && !first.IsZero() {
			t.unpackTime = time.Since(first)
		}
		// Delivery may take hours, and the file may be another by then.
		next, changed := t.nextCheckpoint(end)
		if err := t.stream.Deliver(ctx); err != nil {
			return err
		}
		if changed != nil {
			return changed
		}
		if t.commit(ctx, next); end != nil {
			return end
		}
	}
}

// skipExisting reads through the records that were there at the first start.
// Nothing less finds a record boundary for certain.
func (t *turn) skipExisting(ctx context.Context) error {
	t.limit = t.checkpoint.Tail.End
	defer func() { t.limit = 0 }()
	t.resume()

	var end error
	for isDamage := true; end == nil || isDamage; {
		_, end = t.stream.Reader.Next()
		_, isDamage = errors.AsType[*framing.Damage](end)
	}
	if !errors.Is(end, errCaughtUp) && !errors.Is(end, io.EOF) {
		return end
	}
	next, err := t.nextCheckpoint(end)
	if err == nil {
		t.commit(ctx, next)
	}
	return err
}

// nextCheckpoint describes where the reader stands after it ended with end.
func (t *turn) nextCheckpoint(end error) (checkpoint, error) {
	if errors.Is(end, framing.ErrUnreadable) {
		return t.checkpoint, nil
	}
	next, at := t.checkpoint, t.stream.Reader.Position()
	t.incomplete = t.stream.Reader.Incomplete()
	known := at.Offset
	if at.Packed {
		known = max(t.offset, next.Tail.End)
	}
	if at.Offset == 0 && at.Member == 0 || known < minHead {
		return next, nil
	}

	next.setPosition(at)
	next.Skip, next.Modified = false, t.info.ModTime().UTC()
	next.Complete = at.Packed && errors.Is(end, errCaughtUp) && !t.incomplete
	if err := next.identify(t.file, known); err != nil || !t.anchor.matches(t.file) {
		return next, errReplaced
	}
	return next, nil
}

func (t *turn) commit(ctx context.Context, next checkpoint) {
	if next != t.checkpoint {
		t.checkpoint = next
		_ = t.store.save(ctx, map[*slot]checkpoint{t.slot: next}) // logged there
	}
}

// explain tells a file that is too short to show its framing from one that is not SMF.
func (t *turn) explain() error {
	const enough = 512
	if t.info.Size() < enough || t.stream.Reader.Position().Packed {
		return errCaughtUp
	}
	t.stream.Reader.Reset(io.NewSectionReader(t.file, 0, t.info.Size()), t.store.out.Framing)
	if _, err := t.stream.Reader.Next(); errors.Is(err, framing.ErrUnreadable) {
		return err
	}
	return errCaughtUp
}

// Read never returns io.EOF, since the file may grow, and never returns bytes
// that do not continue those before them.
func (t *turn) Read(p []byte) (int, error) {
	select {
	case <-t.done:
		return 0, context.Canceled
	default:
	}
	if t.limit > 0 {
		p = p[:min(int64(len(p)), t.limit-t.offset)]
	} else if at := t.stream.Reader.Position(); !at.Packed && at.Offset-t.began >= turnSize {
		return 0, errTurnOver
	}

	n, err := t.file.ReadAt(p, t.offset)
	switch {
	case n == 0 && (err == nil || errors.Is(err, io.EOF)):
		return 0, errCaughtUp
	case n == 0:
		return 0, err
	case !t.anchor.matches(t.file):
		return 0, errReplaced
	}
	t.offset += int64(n)
	t.anchor = fingerprintOf(p[max(n-maxTail, 0):n], t.offset)
	t.stream.CountRead(n)
	return n, nil
}

// Seek supports only io.SeekStart, which is all that a framing.Reader uses.
func (t *turn) Seek(offset int64, _ int) (int64, error) {
	t.offset = offset
	return offset, nil
}
