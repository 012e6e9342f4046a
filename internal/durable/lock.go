package durable

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
)

// errLocked is what lockFile returns if another process has the lock.
var errLocked = errors.New("locked")

// claimed are this process's directories. The system's locks tell only processes apart.
var claimed sync.Map

// Claim creates a directory if need be, keeps other receivers out of it until release is called
// or the process ends, and removes what a kill has left half written.
func Claim(directory string) (release func(), err error) {
	if err := MakeDirectory(directory); err != nil {
		return nil, err
	}
	key, err := filepath.Abs(directory)
	if err == nil {
		key, err = filepath.EvalSymlinks(key)
	}
	if err != nil {
		return nil, err
	}
	if _, taken := claimed.LoadOrStore(key, true); taken {
		return nil, fmt.Errorf("%s is already in use in this Collector; give each receiver and each purpose a directory of its own", directory)
	}
	// The name hides it from commands that read all of a folder.
	file, err := lockFile(filepath.Join(directory, ".lock"))
	if errors.Is(err, errLocked) {
		err = fmt.Errorf("another Collector uses %s; stop that one, or give each a directory of its own", directory)
	}
	if err != nil {
		claimed.Delete(key)
		return nil, err
	}
	entries, _ := os.ReadDir(directory) // the caller lists it too
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), ".") && strings.HasSuffix(entry.Name(), unfinishedSuffix) {
			os.Remove(filepath.Join(directory, entry.Name()))
		}
	}
	return func() {
		_ = file.Close()
		claimed.Delete(key)
	}, nil
}
