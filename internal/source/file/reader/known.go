package reader

import (
	"errors"
	"slices"
	"time"

	"github.com/zosotel/smfreceiver/internal/source/file/checkpoint"
)

// alwaysVerify is the size up to which each read starts at a file's start. A larger
// one that has only grown is read from its start just once more, when it settles.
const alwaysVerify = 1 << 20

// A search passes over the content that was delivered already, from this file or any other.
type search struct {
	Snapshot
	*records
	index *checkpoint.Index
	key   checkpoint.Key
	own   *checkpoint.Checkpoint
}

// findStart returns the file's progress up to where its new content starts.
func (s *search) findStart() (start checkpoint.Progress, err error) {
	own := s.own
	from, verified := own.Cursor, own.Verified && own.Stamp == s.Stamp
	trusted := s.trustsCursor()
	if !trusted {
		verified = !s.Stamp.MayHideChanges(time.Now())
		if from, err = s.beginning(); err != nil {
			return start, err
		}
	}
	known, err := s.farthestKnown(from)
	if err != nil {
		return start, err
	}

	replaced := own.At.Records > 0 && !known.passesOwn || own.Skip != nil && !own.Skip.Tail.IsIn(s.File)
	switch {
	case replaced && !s.Settled && s.Stamp.Size == own.Stamp.Size:
		return start, ErrUndecided // where a file is overwritten in place, old bytes follow the new and look written
	case replaced:
		s.index.Retire(s.key, time.Now())
	case own.At.Records > 0 || own.Trailing > 0:
		start = own.Progress
	}

	if known.At != start.At || s.Stamp.Size < start.Stamp.Size {
		start.Trailing, start.Done = 0, 0
	}
	if other := known.source; other != nil && known.At.Records > start.At.Records {
		start.Partial = start.Partial || other.Partial || other.Losses > 0
		if other.At == known.At {
			start.Trailing = other.Trailing
		}
	}
	if !known.At.Packed {
		start.Done = max(start.Done, known.At.Offset)
	}
	start.Partial = start.Partial || !trusted && from.At.Records > 0
	start.Cursor = known.Cursor
	start.Stamp, start.Verified = s.Stamp, verified
	start.Finished = false
	return start, nil
}

// trustsCursor reports whether the content before the file's own cursor can be taken as unchanged, without reading it.
func (s *search) trustsCursor() bool {
	own, now := s.own, s.Stamp
	switch {
	case own.At.Records == 0:
		return false
	case now == own.Stamp && own.Verified:
		return true
	case s.Settled || own.At.Packed || now.Size <= alwaysVerify || now != own.Stamp && now.Size <= own.Stamp.Size:
		return false
	}
	s.seek(s.Snapshot, checkpoint.Cursor{At: own.Previous})
	return s.nextDigest() == nil && s.cursor.At == own.At
}

// beginning returns the cursor from which the file's content counts. As a rule that is its start.
func (s *search) beginning() (checkpoint.Cursor, error) {
	if skip := s.index.SkipIn(s.File); skip != nil {
		return s.passOver(skip)
	}
	return checkpoint.Cursor{At: checkpoint.RecordEnd{Position: afterTruncation(s.ctx, s.Snapshot, s.own.TruncatedAt)}}, nil
}

func (s *search) passOver(skip *checkpoint.Skip) (end checkpoint.Cursor, err error) {
	prefix := s.Snapshot
	prefix.Seen = checkpoint.Extent{Size: skip.Tail.End, Tail: skip.Tail}
	prefix.Settled, prefix.isPrefix = true, true
	s.seek(prefix, checkpoint.Cursor{})
	for {
		record, err := s.nextRecord()
		if err != nil && !isEnd(err) {
			return end, err
		}
		if err != nil || !skip.Covers(record, s.reader) {
			return end, nil //nolint:nilerr // the end of the file is no failure
		}
		end = s.cursor
	}
}

// A match is the last record up to which a file agrees with known content.
type match struct {
	checkpoint.Cursor
	source    *checkpoint.Checkpoint // of that content, if there is any
	passesOwn bool                   // the file has all the content of its own checkpoint
}

// farthestKnown reads on from a cursor for as long as any known content may match.
func (s *search) farthestKnown(from checkpoint.Cursor) (best match, err error) {
	s.seek(s.Snapshot, from)
	best.Cursor = from
	if from.At.Records == 0 {
		if err := s.nextDigest(); err != nil {
			return best, undecided(err, s.own.Remembers())
		}
	}
	alike, ok := s.index.Lock(s.cursor.First(), s.key)
	if !ok {
		return best, ErrBusy
	}
	alike = slices.DeleteFunc(alike, func(c *checkpoint.Checkpoint) bool {
		return c.At.Records < s.cursor.At.Records || !c.StartsAs(&s.cursor)
	})

	for {
		alike = slices.DeleteFunc(alike, func(c *checkpoint.Checkpoint) bool {
			same, known := c.Compare(&s.cursor)
			if same {
				best = match{s.cursor, c, best.passesOwn || s.cursor.At.Digest == s.own.At.Digest}
			}
			return known && !same || c.At.Records == s.cursor.At.Records
		})
		if len(alike) == 0 {
			return best, nil
		}
		if err := s.nextDigest(); err != nil {
			return best, undecided(err, true)
		}
	}
}

// undecided words the end of a file at which known content may still go on. Once the file has settled, that is no error.
func undecided(end error, mayRepeat bool) error {
	switch {
	case errors.Is(end, ErrUnwritten) && mayRepeat:
		return ErrUndecided
	case isEnd(end):
		return nil
	}
	return end
}
