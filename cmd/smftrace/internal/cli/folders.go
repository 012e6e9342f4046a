package cli

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/spf13/cobra"

	"github.com/zosotel/smfreceiver/internal/spool"
)

type runFunc = func(cmd *cobra.Command, args []string) error

// withFiles gives a command the files that its arguments stand for. A spool's directory stays one input, which [reader.Files] opens.
func (r *run) withFiles(use runFunc) runFunc { return r.withExpanded(spool.IsSpool, use) }

// withPlainFiles is for the commands that go through the bytes of each file.
func (r *run) withPlainFiles(use runFunc) runFunc {
	return r.withExpanded(func(string) bool { return false }, use)
}

func (r *run) withExpanded(isOneInput func(directory string) bool, use runFunc) runFunc {
	return func(cmd *cobra.Command, args []string) error {
		files, err := r.expand(isOneInput, args...)
		if err != nil {
			return err
		}
		return use(cmd, files)
	}
}

func (r *run) expand(isOneInput func(directory string) bool, args ...string) (files []string, err error) {
	if runtime.GOOS == "windows" { // whose shells leave that to each program
		args = expandWildcards(args)
	}
	for _, arg := range args {
		if info, err := os.Stat(arg); arg == "-" || err != nil || !info.IsDir() || isOneInput(arg) {
			files = append(files, arg)
			continue
		}
		found := r.filesUnder(arg)
		if len(found) == 0 {
			return nil, fmt.Errorf("%s is a directory with no files to read", arg)
		}
		files = append(files, found...)
	}
	return files, nil
}

// expandWildcards takes * and ?, which no name on Windows holds. Brackets are part of a name there.
func expandWildcards(args []string) (expanded []string) {
	for _, arg := range args {
		var matches []string
		if strings.ContainsAny(arg, "*?") {
			matches, _ = filepath.Glob(strings.ReplaceAll(arg, "[", "[[]")) // opening it reports a pattern without matches
		}
		if len(matches) == 0 {
			matches = []string{arg}
		}
		expanded = append(expanded, matches...)
	}
	return expanded
}

// filesUnder lists a folder and those in it, by name. It leaves out hidden files, such as uploads that are under way.
func (r *run) filesUnder(folder string) (files []string) {
	root := strings.TrimRight(folder, string(filepath.Separator)) + string(filepath.Separator) // so that it may be a link
	_ = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		isHidden := err == nil && path != root && strings.HasPrefix(entry.Name(), ".")
		switch {
		case err != nil:
			r.Fail(err)
		case isHidden && entry.IsDir():
			return fs.SkipDir
		case isHidden || entry.IsDir():
		default:
			if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
				r.Say("%s is left out, because it is no plain file; name it to have it read", path)
				break
			}
			files = append(files, path)
			r.inFolder[path] = true
		}
		return nil
	})
	return files
}

// FailInput is for an input that is of no use. One that just lay in a folder spoils the result no more than damage does.
func (r *run) FailInput(name string, err error) {
	if !r.inFolder[name] {
		r.Fail(err)
		return
	}
	r.Say("%v", err)
	r.NoteDamage()
}
