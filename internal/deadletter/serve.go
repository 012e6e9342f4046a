package deadletter

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/durable"
	"github.com/zosotel/smfreceiver/internal/retry"
)

const (
	refreshEvery = 5 * time.Second
	// maxTurns is how many files are offered at once, while the backend takes them all.
	maxTurns = 8
	// maxFileBytes is twice the largest batch, which leaves room for a header before each span.
	maxFileBytes = 512 << 20
)

// ErrDamaged is wrapped by the error for a file that was set aside, once the spans that could be read were parked anew.
var ErrDamaged = errors.New("the file is damaged")

// An Offer gives a file's spans a turn, and returns those that are left.
type Offer func(spans []delivery.Span) (left []delivery.Span)

// A Backend is where Serve offers the files.
type Backend interface {
	Offer(ctx context.Context, path string, spans []delivery.Span) (left []delivery.Span)
	// TakesAll reports whether its latest requests have passed.
	TakesAll() bool
	// Health tells of each use of a file or of the directory itself, and of what went wrong.
	Health(path string, err error)
}

// Serve offers the files in turn, until ctx ends.
func (d *Directory) Serve(ctx context.Context, to Backend) {
	refresh := time.NewTicker(refreshEvery)
	defer refresh.Stop()
	ended, running := make(chan struct{}), 0
	for ctx.Err() == nil {
		for running == 0 || running < maxTurns && to.TakesAll() {
			path, ok := d.takeNext()
			if !ok {
				break
			}
			running++
			go func() {
				d.giveTurn(ctx, path, to)
				ended <- struct{}{}
			}()
		}
		select {
		case <-ended:
			running--
		case <-d.parked:
		case <-refresh.C:
			to.Health(d.path, d.Refresh())
		case <-ctx.Done():
		}
	}
	for ; running > 0; running-- {
		<-ended
	}
}

func (d *Directory) takeNext() (path string, ok bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.queue) == 0 {
		return "", false
	}
	path, d.queue = d.queue[0], d.queue[1:]
	return path, true
}

func (d *Directory) giveTurn(ctx context.Context, path string, to Backend) {
	left, err := d.Turn(path, func(spans []delivery.Span) []delivery.Span { return to.Offer(ctx, path, spans) })
	to.Health(path, err)
	if err != nil && !errors.Is(err, ErrDamaged) {
		// No gap slows a file that cannot be read, or that is delivered and cannot be removed.
		retry.Sleep(ctx, refreshEvery)
	} else if left == 0 {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.queue = append(d.queue, path)
}

// Turn offers one file, and then removes or rewrites it. It returns how many spans that still holds.
func (d *Directory) Turn(path string, offer Offer) (left int, err error) {
	records, err := read(path)
	if errors.Is(err, fs.ErrNotExist) {
		return 0, d.replace(path, nil)
	}
	if err != nil {
		return 0, err
	}
	spans := SpansIn(records)
	if !bytes.Equal(delivery.RecordsOf(spans), records) {
		return 0, d.setAside(path, spans)
	}
	rest := spans
	if len(spans) > 0 {
		rest = offer(spans)
	}
	if len(rest) > 0 && len(rest) == len(spans) {
		return len(rest), nil
	}
	return len(rest), d.replace(path, rest)
}

// replace leaves only these spans in a file, and keeps its age. A file that an operator has removed stays removed.
func (d *Directory) replace(path string, spans []delivery.Span) (err error) {
	var now file
	if len(spans) == 0 {
		err = os.Remove(path)
	} else {
		records := delivery.RecordsOf(spans)
		makeUnique(records)
		err = durable.WriteFile(path, records, func(temporary string) error {
			old, err := os.Stat(path)
			if err == nil {
				now = file{bytes: int64(len(records)), spans: len(spans), since: old.ModTime()}
				_ = os.Chtimes(temporary, now.since, now.since) // the age is only for a gauge
			}
			return err
		})
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if known, ok := d.files[path]; ok && now != (file{}) {
		now.since = known.since
	}
	d.set(path, now)
	return nil
}

func (d *Directory) setAside(path string, readable []delivery.Span) error {
	if len(readable) > 0 {
		if _, err := d.write(delivery.RecordsOf(readable)); err != nil {
			return err
		}
	}
	if err := os.Rename(path, path+".damaged"); err != nil {
		return err
	}
	return errors.Join(d.replace(path, nil),
		fmt.Errorf("%w; the %d spans that can be read are parked anew, and smftrace inspect %s.damaged shows the rest", ErrDamaged, len(readable), path))
}

func read(path string) ([]byte, error) {
	if info, err := os.Stat(path); err == nil && info.Size() > maxFileBytes {
		return nil, fmt.Errorf("%s is over %d MiB, so the receiver did not write it; move it into the watched folder", path, maxFileBytes>>20)
	}
	return os.ReadFile(path)
}

// SpansIn returns the spans that can be read of parked records.
func SpansIn(records []byte) []delivery.Span {
	reader := framing.NewReader(bytes.NewReader(records), framing.RDW)
	return delivery.BatchOf(func(yield func(framing.Record) bool) {
		for {
			record, err := reader.Next()
			if _, isDamage := errors.AsType[*framing.Damage](err); !isDamage && (err != nil || !yield(record)) {
				return
			}
		}
	}).Spans()
}
