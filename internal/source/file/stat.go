package file

import (
	"errors"
	"time"
)

var errNotRegular = errors.New("it is not a regular file")

// An identity tells files apart, whatever their names.
type identity struct{ device, inode uint64 }

// A stamp changes whenever a file does. It leaves out the device, which a new mount may renumber.
type stamp struct {
	Size     int64  `json:"size"`
	Modified int64  `json:"modified"`
	Changed  int64  `json:"changed"` // which, unlike Modified, no program can set
	Inode    uint64 `json:"inode"`
}

type status struct {
	identity
	stamp
	removed bool
}

func (s stamp) age(now time.Time) time.Duration {
	return now.Sub(time.Unix(0, max(s.Modified, s.Changed)))
}

// coarseTick is the longest tick of a file system's clock: FAT counts in twos of seconds.
const coarseTick = 2 * time.Second

// isCoarse reports whether the file's clock counts whole seconds.
func (s stamp) isCoarse() bool { return max(s.Modified, s.Changed)%int64(time.Second) == 0 }

// mayHideChanges reports whether the file's clock may not have ticked since its last
// change. Another could then follow, and leave the stamp as it is.
func (s stamp) mayHideChanges(now time.Time) bool {
	tick := 50 * time.Millisecond
	if s.isCoarse() {
		tick = time.Hour // a file server's clock may be behind
	}
	return s.age(now) < tick
}

// plainlyOld reports whether the file is older than any difference of clocks or time zones could explain.
func (s stamp) plainlyOld(now time.Time) bool {
	const day = 24 * time.Hour
	return s.age(now) > 2*day && s.age(now) < 10*365*day // an older one has a clock that was never set
}
