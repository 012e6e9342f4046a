//go:build unix

package file

import (
	"errors"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
)

// openFile does not block if a FIFO has just taken the path.
func openFile(path string) (*os.File, error) {
	return os.OpenFile(path, os.O_RDONLY|unix.O_NONBLOCK, 0)
}

func statPath(path string) (status, error) {
	return stat(path, func(s *unix.Stat_t) error { return unix.Stat(path, s) })
}

func statFile(file *os.File) (status, error) {
	return stat(file.Name(), func(s *unix.Stat_t) error { return unix.Fstat(int(file.Fd()), s) })
}

func stat(path string, call func(*unix.Stat_t) error) (status, error) {
	var s unix.Stat_t
	err := call(&s)
	for errors.Is(err, unix.EINTR) {
		err = call(&s)
	}
	switch {
	case errors.Is(err, unix.ENOTDIR):
		return status{}, fs.ErrNotExist
	case err != nil:
		return status{}, &fs.PathError{Op: "stat", Path: path, Err: err}
	case s.Mode&unix.S_IFMT != unix.S_IFREG:
		return status{}, errNotRegular
	}
	return status{
		identity: identity{uint64(s.Dev), uint64(s.Ino)},                     //nolint:unconvert // the types differ between systems
		stamp:    stamp{s.Size, s.Mtim.Nano(), s.Ctim.Nano(), uint64(s.Ino)}, //nolint:unconvert // the same
		removed:  s.Nlink == 0,
	}, nil
}
