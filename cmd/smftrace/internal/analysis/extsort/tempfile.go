// Package extsort is an external merge sort, for more entries than fit in memory. Its temporary
// files do not outlive the program, since they hold users' data.
package extsort

import (
	"fmt"
	"os"
)

// A File is removed when it is closed, or sooner.
type File struct{ *os.File }

// New returns an empty File in the system's temporary directory.
func New() (File, error) {
	file, err := os.CreateTemp("", "smftrace-")
	if err == nil {
		_ = os.Remove(file.Name()) // only Windows refuses, and there Close does it
	}
	return File{file}, explained(err)
}

func explained(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w; this work needs room for temporary files, so set TMPDIR to a directory that has it", err)
}

// Close closes and removes the file.
func (f File) Close() error {
	err := f.File.Close()
	_ = os.Remove(f.Name())
	return err
}
