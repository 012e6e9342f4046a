package file

import (
	"os"
	"path/filepath"
	"slices"
	"time"
)

// maxComparisons bounds one poll's searching, for when thousands of files go at once.
const maxComparisons = 20_000

// A search is for content that left its path while no handle could follow it: its
// file was renamed while it was closed, or was copied and then truncated.
type search struct {
	path   string
	seen   sighting
	stamp  stamp
	unread bool
}

// searchSiblings follows the files beside those paths that have that content,
// though file::include does not match them. For content that is known to be
// unread it also looks one directory down, where scripts move what is done.
func (w *watcher) searchSiblings(now time.Time) {
	byDirectory := map[string][]search{}
	for _, s := range w.searches {
		byDirectory[filepath.Dir(s.path)] = append(byDirectory[filepath.Dir(s.path)], s)
	}
	w.searches = nil
	budget := maxComparisons
	for directory, searches := range byDirectory {
		w.searchIn(directory, searches, &budget, true, now)
	}
}

func (w *watcher) searchIn(directory string, searches []search, budget *int, descend bool, now time.Time) {
	if len(searches) == 0 {
		return
	}
	unread := slices.DeleteFunc(slices.Clone(searches), func(s search) bool { return !s.unread || !descend })
	siblings, _ := os.ReadDir(directory)
	for _, sibling := range siblings {
		path := filepath.Join(directory, sibling.Name())
		if sibling.IsDir() {
			w.searchIn(path, unread, budget, false, now)
		}
		if *budget <= 0 || sibling.IsDir() || w.paths[path] != nil || w.cfg.excludes(path) {
			continue
		}
		if s, err := statPath(path); err == nil && w.files[s.identity] == nil && holdsAny(path, s, searches, budget) {
			w.active[w.adopt(path, s, now)] = true
		}
	}
}

// holdsAny reports whether a file has the content of a search, and may have some that was not read.
func holdsAny(path string, s status, searches []search, budget *int) bool {
	var handle *os.File
	defer func() { _ = handle.Close() }() // nil, if nothing was worth comparing
	for _, wanted := range searches {
		if s.Size < wanted.seen.Size || s.Size == wanted.seen.Size && !wanted.unread || s.Modified < wanted.stamp.Modified {
			continue
		}
		if handle == nil {
			var err error
			if handle, err = openFile(path); err != nil {
				return false
			}
		}
		if *budget--; wanted.seen.stillIn(handle, s.Size) {
			return true
		}
	}
	return false
}
