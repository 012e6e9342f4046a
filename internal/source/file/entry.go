package file

import (
	"os"
	"time"
)

// Some file systems keep times to the second or two, so a file can change and
// look the same. One that is not plainly old gets a second turn after that long.
const (
	confirmAfter = 2500 * time.Millisecond
	plainlyOld   = time.Hour
)

// An entry is a path that is watched.
type entry struct {
	path   string
	serial int
	listed int  // the last poll that listed it
	stray  bool // not included, but it continues a file that was

	info        os.FileInfo // at the last look
	activeUntil time.Time
	confirmAt   time.Time // zero when there is nothing to confirm
	slot        *slot

	due       bool // it needs a turn
	noticed   int  // the poll in which it became due
	notBefore time.Time
	turn      *turn // under way

	findings
}

// observe reports whether info shows a change.
func (e *entry) observe(info os.FileInfo, active time.Duration) bool {
	if e.info != nil && info.Size() == e.info.Size() && info.ModTime().Equal(e.info.ModTime()) && os.SameFile(info, e.info) {
		return false
	}
	now := time.Now()
	if e.info, e.activeUntil = info, now.Add(active); now.Sub(info.ModTime()) < plainlyOld {
		e.confirmAt = now.Add(confirmAfter)
	}
	return true
}
