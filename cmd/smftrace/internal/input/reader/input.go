// Package reader is the one way from files to spans, for all commands, and for SMF and exports alike.
//
// A [Scanner] reads one input, and reports its problems. [Files] are the inputs of one command, which it may read
// more than once. A command that sums up gets its traces from [Files.Analyze], which translates as few spans as it can.
package reader

import (
	"errors"
	"fmt"
	"io"
	"os"
)

// A Console is where reading tells how it goes.
type Console interface {
	Say(format string, args ...any)
	// NoteDamage notes that something is lost. It has been said, or will be.
	NoteDamage()
	// Fail is for an input that cannot be opened, and FailInput for one that is of no use.
	Fail(err error)
	FailInput(name string, err error)
	// Track returns a reader of in that shows the progress, until done is called.
	Track(in Input) (tracked io.Reader, done func())
}

// An Input is an open file, or standard input.
type Input struct {
	io.Reader
	Name  string
	Size  int64 // -1 for a pipe or the like
	close func() error
}

func open(name string) (Input, error) {
	in := Input{Name: "standard input", Size: -1, close: func() error { return nil }}
	file := os.Stdin
	if name != "-" {
		var err error
		if file, err = os.Open(name); err != nil {
			return in, fmt.Errorf("%s: %w", name, errors.Unwrap(err))
		}
		in.Name, in.close = name, file.Close
	}
	in.Reader = file
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
		in.Size = info.Size()
	}
	return in, nil
}

// Each reports an input that cannot be opened, and goes on with the others.
func Each(console Console, names []string, use func(Input) error) error {
	for _, name := range names {
		in, err := open(name)
		if err != nil {
			console.Fail(err)
			continue
		}
		if err := errors.Join(use(in), in.close()); err != nil {
			return err
		}
	}
	return nil
}
