package durable

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"unicode/utf8"
)

// ErrChanged is the error of a move that was called off, because the file changed meanwhile.
var ErrChanged = errors.New("the file changed while it was being moved")

// maxName is the most bytes that most file systems take in a name.
const maxName = 255

// Tests replace these.
var (
	open   = os.Open
	remove = os.Remove
)

// A Mover remembers the files that it has compared, so that a further try of a move need not read them again.
// The zero value is ready. One goroutine at a time may use it.
type Mover struct {
	compared map[string]comparison // by target
}

type comparison struct {
	own, other fs.FileInfo
	same       bool
}

// Move moves a file into a directory, also on another file system. It overwrites
// nothing: if the name is taken, the file's time is added to it.
//
// The file is removed only once it is whole in the directory. So a kill may leave it
// in both places, and a second Move then finds the same bytes there, and only removes it.
func (mover *Mover) Move(ctx context.Context, path, directory string) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(directory, 0o750); err != nil {
		return err
	}
	if mover.compared == nil {
		mover.compared = map[string]comparison{}
	}
	m := &move{Mover: mover, ctx: ctx, path: path, info: info, directory: directory}
	for try := 0; ; try++ {
		target := m.name(try)
		err := m.to(target)
		isTaken := errors.Is(err, fs.ErrExist)
		switch {
		case err == nil:
			m.noteCopy(target)
			return m.removeOriginal()
		case isTaken && m.isCopiedAt(target):
			return m.removeOriginal()
		case !isTaken:
			return err
		case ctx.Err() != nil:
			return ctx.Err()
		}
	}
}

type move struct {
	*Mover
	ctx       context.Context
	path      string
	info      fs.FileInfo
	directory string
	renamed   bool // so the path may be a new upload's by now
}

func (m *move) name(try int) string {
	base := filepath.Base(m.path)
	if try == 0 {
		return filepath.Join(m.directory, base)
	}
	mark := "." + m.info.ModTime().UTC().Format("20060102T150405Z")
	if try > 1 {
		mark += fmt.Sprint("-", try)
	}
	extension := filepath.Ext(base)
	if len(extension) > maxName/2 {
		extension = ""
	}
	stem := shorten(strings.TrimSuffix(base, extension), maxName-len(mark)-len(extension))
	return filepath.Join(m.directory, stem+mark+extension)
}

// shorten cuts between characters, since some file systems take only UTF-8.
func shorten(name string, most int) string {
	if len(name) <= most {
		return name
	}
	for most > 0 && !utf8.RuneStart(name[most]) {
		most--
	}
	return name[:most]
}

// to puts the file's content at target, or fails with fs.ErrExist.
func (m *move) to(target string) error {
	if _, err := os.Lstat(target); err == nil {
		return fs.ErrExist
	}
	// A link that is moved may lead nowhere, so its content is copied.
	if own, err := os.Lstat(m.path); err == nil && own.Mode().IsRegular() {
		renamed, err := addName(m.path, target)
		if err == nil || errors.Is(err, fs.ErrExist) {
			m.renamed = renamed
			return err
		}
	}

	// The next try uses the same name, so a kill leaves nothing behind for long.
	part := filepath.Join(m.directory, fmt.Sprintf(".%.8x.part", sha256.Sum256([]byte(m.path))))
	defer os.Remove(part)
	if err := m.copyTo(part); err != nil {
		return err
	}
	if !m.isUnchanged() {
		return ErrChanged
	}
	_, err := addName(part, target)
	return err
}

func (m *move) noteCopy(target string) {
	if copied, err := os.Lstat(target); err == nil {
		m.compared[target] = comparison{m.info, copied, true}
	}
}

var renaming sync.Mutex

// addName gives a file a name that is free. Only a link can promise that. Where none
// can be made it looks first and then renames, which is safe against this process alone.
func addName(path, target string) (renamed bool, err error) {
	if err := os.Link(path, target); err == nil || errors.Is(err, fs.ErrExist) {
		return false, err
	}
	renaming.Lock()
	defer renaming.Unlock()
	if _, err := os.Lstat(target); err == nil {
		return false, fs.ErrExist
	}
	err = os.Rename(path, target)
	return err == nil, err
}

func (m *move) copyTo(part string) error {
	from, err := open(m.path)
	if err != nil {
		return err
	}
	defer from.Close()
	_ = os.Remove(part) // after a kill it may be a second name of a file that was moved
	to, err := os.OpenFile(part, os.O_WRONLY|os.O_CREATE|os.O_EXCL, m.info.Mode().Perm())
	if err != nil {
		return fmt.Errorf("cannot make a copy: %v", err) //nolint:errorlint // it must not pass for a name that is taken
	}
	if err := Fill(to, &cancellable{m.ctx, from}); err != nil {
		return err
	}
	_ = os.Chtimes(part, m.info.ModTime(), m.info.ModTime()) // some shares do not allow that
	return nil
}

// isCopiedAt reports whether target is another name than the file's own, with the same bytes.
func (m *move) isCopiedAt(target string) bool {
	info, err := os.Lstat(target)
	if err != nil || !info.Mode().IsRegular() || info.Size() != m.info.Size() || m.isInDirectory() {
		return false
	}
	if last, ok := m.compared[target]; ok && isSameVersion(last.own, m.info) && isSameVersion(last.other, info) {
		return last.same
	}
	ours, errOurs := m.sum(m.path)
	theirs, errTheirs := m.sum(target)
	same := errOurs == nil && errTheirs == nil && bytes.Equal(ours, theirs)
	if m.ctx.Err() == nil {
		m.compared[target] = comparison{m.info, info, same}
	}
	return same
}

// isInDirectory may be wrong on a share that gives all folders one number. The file is then kept twice.
func (m *move) isInDirectory() bool {
	from, errFrom := os.Stat(filepath.Dir(m.path))
	to, errTo := os.Stat(m.directory)
	return errFrom != nil || errTo != nil || os.SameFile(from, to)
}

func (m *move) sum(path string) ([]byte, error) {
	file, err := open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	hash := sha256.New()
	_, err = io.Copy(hash, &cancellable{m.ctx, file})
	return hash.Sum(nil), err
}

func (m *move) isUnchanged() bool {
	now, err := os.Stat(m.path)
	return err == nil && isSameVersion(now, m.info)
}

func isSameVersion(a, b fs.FileInfo) bool {
	return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
}

func (m *move) removeOriginal() error {
	SyncDirectory(m.directory)
	SyncDirectory(filepath.Dir(m.directory))
	switch {
	case m.renamed:
		return nil
	case !m.isUnchanged():
		return ErrChanged
	}
	return remove(m.path)
}

type cancellable struct {
	ctx context.Context
	io.Reader
}

func (c *cancellable) Read(p []byte) (int, error) {
	if err := c.ctx.Err(); err != nil {
		return 0, err
	}
	return c.Reader.Read(p)
}
