package checkpoint

import (
	"bytes"
	"io"

	"github.com/cespare/xxhash/v2"
)

// maxFingerprint is longer than an MQ span, so a file's tail nearly always holds a span ID.
const maxFingerprint = 4096

// A Fingerprint is the XXH64 of the Size bytes before End.
type Fingerprint struct {
	End  int64  `json:"end"`
	Size int    `json:"size"`
	Sum  uint64 `json:"sum,string"`
}

func fingerprintOf(b []byte, end int64) Fingerprint {
	return Fingerprint{end, len(b), xxhash.Sum64(b)}
}

func readBefore(file io.ReaderAt, end int64, size int) ([]byte, error) {
	b := make([]byte, min(int64(size), end))
	_, err := file.ReadAt(b, end-int64(len(b)))
	return b, err
}

// IsIn reports whether file has those bytes there.
func (f Fingerprint) IsIn(file io.ReaderAt) bool {
	b, err := readBefore(file, f.End, f.Size)
	return err == nil && f.Size > 0 && fingerprintOf(b, f.End) == f
}

func (f Fingerprint) valid() bool {
	return 0 <= f.Size && f.Size <= maxFingerprint && int64(f.Size) <= f.End
}

// An Extent is how much content a file was seen to have.
type Extent struct {
	Inode uint64 `json:"inode,omitempty"`
	Size  int64  `json:"size"`
	// Tail leaves out zeros that an upload may yet fill, and so may be empty.
	Tail Fingerprint `json:"tail"`
}

// A Tail is the last run of bytes that a file was seen to have. Only its fingerprint is stored.
type Tail struct {
	Fingerprint
	bytes []byte
}

// TailOf returns that of a file of this size.
func TailOf(file io.ReaderAt, size int64) Tail {
	const hole = 128
	b, err := readBefore(file, size, maxFingerprint)
	if err != nil {
		return Tail{}
	}
	written := bytes.TrimRight(b, "\x00")
	end := size - int64(len(b)-len(written))
	if at := bytes.LastIndex(written, make([]byte, hole)); at >= 0 {
		written = written[at+hole:]
	}
	written = bytes.TrimLeft(written, "\x00")
	return Tail{fingerprintOf(written, end), written}
}

// WasFilledIn reports whether file differs from t only where t has zeros. A read that
// meets a write sees some of its bytes, and zeros for the others, however few those are.
func (t Tail) WasFilledIn(file io.ReaderAt) bool {
	now, err := readBefore(file, t.End, t.Size)
	if err != nil || t.Size == 0 {
		return false
	}
	for i, seen := range t.bytes {
		if seen != 0 && seen != now[i] {
			return false
		}
	}
	return true
}

// IsIn reports whether file, which now has this size, has kept what was seen of it.
func (e Extent) IsIn(file io.ReaderAt, size int64) bool {
	return size >= e.Size && (e.Tail.Size == 0 || e.Tail.IsIn(file))
}
