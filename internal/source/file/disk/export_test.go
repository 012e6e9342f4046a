package disk

import (
	"os"
	"sync"
	"sync/atomic"
	"testing"
)

// The tests that use these must not run beside others.

// GiveAllFilesOneInode plays a share that has no numbers for its files.
func GiveAllFilesOneInode(t *testing.T) {
	renumber := func(s Status, err error) (Status, error) {
		s.ID.Inode, s.Stamp.Inode = 7, 7
		return s, err
	}
	statPath = func(path string) (Status, error) { return renumber(systemStatPath(path)) }
	statFile = func(file *os.File) (Status, error) { return renumber(systemStatFile(file)) }
	t.Cleanup(func() { statPath, statFile = systemStatPath, systemStatFile })
}

// Remountable plays a share whose handles go stale at a remount. They then fail with err, or if that is nil, show no more changes.
func Remountable(t *testing.T, err error) (remount func()) {
	var mu sync.Mutex
	var open []*os.File
	stale := map[*os.File]Status{}
	openFile = func(path string) (*os.File, error) {
		mu.Lock()
		defer mu.Unlock()
		file, err := systemOpen(path)
		if err == nil {
			open = append(open, file)
		}
		return file, err
	}
	statFile = func(file *os.File) (Status, error) {
		mu.Lock()
		defer mu.Unlock()
		if last, isStale := stale[file]; isStale {
			return last, err
		}
		return systemStatFile(file)
	}
	t.Cleanup(func() { openFile, statFile = systemOpen, systemStatFile })

	return func() {
		mu.Lock()
		defer mu.Unlock()
		for _, file := range open {
			stale[file], _ = statPath(file.Name())
		}
	}
}

// WriteUnseen stops the clock of all files. After a call to arm, it calls write just after the nth question to an open file.
func WriteUnseen(t *testing.T, write func()) (arm func(n int64)) {
	var left atomic.Int64
	stopClock := func(s Status, err error) (Status, error) {
		s.Stamp.Modified, s.Stamp.Changed = 1, 1
		return s, err
	}
	statPath = func(path string) (Status, error) { return stopClock(systemStatPath(path)) }
	statFile = func(file *os.File) (Status, error) {
		s, err := systemStatFile(file)
		if left.Add(-1) == 0 {
			write()
		}
		return stopClock(s, err)
	}
	t.Cleanup(func() { statPath, statFile = systemStatPath, systemStatFile })
	return left.Store
}

// DenyAll plays files that may not be opened, which root could.
func DenyAll(t *testing.T) (allow func()) {
	var allowed atomic.Bool
	openFile = func(path string) (*os.File, error) {
		if !allowed.Load() {
			return nil, os.ErrPermission
		}
		return systemOpen(path)
	}
	t.Cleanup(func() { openFile = systemOpen })
	return func() { allowed.Store(true) }
}
