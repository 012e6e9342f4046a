package disk

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// A Handle is an open file. Its methods wait for a limited time.
type Handle struct {
	// Opened is the file's status when it was opened.
	Opened Status

	disk   *Disk
	file   *os.File
	folder string
}

// Open fails with fs.ErrNotExist if path now names a file with another ID.
func (d *Disk) Open(path string, id ID) (*Handle, error) {
	opened, err := Call(d, filepath.Dir(path), func() (openedFile, error) { return openAs(path, id) })
	if err != nil {
		return nil, err
	}
	return &Handle{Opened: opened.status, disk: d, file: opened.File, folder: filepath.Dir(path)}, nil
}

type openedFile struct {
	*os.File
	status Status
}

func openAs(path string, id ID) (openedFile, error) {
	file, err := openFile(path)
	if err != nil {
		return openedFile{}, err
	}
	status, err := statFile(file)
	if err != nil || status.ID != id {
		return openedFile{}, errors.Join(fs.ErrNotExist, err, file.Close())
	}
	return openedFile{file, status}, nil
}

// Stat asks the open file.
func (h *Handle) Stat() (Status, error) {
	return Call(h.disk, h.folder, func() (Status, error) { return statFile(h.file) })
}

// Examine is Call for a few short reads.
func Examine[T any](h *Handle, examine func(io.ReaderAt) T) (T, error) {
	return Call(h.disk, h.folder, func() (T, error) { return examine(h.file), nil })
}

// ExaminePath is Examine for a file that is not open.
func ExaminePath[T any](d *Disk, path string, id ID, examine func(io.ReaderAt) T) (T, error) {
	return Call(d, filepath.Dir(path), func() (result T, err error) {
		file, err := openAs(path, id)
		if err != nil {
			return result, err
		}
		defer file.Close()
		return examine(file), nil
	})
}

// IsSilent reports whether the file's folder is.
func (h *Handle) IsSilent() bool { return h.disk.IsSilent(h.folder) }

// Close has no error to return, since the file was only read.
func (h *Handle) Close() {
	_, err := Call(h.disk, h.folder, func() (struct{}, error) { return struct{}{}, h.file.Close() })
	if errors.Is(err, ErrSilent) {
		go func() { _ = h.file.Close() }()
	}
}

// Blocking returns the file for a goroutine that may hang with it.
func (h *Handle) Blocking() Blocking { return Blocking{h} }

// Blocking is an open file whose methods wait for as long as it takes. Its folder is silent when that is long.
type Blocking struct{ handle *Handle }

// ReadAt implements io.ReaderAt.
func (b Blocking) ReadAt(p []byte, offset int64) (int, error) {
	h := b.handle
	defer h.disk.end(h.disk.begin(h.folder, Timeout))
	return h.file.ReadAt(p, offset)
}

// Stamp asks the open file.
func (b Blocking) Stamp() (Stamp, error) {
	h := b.handle
	defer h.disk.end(h.disk.begin(h.folder, Timeout))
	s, err := statFile(h.file)
	return s.Stamp, err
}

// IsUnchanged reports whether path still names a file with this ID and stamp. It waits for as long as it takes.
func IsUnchanged(path string, id ID, stamp Stamp) bool {
	s, err := statPath(path)
	return err == nil && s.ID == id && s.Stamp == stamp
}
