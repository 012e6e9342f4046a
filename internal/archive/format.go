package archive

import (
	"bytes"

	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/spool/block"
)

// A matcher tells whether b starts with something.
type matcher func(b []byte) layout.Match

// A format is a kind of wrapper.
type format struct {
	name  string
	match matcher
	open  func(*source) wrapper // nil for one that is only named
	// hasMembers says that it may hold several files, and recovers that a broken one need not cost the rest.
	hasMembers, recovers bool
}

// The weakest signatures come last. It is filled by init, since wrappers look at what follows them.
var formats []format

func init() {
	formats = []format{
		{name: "gzip", match: matchGzip, open: openGzip},
		{name: "zstd", match: matchZstd, open: openZstd},
		{name: "xz", match: matchXZ, open: openXZ},
		{name: "bzip2", match: matchBzip2, open: openBzip2},
		{name: "zip", match: matchZip, open: openZip, hasMembers: true, recovers: true},
		{name: "spool", match: prefix(block.Magic), open: openSpool},
		{name: "xmit", match: matchXmit, open: openXmit, hasMembers: true},
		{name: "tar", match: matchTar, open: openTar, hasMembers: true},
		{name: "compress", match: matchLZW, open: openLZW},
		{name: "terse", match: matchTerse, open: openTerse},

		{name: "7-Zip", match: prefix("7z\xBC\xAF\x27\x1C")},
		{name: "RAR", match: prefix("Rar!\x1A\x07")},
		{name: "LZ4", match: prefix("\x04\x22\x4D\x18")},
		{name: "lzip", match: prefix("LZIP\x01")},
		{name: "lzop", match: prefix("\x89LZO\x00")},
		{name: "lzma", match: prefix("\x5D\x00\x00\x80\x00\xFF")},
		{name: "cpio", match: prefix("070701", "070702", "070707")},
		{name: "the TERSE of workstations", match: prefix("\x01\x89\x69\xA5", "\x07\x89\x69\xA5")},
	}
}

// prefix matches any of some signatures.
func prefix(signatures ...string) matcher {
	return func(b []byte) layout.Match {
		verdict := layout.No
		for _, signature := range signatures {
			if n := min(len(b), len(signature)); string(b[:n]) != signature[:n] {
				continue
			}
			if len(b) >= len(signature) {
				return layout.Yes
			}
			verdict = layout.TooShort
		}
		return verdict
	}
}

// after applies match to what follows the first n bytes.
func after(n int, match matcher) matcher {
	return func(b []byte) layout.Match { return match(b[min(n, len(b)):]) }
}

var (
	// matchClutter knows the files that tools put beside others: AppleDouble, .DS_Store, Thumbs.db, and the manifest of jar.
	matchClutter = prefix("\x00\x05\x16\x07\x00\x02", "\x00\x00\x00\x01Bud1", "\xD0\xCF\x11\xE0\xA1\xB1\x1A\xE1", "Manifest-Version: ")
	// matchUnload knows the first record of an IEBCOPY unload, behind its RDW and a byte of flags.
	matchUnload = after(5, prefix("\xCA\x6D\x0F"))
)

// Match tells whether b starts with a wrapper.
func Match(b []byte) layout.Match {
	verdict := layout.No
	for _, f := range formats {
		switch f.match(b) {
		case layout.Yes:
			return layout.Yes
		case layout.TooShort:
			verdict = layout.TooShort
		case layout.No:
		}
	}
	return verdict
}

// Reach is the most bytes that Index needs to see of a wrapper.
const Reach = 16

// Index returns where the first wrapper in b starts, or -1. It knows only those
// whose signatures are too long to occur by chance, and looks for a rare byte of each.
func Index(b []byte) int {
	first := -1
	for _, search := range []struct {
		rare  byte
		at    int
		match matcher
	}{
		{0x8B, 1, matchUsualGzip}, {0xFD, 3, matchZstdFrame}, {0xFD, 0, matchXZ}, {'Z', 1, matchBzip2}, {'K', 1, matchUsualZip},
	} {
		for at := search.at; at < len(b); at++ {
			skip := bytes.IndexByte(b[at:], search.rare)
			at += skip
			if skip < 0 || first >= 0 && at-search.at >= first {
				break
			}
			if search.match(b[at-search.at:]) == layout.Yes {
				first = at - search.at
			}
		}
	}
	return first
}
