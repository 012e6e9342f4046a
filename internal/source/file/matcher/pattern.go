package matcher

import (
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
)

// A pattern is a folder, a glob for each folder on the way from there, and globs for the files. Those share one walk.
type pattern struct {
	folder       string
	globs, names []string
}

const anyFolders = "**"

func parsePatterns(include []string) (patterns []pattern) {
	for _, text := range include {
		for _, alternative := range expandBraces(filepath.ToSlash(filepath.Clean(text))) {
			folder, rest := doublestar.SplitPattern(path.Clean(alternative))
			globs := strings.Split(rest, "/")
			if globs[len(globs)-1] == anyFolders {
				globs = append(globs, "*")
			}
			p := pattern{filepath.FromSlash(folder), globs[:len(globs)-1], slices.Clip(globs[len(globs)-1:])}
			if at := slices.IndexFunc(patterns, func(other pattern) bool { return other.folder == p.folder && slices.Equal(other.globs, p.globs) }); at >= 0 {
				patterns[at].names = append(patterns[at].names, p.names...)
			} else {
				patterns = append(patterns, p)
			}
		}
	}
	return patterns
}

// Folders returns the folders at which the patterns start.
func Folders(include []string) (folders []string) {
	for _, p := range parsePatterns(include) {
		folders = append(folders, p.folder)
	}
	return folders
}

// expandBraces writes out each alternative, since those may hold separators.
func expandBraces(text string) (all []string) {
	var cuts []int // the opening brace, and its commas
	depth, inClass := 0, false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\\':
			i++
		case inClass || c == '[':
			inClass = c != ']'
		case c == '{':
			depth++
			if depth == 1 {
				cuts = []int{i}
			}
		case c == ',' && depth == 1:
			cuts = append(cuts, i)
		case c == '}' && depth > 1:
			depth--
		case c == '}' && depth == 1:
			cuts = append(cuts, i)
			for n := range len(cuts) - 1 {
				all = append(all, expandBraces(text[:cuts[0]]+text[cuts[n]+1:cuts[n+1]]+text[i+1:])...)
			}
			return all
		}
	}
	return []string{text}
}

func isLiteral(glob string) bool { return !strings.ContainsAny(glob, `*?[\`) }

// exclusions are the patterns of file::exclude.
type exclusions struct {
	names, paths []string
	workingDir   string
}

func parseExclusions(exclude []string) (e exclusions) {
	e.workingDir, _ = os.Getwd() // without it, a pattern matches only paths that are written alike
	for _, text := range exclude {
		clean := filepath.Clean(text)
		if !strings.ContainsRune(strings.TrimRight(filepath.ToSlash(text), "/"), '/') {
			e.names = append(e.names, clean)
			continue
		}
		e.paths = append(e.paths, clean)
	}
	return e
}

// spellings returns a path as it is, and both absolute and relative, since a pattern may have either form.
func (e *exclusions) spellings(path string) []string {
	if !filepath.IsAbs(path) {
		return []string{path, filepath.Join(e.workingDir, path)}
	}
	if relative, err := filepath.Rel(e.workingDir, path); err == nil && filepath.IsLocal(relative) {
		return []string{path, relative}
	}
	return []string{path}
}

func (e *exclusions) hasName(path string) bool {
	return slices.ContainsFunc(e.names, func(glob string) bool { return doublestar.MatchUnvalidated(glob, filepath.Base(path)) })
}

func (e *exclusions) hasPath(path string, isFolder bool) bool {
	for _, glob := range e.paths {
		// dir/* stands for the files in dir. dir itself is there for the whole tree.
		if isFolder && filepath.Base(glob) == "*" {
			continue
		}
		for _, spelling := range e.spellings(path) {
			if doublestar.PathMatchUnvalidated(glob, spelling) {
				return true
			}
		}
	}
	return false
}

func (e *exclusions) has(path string, isFolder bool) bool {
	return e.hasName(path) || e.hasPath(path, isFolder)
}

// hasAbove reports whether a pattern's path names this folder, or one above it. A
// bare name does not count here, or "tmp" would exclude all that is included from /tmp.
func (e *exclusions) hasAbove(folder string) bool {
	for !e.hasPath(folder, true) {
		if folder == filepath.Dir(folder) {
			return false
		}
		folder = filepath.Dir(folder)
	}
	return true
}
