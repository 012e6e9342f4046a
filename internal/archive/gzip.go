package archive

import (
	"io"

	"github.com/klauspost/compress/gzip"

	"github.com/zosotel/smfreceiver/internal/layout"
)

var matchGzip = prefix("\x1F\x8B\x08")

// matchUsualGzip also checks the flags, the level and the system.
func matchUsualGzip(b []byte) layout.Match {
	return layout.MatchIf(len(b) >= 10 && matchGzip(b) == layout.Yes && b[3] < 0x20 && b[8]&^6 == 0 && (b[9] < 20 || b[9] == 0xFF))
}

func openGzip(src *source) wrapper {
	var member gzip.Reader
	return &single{&joined{src: src, match: matchGzip, begin: func() (io.Reader, error) {
		err := member.Reset(src.Reader)
		member.Multistream(false)
		return &member, err
	}}}
}
