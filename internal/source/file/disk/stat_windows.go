package disk

import (
	"io/fs"
	"math"
	"os"

	"golang.org/x/sys/windows"
)

// systemOpen, unlike os.Open, lets others rename and remove the file.
func systemOpen(path string) (*os.File, error) { return openWith(path, windows.GENERIC_READ) }

func openWith(path string, access uint32) (*os.File, error) {
	name, err := windows.UTF16PtrFromString(path)
	if err != nil {
		return nil, err
	}
	const shareAll = windows.FILE_SHARE_READ | windows.FILE_SHARE_WRITE | windows.FILE_SHARE_DELETE
	handle, err := windows.CreateFile(name, access, shareAll, nil, windows.OPEN_EXISTING, windows.FILE_FLAG_BACKUP_SEMANTICS, 0)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	return os.NewFile(uintptr(handle), path), nil
}

func systemStatPath(path string) (Status, error) {
	file, err := openWith(path, 0)
	if err != nil {
		return Status{}, err
	}
	defer file.Close()
	return systemStatFile(file)
}

func systemStatFile(file *os.File) (Status, error) {
	var info windows.ByHandleFileInformation
	if err := windows.GetFileInformationByHandle(windows.Handle(file.Fd()), &info); err != nil {
		return Status{}, &fs.PathError{Op: "stat", Path: file.Name(), Err: err}
	}
	if info.FileAttributes&windows.FILE_ATTRIBUTE_DIRECTORY != 0 {
		return Status{}, ErrNotRegular
	}
	index := uint64(info.FileIndexHigh)<<32 | uint64(info.FileIndexLow)
	return Status{
		ID:    ID{uint64(info.VolumeSerialNumber), index},
		Stamp: Stamp{int64(info.FileSizeHigh)<<32 | int64(info.FileSizeLow), info.LastWriteTime.Nanoseconds(), info.CreationTime.Nanoseconds(), index},
		Links: uint64(info.NumberOfLinks),
	}, nil
}

// MaxOpenFiles returns the process's limit on descriptors, which Windows does not have.
func MaxOpenFiles() uint64 { return math.MaxUint64 }
