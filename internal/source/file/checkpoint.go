package file

import "time"

// A checkpoint is what is stored about one file. It outlives the file, so that its
// content is known if it comes again. A change to its JSON needs a new formatVersion and a migration.
type checkpoint struct {
	Path string `json:"path,omitempty"` // where it was last seen; empty if other content replaced it there
	// Gone is when the file was found missing, in seconds since 1970, or 0.
	Gone int64    `json:"gone,omitempty"`
	Seen sighting `json:"seen"`
	progress
	Skip *skip `json:"skip,omitempty"`
}

// progress is the part of a checkpoint that passes write.
type progress struct {
	cursor // all before it is committed
	// Ends are the marks at which the file has settled before, newest last.
	Ends []mark `json:"ends,omitempty"`
	// Trailing counts what was committed after the cursor: damage, and dumps' headers and trailers.
	Trailing int `json:"trailing,omitempty"`
	// Done is how many of the file's bytes need no more reading.
	Done int64 `json:"done"`

	// Stamp is the file's at the start of the pass. Verified says that all the
	// content before the cursor was read under that stamp.
	Stamp    stamp `json:"stamp"`
	Verified bool  `json:"verified,omitempty"`
	// Finished says that it had settled, and was read as far as it goes.
	Finished bool `json:"finished,omitempty"`

	Spans  int64 `json:"spans,omitempty"`
	Losses int64 `json:"losses,omitempty"`
	// Partial says that some of the content before the cursor was skipped, or was lost from another file.
	Partial bool `json:"partial,omitempty"`
}

const maxEnds = 8

// Content whose file is gone is forgotten after this long, or when there is more than this.
const (
	rememberFor = 30 * 24 * time.Hour
	maxGone     = 100_000
)

func (c *checkpoint) valid() bool {
	return c.Seen.Tail.valid() && len(c.Digests)%8 == 0 && c.At.Records >= 0 && (c.At.Records == 0) == (len(c.Digests) == 0) &&
		min(c.At.Offset, c.Previous.Offset, c.Done) >= 0 && (c.Skip == nil || c.Skip.valid())
}

// remembers reports whether c knows any content.
func (c *checkpoint) remembers() bool { return c.At.Records > 0 || c.Skip != nil }
