package file

import (
	"io"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/internal/source/file/disk"
	"github.com/zosotel/smfreceiver/internal/source/file/reader"
)

// unmatchedPerPoll keeps a folder of many other files from slowing the polls.
const unmatchedPerPoll = 32

// unmatched names the dumps that lie beside those which file::include matches, and that would otherwise be ignored in silence.
type unmatched struct {
	cfg   Config
	disk  *disk.Disk
	files *files

	others map[string]*otherFile
	queue  []string // those of them that are yet to have their turn
	count  atomic.Int64
}

type otherFile struct {
	stamp      disk.Stamp
	changedAt  time.Time
	isExamined bool
	isDump     bool
}

func (u *unmatched) check(now time.Time) {
	if len(u.queue) == 0 {
		u.beginRound()
	}
	turn := u.queue[:min(len(u.queue), unmatchedPerPoll)]
	u.queue = u.queue[len(turn):]
	for _, path := range turn {
		u.examine(path, u.others[path], now)
	}
}

func (u *unmatched) beginRound() {
	listed := u.files.matcher.Others()
	maps.DeleteFunc(u.others, func(path string, _ *otherFile) bool { return !listed[path] })
	dumps := int64(0)
	for path := range listed {
		if u.others[path] == nil {
			u.others[path] = &otherFile{}
		}
		if u.others[path].isDump {
			dumps++
		}
	}
	u.count.Store(dumps)
	u.queue = slices.Sorted(maps.Keys(u.others))
}

// examine waits until a file has settled, since an upload under a temporary name is no mistake.
func (u *unmatched) examine(path string, f *otherFile, now time.Time) {
	match, err := u.files.matcher.Peek(path)
	if err != nil || u.files.all[match.Identity] != nil {
		*f = otherFile{}
		return
	}
	if match.Stamp != f.stamp {
		*f = otherFile{stamp: match.Stamp, changedAt: now}
	}
	if f.isExamined || now.Sub(f.changedAt) < u.cfg.SettleTime {
		return
	}
	// A dump that was delivered and then renamed or packed is no mistake either.
	f.isDump, _ = disk.ExaminePath(u.disk, path, match.Identity.ID, func(file io.ReaderAt) bool {
		first, isSMF := reader.FirstDigest(file)
		return isSMF && !u.files.store.Has(first, match.Stamp.Size)
	})
	f.isExamined = true
	if f.isDump {
		u.files.env.Log.Always("A file holds SMF records, but file::include does not match its name; rename it, widen the pattern, or add it to file::exclude",
			zap.String("input", path), zap.Strings("include", u.cfg.Include))
	}
}
