// Package durable writes files so that they survive a crash.
package durable

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
)

// Fill writes all of content to file, syncs it, and closes it.
func Fill(file *os.File, content io.Reader) error {
	_, err := io.Copy(file, content)
	if err == nil {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}

// SyncDirectory makes a directory's new names last. Windows and some shares cannot
// do that, and do not need to, so a failure is not reported.
func SyncDirectory(path string) {
	if directory, err := os.Open(path); err == nil {
		_ = directory.Sync()
		_ = directory.Close()
	}
}

// What we keep on disk holds users' data. The service's group may read it, so that an operator can look into it.
const (
	FileMode      = 0o640
	directoryMode = 0o750

	unfinishedSuffix = ".part"
)

// MakeDirectory creates a directory unless it is there.
func MakeDirectory(path string) error {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return nil
	}
	err := os.MkdirAll(path, directoryMode)
	SyncDirectory(filepath.Dir(path))
	return err
}

// WriteFile gives path its new content, or else leaves it as it was. If check is not nil, it may
// look at the finished copy, and refuse it, just before that takes the name.
func WriteFile(path string, content []byte, check func(temporary string) error) error {
	file, err := os.CreateTemp(filepath.Dir(path), ".*"+unfinishedSuffix)
	if err != nil {
		return err
	}
	_ = file.Chmod(FileMode) // some shares have no modes
	err = Fill(file, bytes.NewReader(content))
	if err == nil && check != nil {
		err = check(file.Name())
	}
	if err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		os.Remove(file.Name())
		return err
	}
	SyncDirectory(filepath.Dir(path))
	return nil
}
