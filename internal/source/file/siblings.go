package file

import (
	"io"
	"path/filepath"
	"slices"

	"github.com/zosotel/smfreceiver/internal/source/file/checkpoint"
	"github.com/zosotel/smfreceiver/internal/source/file/disk"
	"github.com/zosotel/smfreceiver/internal/source/file/matcher"
)

// maxComparisons bounds one poll's searching, for when thousands of files go at once.
const maxComparisons = 20_000

// siblings searches for content that left its path while no handle could follow it: its
// file was renamed while it was closed, or was copied and then truncated.
type siblings struct {
	disk    *disk.Disk
	matcher *matcher.Matcher

	wanted map[string][]departed // by folder
	budget int
}

type departed struct {
	checkpoint.Extent
	modified int64
	unread   bool
}

// want is for content that c's file was seen to have, and has no more.
func (s *siblings) want(c *checkpoint.Checkpoint, seen checkpoint.Extent) {
	if seen.Tail.Size > 0 {
		folder := filepath.Dir(string(c.Path))
		s.wanted[folder] = append(s.wanted[folder], departed{seen, c.Stamp.Modified, c.Done < seen.Size})
	}
}

// search returns the files beside those paths that have that content, though
// file::include does not match them. For content that is known to be unread it
// also looks one folder down, where scripts move what is done.
func (s *siblings) search() map[string]matcher.Match {
	found := map[string]matcher.Match{}
	s.budget = maxComparisons
	for folder, wanted := range s.wanted {
		files, folders := s.matcher.Unmatched(folder)
		s.compare(files, wanted, found)

		unread := slices.DeleteFunc(slices.Clone(wanted), func(d departed) bool { return !d.unread })
		if len(unread) == 0 {
			continue
		}
		for _, below := range folders {
			files, _ := s.matcher.Unmatched(below)
			s.compare(files, unread, found)
		}
	}
	clear(s.wanted)
	return found
}

// compare adds to found the files that have some wanted content, and may have some that was not read.
func (s *siblings) compare(paths []string, wanted []departed, found map[string]matcher.Match) {
	for _, path := range paths {
		if s.budget <= 0 {
			return
		}
		match, err := s.matcher.Peek(path)
		if err != nil {
			continue
		}
		stamp := match.Stamp
		candidates := slices.DeleteFunc(slices.Clone(wanted), func(d departed) bool {
			return stamp.Size < d.Size || stamp.Size == d.Size && !d.unread || stamp.Modified < d.modified
		})
		if len(candidates) == 0 {
			continue
		}
		s.budget -= len(candidates)
		hasAny, _ := disk.ExaminePath(s.disk, path, match.Identity.ID, func(file io.ReaderAt) bool {
			return slices.ContainsFunc(candidates, func(d departed) bool { return d.IsIn(file, stamp.Size) })
		})
		if hasAny {
			found[path] = match
		}
	}
}
