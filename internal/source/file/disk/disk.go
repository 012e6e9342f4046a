// Package disk makes the file source's calls to the file system, so that a share that
// hangs holds up only its own folders. A call cannot be interrupted, so one that takes
// too long is left to itself, and its folder counts as silent until it returns.
package disk

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"
)

const (
	// Timeout is how long a call may take, unless its folder is known to be slow.
	Timeout = 2 * time.Second
	// shortTimeout is for a stop, and for the further folders of a share that hangs.
	shortTimeout = 100 * time.Millisecond
	// slowFor is how long a folder that answered late gets more time.
	slowFor = 10 * time.Minute
)

// ErrSilent is the error for a folder that has not answered this call, or an earlier one.
var ErrSilent = errors.New("the folder does not answer")

// A Disk knows the calls that are under way. It is safe for concurrent use.
type Disk struct {
	stopping context.Context
	stop     context.CancelFunc

	mu    sync.Mutex
	calls map[*call]bool
	slow  map[string]slowFolder
}

type call struct {
	folder string
	began  time.Time
	due    time.Time
}

type slowFolder struct {
	timeout time.Duration
	until   time.Time
}

// New returns a Disk on which no folder is silent.
func New() *Disk {
	d := &Disk{calls: map[*call]bool{}, slow: map[string]slowFolder{}}
	d.stopping, d.stop = context.WithCancel(context.Background())
	return d
}

// Hurry is for a stop. From then on, no call is waited for longer than a moment.
func (d *Disk) Hurry() { d.stop() }

// Call runs do, which works in folder, and waits for a limited time. do may outlast the
// call, so it must share nothing with its caller. A result that comes too late is closed.
func Call[T any](d *Disk, folder string, do func() (T, error)) (T, error) {
	type result struct {
		value T
		err   error
	}
	silent := result{err: &fs.PathError{Op: "read", Path: folder, Err: ErrSilent}}
	if d.IsSilent(folder) {
		return silent.value, silent.err
	}

	c := d.begin(folder, d.patienceWith(folder))
	results, abandoned := make(chan result), make(chan struct{})
	go func() {
		value, err := do()
		d.end(c)
		select {
		case results <- result{value, err}:
		case <-abandoned:
			d.noteSlow(c)
			if closer, ok := any(value).(io.Closer); ok && err == nil {
				_ = closer.Close()
			}
		}
	}()

	limit := time.NewTimer(time.Until(c.due))
	defer limit.Stop()
	for stopping := d.stopping.Done(); ; stopping = nil {
		select {
		case r := <-results:
			return r.value, r.err
		case <-stopping:
			limit.Reset(shortTimeout)
		case <-limit.C:
			close(abandoned)
			return silent.value, silent.err
		}
	}
}

func (d *Disk) patienceWith(folder string) time.Duration {
	timeout := Timeout
	if len(d.overdue(0)) > 1 {
		timeout = shortTimeout
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if slow := d.slow[folder]; time.Now().Before(slow.until) {
		return max(timeout, slow.timeout)
	}
	delete(d.slow, folder)
	return timeout
}

func (d *Disk) noteSlow(c *call) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.slow[c.folder] = slowFolder{timeout: 2 * c.due.Sub(c.began), until: time.Now().Add(slowFor)}
}

func (d *Disk) begin(folder string, timeout time.Duration) *call {
	now := time.Now()
	c := &call{folder: folder, began: now, due: now.Add(timeout)}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.calls[c] = true
	return c
}

func (d *Disk) end(c *call) {
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.calls, c)
}

// overdue returns the folders of the calls that are past their time, and have lasted at least so long.
func (d *Disk) overdue(lasted time.Duration) (folders []string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	now := time.Now()
	for c := range d.calls {
		if !now.Before(c.due) && now.Sub(c.began) >= lasted {
			folders = append(folders, c.folder)
		}
	}
	return folders
}

// Silent returns the folders that have been silent for long enough to tell of it.
func (d *Disk) Silent() []string { return d.overdue(Timeout) }

// IsSilent reports whether a folder, or one above it, has a call that is past its time.
func (d *Disk) IsSilent(folder string) bool {
	return slices.ContainsFunc(d.overdue(0), func(silent string) bool {
		return folder == silent || strings.HasPrefix(folder, silent+string(filepath.Separator))
	})
}

// Stat follows links.
func (d *Disk) Stat(path string) (Status, error) {
	if d.IsSilent(path) {
		return Status{}, ErrSilent // a link that hangs must not silence its folder too
	}
	return Call(d, filepath.Dir(path), func() (Status, error) { return statPath(path) })
}

// ReadDir returns a folder's entries, sorted by name.
func (d *Disk) ReadDir(folder string) ([]os.DirEntry, error) {
	return Call(d, folder, func() ([]os.DirEntry, error) { return os.ReadDir(folder) })
}

// A Target is what a path leads to.
type Target struct {
	Path     string // absolute, and without links
	IsFolder bool
}

// Resolve follows the links in path. If that hangs, the path itself counts as the silent folder.
func (d *Disk) Resolve(path string) (Target, error) {
	return Call(d, path, func() (Target, error) {
		info, err := os.Stat(path)
		if err != nil {
			return Target{}, err
		}
		absolute, err := filepath.Abs(path)
		if err != nil {
			return Target{}, err
		}
		// Some of Windows' mounts cannot be resolved, though they can be read.
		if resolved, err := filepath.EvalSymlinks(absolute); err == nil {
			absolute = resolved
		}
		return Target{Path: absolute, IsFolder: info.IsDir()}, nil
	})
}
