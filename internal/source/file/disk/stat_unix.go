//go:build unix || zos

package disk

import (
	"errors"
	"io/fs"
	"math"
	"os"

	"golang.org/x/sys/unix"
)

// systemOpen does not block if a FIFO has just taken the path.
func systemOpen(path string) (*os.File, error) {
	return os.OpenFile(path, os.O_RDONLY|unix.O_NONBLOCK, 0)
}

func systemStatPath(path string) (Status, error) {
	return stat(path, func(s *unix.Stat_t) error { return unix.Stat(path, s) })
}

func systemStatFile(file *os.File) (Status, error) {
	return stat(file.Name(), func(s *unix.Stat_t) error { return unix.Fstat(int(file.Fd()), s) })
}

func stat(path string, call func(*unix.Stat_t) error) (Status, error) {
	var s unix.Stat_t
	err := call(&s)
	for errors.Is(err, unix.EINTR) {
		err = call(&s)
	}
	switch {
	case errors.Is(err, unix.ENOTDIR):
		return Status{}, fs.ErrNotExist
	case err != nil:
		return Status{}, &fs.PathError{Op: "stat", Path: path, Err: err}
	case s.Mode&unix.S_IFMT != unix.S_IFREG:
		return Status{}, ErrNotRegular
	}
	return Status{
		ID:    ID{uint64(s.Dev), uint64(s.Ino)},                           //nolint:unconvert // the types differ between systems
		Stamp: Stamp{s.Size, s.Mtim.Nano(), s.Ctim.Nano(), uint64(s.Ino)}, //nolint:unconvert // the same
		Links: uint64(s.Nlink),                                            //nolint:unconvert // the same
	}, nil
}

// MaxOpenFiles returns the process's limit on descriptors.
func MaxOpenFiles() uint64 {
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) != nil {
		return math.MaxUint64
	}
	return uint64(limit.Cur) //nolint:unconvert // the types differ between systems
}
