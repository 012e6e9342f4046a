package translator

import (
	"strings"

	"github.com/zosotel/smfreceiver/ebcdic"
)

const (
	maxShared = 256
	arenaSize = 2048
)

// textArena cuts many strings from one allocation. A strings.Builder never
// changes what it holds, so they stay valid for as long as anyone keeps them.
type textArena struct {
	chunk   strings.Builder
	scratch [2 * maxShared]byte
}

func (a *textArena) decode(raw []byte) string { return a.keep(ebcdic.AppendUTF8(a.scratch[:0], raw)) }

func (a *textArena) keep(text []byte) string {
	if len(text) > maxShared {
		return string(text)
	}
	if a.chunk.Cap()-a.chunk.Len() < len(text) {
		a.chunk.Reset()
		a.chunk.Grow(arenaSize)
	}
	start := a.chunk.Len()
	a.chunk.Write(text)
	return a.chunk.String()[start:]
}
