package checkpoint

import (
	"cmp"
	"encoding/json"
	"io"
	"math/bits"
	"slices"

	"github.com/zosotel/smfreceiver/framing"
)

const (
	minHead = 16
	maxHead = 1024
)

// A Skip is content that must not be delivered, and of which there are no digests
// yet: what start_at: end found, or what format version 1 had delivered. The first
// read of it makes them. Its JSON is that of a whole checkpoint in version 1.
type Skip struct {
	// Head's size is a power of two, so a few lookups find any file's skips.
	Head Fingerprint `json:"head"`
	Tail Fingerprint `json:"tail"`
	Position
	// All says that every record before Tail.End is skipped, whatever the position.
	All bool `json:"skip,omitempty"`
	// Complete says that a packed file was read to Tail.End.
	Complete bool `json:"complete,omitempty"`
}

func (s *Skip) valid() bool {
	return s.Offset >= 0 && s.Member >= 0 && s.Head.End == int64(s.Head.Size) && minHead <= s.Head.Size && s.Head.Size <= maxHead &&
		s.Tail.Size > 0 && s.Tail.valid()
}

// SkipAll returns nil for a file that is too short to hold a record.
func SkipAll(file io.ReaderAt, size int64) (*Skip, error) {
	if size < minHead {
		return nil, nil
	}
	headSize := 1 << (bits.Len64(uint64(min(size, maxHead))) - 1)
	head, errHead := readBefore(file, int64(headSize), headSize)
	tail, errTail := readBefore(file, size, maxFingerprint)
	if err := cmp.Or(errHead, errTail); err != nil {
		return nil, err
	}
	return &Skip{Head: fingerprintOf(head, int64(headSize)), Tail: fingerprintOf(tail, size), All: true}, nil
}

// Unlisted are the folders and files that the first start could not see into, with start_at: end.
type Unlisted struct {
	At    int64  `json:"at"` // of that start, in nanoseconds since 1970
	Paths []Path `json:"paths"`
}

func fromVersion1(data []byte) (Checkpoint, error) {
	var old struct {
		Path Path `json:"path"`
		Skip
	}
	err := json.Unmarshal(data, &old)
	return Checkpoint{Path: old.Path, Seen: Extent{Size: old.Tail.End, Tail: old.Tail}, Progress: Progress{Done: old.Tail.End}, Skip: &old.Skip}, err
}

// Covers reports whether s takes in the record that r has just read from the bytes before s.Tail.End.
func (s *Skip) Covers(record framing.Record, r *framing.Reader) bool {
	if s.All || !s.Packed {
		return true
	}
	// Version 1 read tar as damaged records, so its positions mean nothing inside that.
	if slices.ContainsFunc(r.Wrappers(), func(name string) bool { return name != "gzip" && name != "zstd" && name != "zip" }) {
		return s.Complete
	}
	member := r.Position().Member
	return member < s.Member || member == s.Member && record.Offset < s.Offset
}
