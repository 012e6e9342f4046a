package disk

import (
	"errors"
	"time"
)

// ErrNotRegular is the error for a directory, a FIFO or a device.
var ErrNotRegular = errors.New("it is not a regular file")

// Each system has its own of these. Tests replace them, to play a share.
var (
	openFile = systemOpen
	statPath = systemStatPath
	statFile = systemStatFile
)

// An ID is a file's number in the file system. Some shares give many files the same.
type ID struct{ Device, Inode uint64 }

// A Stamp changes whenever a file does. It leaves out the device, which a new mount may renumber.
type Stamp struct {
	Size     int64  `json:"size"`
	Modified int64  `json:"modified"`
	Changed  int64  `json:"changed"` // which, unlike Modified, no program can set
	Inode    uint64 `json:"inode"`
}

// A Status is what the file system says of a file.
type Status struct {
	ID    ID
	Stamp Stamp
	Links uint64
}

func (s Stamp) age(now time.Time) time.Duration {
	return now.Sub(time.Unix(0, max(s.Modified, s.Changed)))
}

// IsCoarse reports whether the file's clock counts whole seconds.
func (s Stamp) IsCoarse() bool { return max(s.Modified, s.Changed)%int64(time.Second) == 0 }

// MayHideChanges reports whether the file's last change is so recent
// that another could follow, and leave the stamp as it is.
func (s Stamp) MayHideChanges(now time.Time) bool {
	recent := 50 * time.Millisecond
	if s.IsCoarse() {
		recent = time.Hour // a file server's clock may be behind
	}
	return s.age(now) < recent
}

// IsPlainlyOld reports whether the file is older than any difference of clocks or time zones could explain.
func (s Stamp) IsPlainlyOld(now time.Time) bool {
	const day = 24 * time.Hour
	return s.age(now) > 2*day && s.age(now) < 10*365*day // an older one has a clock that was never set
}
