package archive

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"strings"

	"github.com/klauspost/compress/flate"

	"github.com/zosotel/smfreceiver/internal/layout"
)

// The signatures of a zip's parts. A descriptor's also marks an archive that was meant to be split, as does zipOneSegment.
const (
	zipEntry      = "PK\x03\x04"
	zipDescriptor = "PK\x07\x08"
	zipOneSegment = "PK00"
	zipExtraData  = "PK\x06\x08"
	zipDirectory  = "PK\x01\x02"
	zipSignature  = "PK\x05\x05"
	zip64End      = "PK\x06\x06"
	zip64Locator  = "PK\x06\x07"
	zipEnd        = "PK\x05\x06"
)

const (
	zipEntrySize   = 30
	zipEncrypted   = 0x1
	zipSizesFollow = 0x8
	zipExtraZip64  = 0x0001
)

var (
	le       = binary.LittleEndian
	matchZip = prefix(zipEntry, zipEnd, zipDescriptor+zipEntry, zipOneSegment+zipEntry)
)

// matchUsualZip asks for an entry whose version and method are in use.
func matchUsualZip(b []byte) layout.Match {
	return layout.MatchIf(len(b) >= 10 && string(b[:4]) == zipEntry && b[4] < 64 && le.Uint16(b[8:]) < 100)
}

// zipReader reads a zip archive from the front. archive/zip starts from the
// directory at the end, which a pipe or an unfinished upload does not offer.
type zipReader struct {
	src     *source
	entries int  // met so far
	listed  int  // in the directory
	lost    bool // the way to the next part is
	damaged bool
	ended   bool

	// The entry that is being read.
	content     io.Reader
	inflater    io.ReadCloser
	sizesFollow bool
	wantSum     uint32
	sum         uint32
	size        uint64
}

func openZip(src *source) wrapper { return &zipReader{src: src} }

func (z *zipReader) next() (entry, error) {
	for !z.ended {
		if z.lost {
			z.damaged = true
			if !z.seekPart() {
				return entry{}, io.EOF
			}
		}
		z.lost = true
		signature, err := z.src.Peek(len(zipEntry))
		if err != nil {
			_, _ = z.src.Discard(len(signature))
			return entry{}, noEOF(err)
		}
		if string(signature) != zipEntry {
			if err := z.skipPart(string(signature)); err != nil {
				return entry{}, err
			}
			continue
		}

		name, err := z.openEntry()
		if err != nil || !strings.HasSuffix(name, "/") && !strings.HasPrefix(name, "__MACOSX/") {
			return entry{name: name, content: z}, err
		}
		if _, err := io.Copy(io.Discard, z); err != nil {
			return entry{name: name}, err
		}
	}
	return entry{}, io.EOF
}

// seekPart finds the next entry or the directory, after a broken entry.
func (z *zipReader) seekPart() bool {
	isPart := prefix(zipEntry, zipDirectory)
	for {
		b := z.src.atLeast(len(zipEntry))
		if len(b) < len(zipEntry) {
			_, _ = z.src.Discard(len(b))
			return false
		}
		if isPart(b) == layout.Yes {
			return true
		}
		skip := bytes.IndexByte(b[1:], 'P')
		if skip < 0 {
			skip = len(b) - 1
		}
		_, _ = z.src.Discard(1 + skip)
	}
}

// skipPart passes over a part that is no entry, by the lengths in its header.
func (z *zipReader) skipPart(signature string) error {
	size, known := map[string]int{
		zipDescriptor: 4, zipOneSegment: 4, zipExtraData: 8, zipDirectory: 46, zipSignature: 6, zip64End: 12, zip64Locator: 20, zipEnd: 22,
	}[signature]
	if !known {
		return zip.ErrFormat
	}
	header, err := z.src.take(size)
	if err != nil {
		return err
	}
	rest := 0
	switch signature {
	case zipDirectory:
		z.listed++
		rest = int(le.Uint16(header[28:])) + int(le.Uint16(header[30:])) + int(le.Uint16(header[32:]))
	case zipExtraData, zip64End:
		rest = int(le.Uint32(header[4:]) & math.MaxInt32)
	case zipSignature, zipEnd:
		rest = int(le.Uint16(header[size-2:]))
	}
	if err := z.src.skip(rest); err != nil {
		return err
	}
	z.lost, z.ended = false, signature == zipEnd
	if z.ended && z.listed > z.entries && !z.damaged {
		return fmt.Errorf("the zip directory lists %d files, and %d were found", z.listed, z.entries)
	}
	return nil
}

func (z *zipReader) openEntry() (name string, err error) {
	header := make([]byte, zipEntrySize)
	if _, err := io.ReadFull(z.src, header); err != nil {
		return "", noEOF(err)
	}
	flags, method, nameSize := le.Uint16(header[6:]), le.Uint16(header[8:]), int(le.Uint16(header[26:]))
	nameAndExtra := make([]byte, nameSize+int(le.Uint16(header[28:])))
	if _, err := io.ReadFull(z.src, nameAndExtra); err != nil {
		return "", noEOF(err)
	}
	z.entries++
	name, z.sizesFollow = string(nameAndExtra[:nameSize]), flags&zipSizesFollow != 0
	z.wantSum, z.sum, z.size = le.Uint32(header[14:]), 0, 0

	switch {
	case flags&zipEncrypted != 0:
		return name, unsupported("it is encrypted; unpack it first")
	case method == zip.Deflate && z.inflater == nil:
		z.inflater = flate.NewReader(z.src.Reader)
		z.content = z.inflater
	case method == zip.Deflate:
		z.content, err = z.inflater, z.inflater.(flate.Resetter).Reset(z.src.Reader, nil)
	case method != zip.Store:
		return name, unsupportedMethod(method)
	case z.sizesFollow:
		z.content = storedReader{z}
	default:
		z.content = io.LimitReader(z.src, storedSize(le.Uint32(header[18:]), nameAndExtra[nameSize:]))
	}
	return name, err
}

func unsupportedMethod(method uint16) error {
	const fix = "unpack it with 7-Zip, or pack the dump with gzip"
	names := map[uint16]string{9: "Deflate64, as Windows does for large files", 12: "bzip2", 14: "LZMA", 93: "zstd", 95: "xz", 98: "PPMd"}
	if name, known := names[method]; known {
		return unsupported("it uses zip method %d, %s, which cannot be read; %s", method, name, fix)
	}
	return unsupported("it uses zip method %d, which cannot be read; %s", method, fix)
}

func storedSize(size uint32, extra []byte) int64 {
	for size == math.MaxUint32 && len(extra) >= 12 {
		if le.Uint16(extra) == zipExtraZip64 {
			return int64(le.Uint64(extra[4:]) & math.MaxInt64)
		}
		extra = extra[min(4+int(le.Uint16(extra[2:])), len(extra)):]
	}
	return int64(size)
}

// Read reads the current entry, and checks it at its end.
func (z *zipReader) Read(p []byte) (int, error) {
	n, err := z.content.Read(p)
	z.sum, z.size = crc32.Update(z.sum, crc32.IEEETable, p[:n]), z.size+uint64(n)
	if errors.Is(err, io.EOF) {
		err = z.finishEntry()
	}
	return n, err
}

func (z *zipReader) finishEntry() error {
	if limited, ok := z.content.(*io.LimitedReader); ok && limited.N > 0 {
		return io.ErrUnexpectedEOF
	}
	if z.sizesFollow {
		b := z.src.atLeast(maxDescriptor + 2)
		size, sum := descriptorAt(b, z.size)
		if size == 0 && len(b) < maxDescriptor+2 {
			_, _ = z.src.Discard(len(b))
			return z.src.cut()
		} else if size == 0 {
			return zip.ErrFormat
		}
		z.wantSum = sum
		_, _ = z.src.Discard(size)
	}
	z.lost = false
	if z.sum != z.wantSum {
		return zip.ErrChecksum
	}
	return io.EOF
}

// A descriptor has a signature or none, a checksum, and two sizes of 4 or 8 bytes each.
const maxDescriptor = 24

// descriptorAt returns the length and the checksum of the descriptor that starts b,
// or 0 if there is none for content of this size. Another part must follow it.
func descriptorAt(b []byte, size uint64) (length int, sum uint32) {
	for _, start := range []int{len(zipDescriptor), 0} {
		if start > 0 && !bytes.HasPrefix(b, []byte(zipDescriptor)) {
			continue
		}
		for _, width := range []int{4, 8} {
			end := start + 4 + 2*width
			if len(b) >= end+2 && string(b[end:end+2]) == "PK" && le.Uint32(b[end-width:]) == uint32(size) {
				return end, le.Uint32(b[start:])
			}
		}
	}
	return 0, 0
}

// storedReader reads an uncompressed entry whose size comes only after it. The
// entry ends at a descriptor that gives the right size twice.
type storedReader struct{ *zipReader }

func (s storedReader) Read(p []byte) (int, error) {
	const lookahead = maxDescriptor + 2
	b := s.src.atLeast(lookahead + 1)
	safe := len(b) - lookahead
	if safe <= 0 {
		safe = len(b) // the source has ended
	}
	safe = min(safe, len(p))

	// A descriptor ends where "PK" starts.
	for at := 0; ; at++ {
		skip := bytes.Index(b[at:min(len(b), safe+lookahead)], []byte("PK"))
		if skip < 0 {
			break
		}
		at += skip
		for _, length := range []int{24, 20, 16, 12} {
			if start := at - length; start >= 0 && start <= safe && s.endsAt(b[start:], start, length) {
				safe = start
			}
		}
	}
	switch {
	case len(b) == 0:
		return 0, s.src.cut()
	case safe == 0:
		return 0, io.EOF
	}
	return s.src.Read(p[:safe])
}

func (s storedReader) endsAt(b []byte, ahead, length int) bool {
	size, width := s.size+uint64(ahead), 4
	if length >= 20 {
		width = 8
	}
	found, _ := descriptorAt(b, size)
	return found == length && le.Uint32(b[length-2*width:]) == uint32(size)
}
