package file

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/zosotel/smfreceiver/framing"
)

// findStart passes over the content that was delivered already, from this file or
// any other. It returns the file's progress up to there.
func (p *pass) findStart(ctx context.Context) (start progress, err error) {
	own, from := p.own, p.own.cursor
	trusted, verified := p.trustsCursor(ctx), own.Verified && own.Stamp == p.view.stamp
	if !trusted {
		verified = !p.view.stamp.mayHideChanges(time.Now())
		if from, err = p.skipped(ctx); err != nil {
			return start, err
		}
	}
	known, err := p.farthestKnown(ctx, from)
	if err != nil {
		return start, err
	}

	replaced := own.At.Records > 0 && !known.passesOwn || own.Skip != nil && !own.Skip.Tail.isIn(p.view.handle)
	switch {
	case replaced && !p.view.settled && p.view.stamp.Size == own.Stamp.Size:
		return start, errUndecided // where a file is overwritten in place, old bytes follow the new and look written
	case replaced:
		p.store.add(checkpoint{Gone: time.Now().Unix(), progress: own.progress, Skip: own.Skip})
		p.store.update(p.key, func(c *checkpoint) { c.progress, c.Skip = progress{}, nil })
	case own.At.Records > 0 || own.Trailing > 0:
		start = own.progress
	}

	if known.At != start.At || p.view.stamp.Size < start.Stamp.Size {
		start.Trailing, start.Done = 0, 0
	}
	if other := known.source; other != nil && known.At.Records > start.At.Records {
		if start.Partial = start.Partial || other.Partial || other.Losses > 0; other.At == known.At {
			start.Trailing = other.Trailing
		}
	}
	if !known.At.Packed {
		start.Done = max(start.Done, known.At.Offset)
	}
	start.Partial = start.Partial || !trusted && from.At.Records > 0
	start.cursor, start.Stamp, start.Verified, start.Finished = known.cursor, p.view.stamp, verified, false
	return start, nil
}

// trustsCursor reports whether the content before the file's own cursor can be taken as unchanged, without reading it.
func (p *pass) trustsCursor(ctx context.Context) bool {
	own, now := p.own, p.view.stamp
	switch {
	case own.At.Records == 0:
		return false
	case now == own.Stamp && own.Verified:
		return true
	case p.view.settled || own.At.Packed || now.Size <= alwaysVerify || now != own.Stamp && now.Size <= own.Stamp.Size:
		return false
	}
	p.seek(ctx, p.view, cursor{At: own.Previous})
	return p.nextMark() == nil && p.at.At == own.At
}

// skipped returns the cursor after the content that a skip names, if the file starts with such.
func (p *pass) skipped(ctx context.Context) (end cursor, err error) {
	s := p.store.skipIn(p.view.handle)
	if s == nil {
		return end, nil
	}
	v := p.view
	v.seen, v.settled, v.mayGrow = sighting{Size: s.Tail.End, Tail: s.Tail}, true, true
	for p.seek(ctx, v, cursor{}); ; end = p.at {
		record, err := p.nextRecord()
		if err != nil && !isEnd(err) {
			return end, err
		} else if err != nil || !s.covers(record, p.reader) {
			return end, nil //nolint:nilerr // the end of the file is no failure
		}
	}
}

// isEnd reports whether err says that there are no more records for now, and not that reading failed.
func isEnd(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, errCut) || errors.Is(err, errUnwritten) || errors.Is(err, framing.ErrUnreadable)
}

// A match is the last place at which a file agrees with known content.
type match struct {
	cursor
	source    *checkpoint // of that content, if there is any
	passesOwn bool        // the file has all the content of its own checkpoint
}

// farthestKnown reads on from a cursor for as long as any known content may match.
func (p *pass) farthestKnown(ctx context.Context, from cursor) (best match, err error) {
	p.seek(ctx, p.view, from)
	best.cursor = from
	if from.At.Records == 0 {
		if err := p.nextMark(); err != nil {
			return best, undecided(err, p.own.remembers())
		}
	}
	alike, ok := p.store.lock(p.at.first())
	if !ok {
		return best, errLocked
	}
	p.first = p.at.first()
	alike = slices.DeleteFunc(alike, func(c *checkpoint) bool { return c.At.Records < p.at.At.Records || !c.startsAs(&p.at) })

	for {
		alike = slices.DeleteFunc(alike, func(c *checkpoint) bool {
			same, known := c.compare(&p.at)
			if same {
				best = match{p.at, c, best.passesOwn || p.at.At.mark == p.own.At.mark}
			}
			return known && !same || c.At.Records == p.at.At.Records
		})
		if len(alike) == 0 {
			return best, nil
		}
		if err := p.nextMark(); err != nil {
			return best, undecided(err, true)
		}
	}
}

// undecided words the end of a file at which known content may still go on. Once the file has settled, that is no error.
func undecided(end error, mayRepeat bool) error {
	switch {
	case errors.Is(end, errUnwritten) && mayRepeat:
		return errUndecided
	case isEnd(end):
		return nil
	}
	return end
}
