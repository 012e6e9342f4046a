package file

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync/atomic"
	"time"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/archive"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/source"
)

const (
	// passSize is how much of a plain file is read before a file that waits gets a pass.
	passSize = 64 << 20
	// alwaysVerify is the size up to which each pass reads a file from its start. A
	// larger one that has only grown is read from its start just once more, when it settles.
	alwaysVerify = 1 << 20
	// maxPadding is the most zeros that a wrapper is taken to end with.
	maxPadding = 16 << 10
)

// The ways in which a pass ends before the file does.
var (
	errCut       = errors.New("the file ends inside a record or an archive")
	errUndecided = errors.New("the file may be repeating known content")
	errLocked    = errors.New("a file that starts alike is being read")
	errGaveWay   = errors.New("other files are waiting")
)

// A pass reads what is new in one file. It runs in its own goroutine, and then goes back to the watcher.
type pass struct {
	file       *file
	view       view
	path       string
	key        key
	store      *store
	out        *source.Output
	reader     *framing.Reader
	othersWait *atomic.Bool

	own      *checkpoint // as it was at the start
	content  *content
	at       cursor // after the last record read
	trailing int    // what else was read since then
	first    uint64 // the digest that is locked

	// The outcome.
	end       error         // io.EOF if the file is complete
	rereading time.Duration // the time it took to find where the new content starts
	types     map[int]bool  // of the foreign records
}

func (p *pass) run(ctx context.Context) {
	p.own, p.types = p.store.get(p.key), map[int]bool{}
	defer func() { p.store.unlock(p.first) }()

	began := time.Now()
	start, err := p.findStart(ctx)
	if p.rereading, p.end = time.Since(began), err; err == nil {
		p.end = p.deliver(ctx, start)
	}
}

// seek makes the next record the one after a cursor.
func (p *pass) seek(ctx context.Context, v view, to cursor) {
	var start [sector]byte
	n, _ := v.handle.ReadAt(start[:], 0)
	p.content = &content{view: v, ctx: ctx, packed: to.At.Packed || archive.Match(start[:n]) == layout.Yes}
	p.at, p.trailing = to, 0
	p.reader.Resume(p.content, p.out.Framing, to.At.toResume())
}

// next returns the next record or damage, and moves past it. A record that is cut is neither: its rest may come.
func (p *pass) next() (framing.Record, *framing.Damage, error) {
	record, err := p.reader.Next()
	damage, isDamage := errors.AsType[*framing.Damage](err)
	after := p.reader.Position()
	if after.Packed && !p.content.packed && !p.content.settled {
		// A wrapper is joined to plain records, and its bytes were not checked for zeros.
		return record, nil, errUnwritten
	}
	switch {
	case errors.Is(err, framing.ErrTruncated) && p.content.ended:
		return record, nil, errCut
	case errors.Is(err, framing.ErrUnreadable) && !p.content.settled:
		return record, nil, errUnwritten
	case err != nil && !isDamage:
		return record, nil, err
	case isDamage && p.content.touchesHole(record, max(after.Offset, damage.Offset+damage.Length)+layout.RDWSize):
		return record, nil, errUnwritten
	case isDamage:
		p.trailing++
		return record, damage, nil
	case p.content.touchesHole(record, after.Offset):
		return record, nil, errUnwritten
	}

	before := p.at.At.Records
	if p.at.advance(record.Bytes, after); p.at.At.Records == before {
		p.trailing++
	} else {
		p.trailing = 0
	}
	if p.at.LastSpanRecord.Records == 0 {
		parsed, _ := decoder.Parse(record.Bytes)
		p.types[parsed.Type()] = true
	}
	return record, nil, nil
}

// nextRecord is next for content that is not to be delivered, and whose damage is no news.
func (p *pass) nextRecord() (framing.Record, error) {
	for {
		if record, damage, err := p.next(); damage == nil {
			return record, err
		}
	}
}

// nextMark reads on to the next record that counts toward the digest.
func (p *pass) nextMark() (err error) {
	for before := p.at.At.Records; err == nil && p.at.At.Records == before; {
		_, err = p.nextRecord()
	}
	return err
}

// deliver hands on all that follows start, and saves a checkpoint after each batch.
func (p *pass) deliver(ctx context.Context, start progress) (end error) {
	p.seek(ctx, p.view, start.cursor)
	in, now, counted := p.out.Open(ctx, p.path), start, start.Done
	checkpoint := func() func() {
		c := now
		p.out.CountRead(c.Done - counted)
		counted = max(counted, c.Done)
		return func() { p.commit(ctx, c, in.Committed) }
	}

	for end == nil {
		record, damage, err := p.next()
		switch {
		case err != nil:
			end = err
			continue
		case p.at.At == start.At && p.trailing <= start.Trailing:
			continue
		case !in.Fits(record):
			if in.Flush(checkpoint()); !now.At.Packed && now.Done-start.Done > passSize && p.othersWait.Load() {
				end = errGaveWay
				continue
			}
		}
		if damage != nil {
			end = in.AddDamage(damage)
		} else {
			end = in.Add(record)
		}
		if end == nil {
			now.cursor, now.Trailing, now.Done = p.at, p.trailing, p.done()
		}
	}

	in.Flush(checkpoint())
	if _, err := in.Close(); err != nil {
		return err
	}
	p.conclude(&now, end)
	checkpoint()()
	return end
}

// done returns how many of the file's bytes have been read. In a wrapper, only its end makes that certain.
func (p *pass) done() int64 {
	if at := p.reader.Position(); !at.Packed {
		return at.Offset
	}
	return min(p.content.offset, p.view.seen.Size-1)
}

// conclude notes in c what the end of the pass shows.
func (p *pass) conclude(c *progress, end error) {
	unreadable := errors.Is(end, framing.ErrUnreadable)
	c.Finished = errors.Is(end, io.EOF) || errors.Is(end, errCut) || unreadable
	caughtUp := p.content.ended && !p.reader.Incomplete() && len(p.content.holes) == 0
	if errors.Is(end, io.EOF) || unreadable || errors.Is(end, errUnwritten) && (caughtUp || p.content.packed && p.content.withheld > 0 && p.content.withheld <= maxPadding) {
		c.Done = p.view.seen.Size
	}
	if unreadable {
		c.Losses++
	}
	if c.Finished && !slices.Contains(c.Ends, c.At.mark) {
		c.Ends = append(slices.Clone(c.Ends[max(len(c.Ends)-maxEnds+2, 0):]), c.LastSpanRecord, c.At.mark)
	}
}

func (p *pass) commit(ctx context.Context, c progress, totals source.Totals) {
	c.Spans, c.Losses = c.Spans+totals.Spans, c.Losses+totals.Losses
	p.store.update(p.key, func(stored *checkpoint) { stored.progress, stored.Skip = c, nil })
	p.store.saveSoon(ctx)
}
