// Package matcher turns patterns into the files that match now, with their
// identities. It knows nothing of their content.
package matcher

import (
	"errors"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"time"

	"github.com/zosotel/smfreceiver/internal/source/file/disk"
)

// So that many finished files cost little, a poll checks a share of them, and listing takes a bounded share of the time.
const (
	quietPerPoll  = 128
	listingFactor = 100
	maxListPause  = 10 * time.Second
)

// An Identity tells files apart, whatever their names.
type Identity struct {
	disk.ID
	// path is set only if another file has the same ID, as on some shares.
	path string
}

// A Match is the file that a path names.
type Match struct {
	Identity Identity
	Stamp    disk.Stamp
}

// A Matcher remembers which file each path named when it was last checked.
type Matcher struct {
	disk     *disk.Disk
	patterns []pattern
	exclude  exclusions
	own      []string

	identities map[string]Identity
	names      map[Identity][]string
	failed     map[string]bool // paths that could not be checked

	listing  *walk
	next     int // of the listing's matches, to check
	listAt   time.Time
	listCost time.Duration
}

// New returns a Matcher that never enters the receiver's own folders, whatever include says.
func New(d *disk.Disk, include, exclude, own []string) *Matcher {
	return &Matcher{
		disk: d, patterns: parsePatterns(include), exclude: parseExclusions(exclude), own: own,
		identities: map[string]Identity{}, names: map[Identity][]string{}, failed: map[string]bool{}, listing: &walk{},
	}
}

// List lists the folders if that is due, and returns the paths that have come or gone since they were checked.
func (m *Matcher) List(now time.Time) (paths []string) {
	if now.Before(m.listAt) {
		return nil
	}
	began := time.Now()
	m.listing = newWalk(m.disk, &m.exclude, m.own)
	for _, p := range m.patterns {
		m.listing.follow(p)
	}
	m.listing.entries, m.listing.taken = nil, nil
	// One listing that is slow, as on a busy machine, does not delay the next.
	m.listCost = min(time.Since(began), 2*m.listCost+time.Millisecond)
	m.listAt = began.Add(min(listingFactor*m.listCost, maxListPause))

	isListed := make(map[string]bool, len(m.listing.matches))
	for _, path := range m.listing.matches {
		isListed[path] = true
		if _, known := m.identities[path]; !known {
			paths = append(paths, path)
		}
	}
	maps.DeleteFunc(m.failed, func(path string, _ bool) bool { return !isListed[path] })
	for path := range m.identities {
		if !isListed[path] {
			paths = append(paths, path)
		}
	}
	return paths
}

// Err returns why the last listing is not whole, or nil.
func (m *Matcher) Err() error { return m.listing.err }

// Failed returns the folders that the last listing could not see into, and the paths that could not be checked.
func (m *Matcher) Failed() []string {
	return append(slices.Sorted(maps.Keys(m.failed)), m.listing.failed...)
}

// Others returns the files that the last listing passed, and that are not excluded. Another pattern may include some.
func (m *Matcher) Others() map[string]bool { return m.listing.others }

// Share returns the next few of the listed paths, so that each has its turn.
func (m *Matcher) Share() (paths []string) {
	listed := m.listing.matches
	for range min(len(listed), quietPerPoll) {
		m.next = (m.next + 1) % len(listed)
		paths = append(paths, listed[m.next])
	}
	return paths
}

// Names returns the paths that led to a file when they were last checked, oldest first.
func (m *Matcher) Names(id Identity) []string { return m.names[id] }

// Known returns the identity that a path had when it was last checked.
func (m *Matcher) Known(path string) (id Identity, known bool) {
	id, known = m.identities[path]
	return id, known
}

// Stat finds out which file a matching path names now. Without one, its error is fs.ErrNotExist.
func (m *Matcher) Stat(path string) (Match, error) {
	s, err := m.disk.Stat(path)
	if errors.Is(err, disk.ErrNotRegular) {
		err = fs.ErrNotExist
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		m.failed[path] = true
		return Match{}, err
	}
	delete(m.failed, path)

	id, known := m.identities[path]
	if known && err == nil && id.ID == s.ID {
		return Match{id, s.Stamp}, nil
	}
	if known {
		m.unname(id, path)
	}
	if err != nil {
		return Match{}, err
	}
	id = m.identify(path, s)
	m.identities[path] = id
	m.names[id] = append(m.names[id], path)
	return Match{id, s.Stamp}, nil
}

func (m *Matcher) unname(id Identity, path string) {
	delete(m.identities, path)
	m.names[id] = slices.DeleteFunc(slices.Clone(m.names[id]), func(name string) bool { return name == path })
	if len(m.names[id]) == 0 {
		delete(m.names, id)
	}
	m.listAt = time.Time{} // the file may have another name
}

// identify takes two paths for one file only if a link explains that. To take one
// file for two does no harm, since its content is delivered once.
func (m *Matcher) identify(path string, s disk.Status) Identity {
	id := Identity{ID: s.ID}
	for _, name := range m.names[id] {
		other, err := m.disk.Stat(name)
		if err != nil || other.ID != s.ID {
			continue // it was renamed
		}
		isHardLink := s.Links > 1 && other.Stamp == s.Stamp
		if !isHardLink && !m.leadToOneName(path, name) {
			id.path = path
		}
		break
	}
	return id
}

func (m *Matcher) leadToOneName(a, b string) bool {
	first, errFirst := m.disk.Resolve(a)
	second, errSecond := m.disk.Resolve(b)
	return errFirst == nil && errSecond == nil && first == second
}

// Unmatched returns the files in a folder that are not known and not excluded, and the folders that may be entered from it.
func (m *Matcher) Unmatched(folder string) (files, folders []string) {
	if target, err := m.disk.Resolve(folder); err != nil || m.listing.own[target.Path] {
		return nil, nil
	}
	entries, _ := m.disk.ReadDir(folder) // a listing reports that
	for _, entry := range entries {
		path := filepath.Join(folder, entry.Name())
		_, known := m.identities[path]
		switch {
		case known || m.exclude.has(path, entry.IsDir()):
		case entry.IsDir():
			folders = append(folders, path)
		default:
			files = append(files, path)
		}
	}
	return files, folders
}

// Peek is Stat for a path that does not match, and so is no name of its file.
func (m *Matcher) Peek(path string) (Match, error) {
	s, err := m.disk.Stat(path)
	if err != nil {
		return Match{}, err
	}
	return Match{m.identify(path, s), s.Stamp}, nil
}
