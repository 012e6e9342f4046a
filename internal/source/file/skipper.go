package file

import (
	"io"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/internal/source/file/checkpoint"
	"github.com/zosotel/smfreceiver/internal/source/file/disk"
)

// A skipper is start_at: end. What was there at the first start counts as there, whether it could be read then or not.
type skipper struct {
	store   *checkpoint.Store
	handles *handles
	log     *loss.Log
}

// begin takes the files that the first start found, and the paths that it could not see into.
func (s *skipper) begin(found []*followed, failed []string, now time.Time) {
	for _, f := range found {
		s.skip(f)
	}
	unlisted := checkpoint.Unlisted{At: now.UnixNano()}
	for _, path := range failed {
		unlisted.Paths = append(unlisted.Paths, checkpoint.Path(path))
	}
	s.store.SetUnlisted(unlisted)
}

func (s *skipper) skip(f *followed) {
	stamp := f.Stamp()
	s.store.Update(f.key, func(c *checkpoint.Checkpoint) { c.ToSkip, c.Done = &stamp, stamp.Size })
	_ = s.fingerprint(f) // its read tries again, and reports the error
}

// fingerprint turns the size that f had at the start into content that is known. Until that succeeds, f must not be read.
func (s *skipper) fingerprint(f *followed) error {
	was := s.store.Get(f.key).ToSkip
	if was == nil {
		return nil
	}
	if !mayStillHave(f.Stamp(), *was) {
		s.store.Update(f.key, func(c *checkpoint.Checkpoint) { c.ToSkip, c.Done = nil, 0 })
		return nil
	}
	type result struct {
		skip *checkpoint.Skip
		err  error
	}
	read, err := examine(s.handles, f, func(file io.ReaderAt) (r result) {
		r.skip, r.err = checkpoint.SkipAll(file, was.Size)
		return r
	})
	if err != nil {
		return err
	}
	if read.err == nil {
		s.store.Update(f.key, func(c *checkpoint.Checkpoint) { c.ToSkip, c.Skip = nil, read.skip })
	}
	return read.err
}

// mayStillHave reports whether a file is as it was, or has only grown, as far as stamps can tell.
func mayStillHave(now, was disk.Stamp) bool {
	return now.Inode == was.Inode && (now.Size > was.Size || now.Size == was.Size && now.Modified == was.Modified)
}

// skipIfOld is for a file that was just found. Its size at the start is known only if it has not changed since.
func (s *skipper) skipIfOld(f *followed) {
	const roundedBy = 2 * time.Second // on FAT, the worst
	unlisted, stamp := s.store.Unlisted(), f.Stamp()
	isOld := max(stamp.Modified, stamp.Changed) < unlisted.At-int64(roundedBy)
	if isOld && isUnder(f.path, unlisted.Paths) && !s.store.Get(f.key).Remembers() {
		s.log.Warn("A file is skipped, since it was there at the first start", zap.String("input", f.path))
		s.skip(f)
	}
}

// narrow forgets the unlisted paths that have now been seen into.
func (s *skipper) narrow(failed []string) {
	unlisted := s.store.Unlisted()
	var left []checkpoint.Path
	for _, path := range failed {
		if isUnder(path, unlisted.Paths) {
			left = append(left, checkpoint.Path(path))
		}
	}
	if !slices.Equal(left, unlisted.Paths) {
		s.store.SetUnlisted(checkpoint.Unlisted{At: unlisted.At, Paths: left})
	}
}

func isUnder(path string, tops []checkpoint.Path) bool {
	return slices.ContainsFunc(tops, func(top checkpoint.Path) bool {
		below, err := filepath.Rel(string(top), path)
		return err == nil && !strings.HasPrefix(below+string(filepath.Separator), ".."+string(filepath.Separator))
	})
}
