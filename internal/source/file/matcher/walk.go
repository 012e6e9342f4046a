package matcher

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/zosotel/smfreceiver/internal/source/file/disk"
)

// A walk is one listing. It knows a folder by its real path, so it reads each once, whatever links lead there.
type walk struct {
	disk    *disk.Disk
	exclude *exclusions
	own     map[string]bool // real paths

	entries map[string][]os.DirEntry
	visited map[visit]bool
	taken   map[string]bool // real folders, joined with names
	names   []string        // of the pattern that is being followed
	links   []step          // these wait, so that a file gets its plain name if it has one

	matches []string
	others  map[string]bool // files beside those, or where those would be
	failed  []string        // folders
	err     error
}

// A step is a folder, and the globs that are left of a pattern.
type step struct {
	path, real string
	globs      []string
}

type visit struct {
	real      string
	globsLeft int
}

func newWalk(d *disk.Disk, exclude *exclusions, own []string) *walk {
	w := &walk{disk: d, exclude: exclude, own: map[string]bool{}, entries: map[string][]os.DirEntry{}, taken: map[string]bool{}, others: map[string]bool{}}
	for _, folder := range own {
		if target, err := d.Resolve(folder); err == nil {
			w.own[target.Path] = true
		}
	}
	return w
}

func (w *walk) follow(p pattern) {
	if w.exclude.hasAbove(p.folder) {
		return
	}
	w.visited, w.names = map[visit]bool{}, p.names
	w.links = []step{{path: p.folder, globs: p.globs}}
	for len(w.links) > 0 {
		s := w.links[0]
		w.links = w.links[1:]
		target, err := w.disk.Resolve(s.path)
		w.noteFailure(s.path, err)
		if target.IsFolder {
			w.enter(step{s.path, target.Path, s.globs})
		}
	}
}

// noteFailure lets the walk go on, since one closed folder must not hide the others.
func (w *walk) noteFailure(folder string, err error) {
	isAbsent := errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) || errors.Is(err, syscall.ELOOP)
	if err == nil || isAbsent {
		return
	}
	w.failed = append(w.failed, folder)
	if !errors.Is(err, disk.ErrSilent) {
		w.err = err
	}
}

func (w *walk) enter(s step) {
	here := visit{s.real, len(s.globs)}
	if w.visited[here] || w.own[s.real] {
		return
	}
	w.visited[here] = true

	if len(s.globs) == 0 {
		w.takeFiles(s)
		return
	}
	switch glob, rest := s.globs[0], s.globs[1:]; {
	case glob == anyFolders:
		w.enter(step{s.path, s.real, rest})
		w.descend(s, "*", s.globs)
	case !isLiteral(glob):
		w.descend(s, glob, rest)
	case !w.exclude.has(filepath.Join(s.path, glob), true):
		// A folder may let us through, and not let us list it.
		w.links = append(w.links, step{path: filepath.Join(s.path, glob), globs: rest})
	}
}

func (w *walk) read(s step) ([]os.DirEntry, error) {
	if entries, isRead := w.entries[s.real]; isRead {
		return entries, nil
	}
	entries, err := w.disk.ReadDir(s.path)
	if err == nil {
		w.entries[s.real] = entries
	}
	return entries, err
}

// mayBeLink includes Windows' junctions and mount points.
func mayBeLink(entry os.DirEntry) bool { return entry.Type()&(fs.ModeSymlink|fs.ModeIrregular) != 0 }

func (w *walk) descend(s step, glob string, rest []string) {
	entries, err := w.read(s)
	w.noteFailure(s.path, err)
	for _, entry := range entries {
		if !entry.IsDir() && !mayBeLink(entry) || !doublestar.MatchUnvalidated(glob, entry.Name()) {
			continue
		}
		below := step{filepath.Join(s.path, entry.Name()), filepath.Join(s.real, entry.Name()), rest}
		switch {
		case w.exclude.has(below.path, true):
		case mayBeLink(entry):
			w.links = append(w.links, below)
		default:
			w.enter(below)
		}
	}
}

func (w *walk) takeFiles(s step) {
	entries, err := w.read(s)
	for _, name := range w.names {
		if isLiteral(name) { // a folder may let us open a file, and not let us list it
			w.take(s, name)
		} else {
			w.noteFailure(s.path, err)
		}
	}
	for _, entry := range entries {
		switch path := filepath.Join(s.path, entry.Name()); {
		case entry.IsDir():
		case slices.ContainsFunc(w.names, func(glob string) bool { return doublestar.MatchUnvalidated(glob, entry.Name()) }):
			w.take(s, entry.Name())
		case !w.exclude.has(path, false):
			w.others[path] = true
		}
	}
}

func (w *walk) take(s step, name string) {
	path, resolved := filepath.Join(s.path, name), filepath.Join(s.real, name)
	if !w.taken[resolved] && !w.exclude.has(path, false) {
		w.taken[resolved] = true
		w.matches = append(w.matches, path)
	}
}
