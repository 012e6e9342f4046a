// Package checkpoint is what is stored about files: its format and versions, and
// the lookup by content. It knows nothing of polling.
package checkpoint

import (
	"slices"

	"github.com/zosotel/smfreceiver/internal/source/file/disk"
)

// A Checkpoint is what is stored about one file. It outlives the file, so that its content is known if
// it comes again. A change to its JSON needs a new formatVersion and a migration, unless it
// adds a field that older releases can ignore, and that this one can do without.
type Checkpoint struct {
	Path Path `json:"path,omitempty"` // where it was last seen; empty if other content replaced it there
	// Gone is when the file was found missing, in seconds since 1970, or 0.
	Gone int64  `json:"gone,omitempty"`
	Seen Extent `json:"seen"`
	// TruncatedAt is the size that the file had when it last lost its content. A writer may go on from there.
	TruncatedAt int64 `json:"truncated_at,omitempty"`
	Progress
	Skip *Skip `json:"skip,omitempty"`
	// ToSkip is the stamp of a file that start_at: end found, until it can be read to make its Skip.
	ToSkip *disk.Stamp `json:"to_skip,omitempty"`
}

// Progress is the part of a checkpoint that a file's reader writes.
type Progress struct {
	Cursor // all before it is committed
	// Ends are the digests at which the file has settled before, newest last.
	Ends []Digest `json:"ends,omitempty"`
	// Trailing counts what was committed after the cursor: damage, and dumps' headers and trailers.
	Trailing int `json:"trailing,omitempty"`
	// Done is how many of the file's bytes need no more reading.
	Done int64 `json:"done"`

	// Stamp is the file's at the start of the read. Verified says that all the
	// content before the cursor was read under that stamp.
	Stamp    disk.Stamp `json:"stamp"`
	Verified bool       `json:"verified,omitempty"`
	// Finished says that it had settled, and was read as far as it goes.
	Finished bool `json:"finished,omitempty"`

	Spans  int64 `json:"spans,omitempty"`
	Losses int64 `json:"losses,omitempty"`
	// Partial says that some of the content before the cursor was skipped, or was lost from another file.
	Partial bool `json:"partial,omitempty"`
}

// NoteEnd remembers that the file has settled at the cursor.
func (p *Progress) NoteEnd() {
	const maxEnds = 8
	if slices.Contains(p.Ends, p.At.Digest) {
		return
	}
	kept := p.Ends[max(len(p.Ends)-maxEnds+2, 0):]
	p.Ends = append(slices.Clone(kept), p.LastSpanRecord, p.At.Digest)
}

// IsCut reports whether the file has settled inside a record or an archive.
func (p *Progress) IsCut() bool { return p.Finished && p.Done < p.Stamp.Size }

// ReasonToKeep returns "" for a finished file whose spans were all delivered.
func (p *Progress) ReasonToKeep() string {
	switch {
	case p.Losses > 0:
		return "some of it was lost"
	case p.Done < p.Stamp.Size:
		return "it ends inside a record or an archive"
	case p.LastSpanRecord.Records == 0:
		return "it holds no spans"
	case p.Partial:
		return "some of it was skipped, or repeats a file that had losses"
	}
	return ""
}

func (c *Checkpoint) valid() bool {
	digestsFit := len(c.Digests)%8 == 0 && c.At.Records >= 0 && (c.At.Records == 0) == (len(c.Digests) == 0)
	offsetsFit := min(c.At.Offset, c.Previous.Offset, c.Done) >= 0
	return digestsFit && offsetsFit && c.Seen.Tail.valid() && (c.Skip == nil || c.Skip.valid()) && (c.ToSkip == nil || c.ToSkip.Size >= 0)
}

// Remembers reports whether c knows any content.
func (c *Checkpoint) Remembers() bool { return c.At.Records > 0 || c.Skip != nil }

// Unread is content that was seen, and went missing before it was read. It is
// a loss unless it turns up again: as a second upload, a copy, or under another name.
type Unread struct {
	Path   Path  `json:"path"`
	Offset int64 `json:"offset"`
	Extent
	First uint64 `json:"first,string"` // the digest of its file's first record, or 0
	// Cut says that it is only the start of a record or an archive, and so could not be read.
	Cut bool `json:"cut,omitempty"`
}
