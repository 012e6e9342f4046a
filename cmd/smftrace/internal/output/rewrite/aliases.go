package rewrite

import (
	"bytes"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"hash"

	"github.com/zosotel/smfreceiver/ebcdic"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// Short texts have so few aliases that two might get the same, so those are remembered.
const (
	shortText     = 5
	maxRemembered = 100_000
	maxTries      = 200
)

var alphabet, _ = ebcdic.AppendEBCDIC(nil, "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789")

// aliases gives equal inputs equal replacements, by a keyed hash.
type aliases struct {
	mac   hash.Hash
	short map[string]string
	taken map[string]bool
}

func newAliases() *aliases {
	return &aliases{mac: hmac.New(sha256.New, []byte(rand.Text())), short: map[string]string{}, taken: map[string]bool{}}
}

// fill fills dst with noise that depends on src and on try.
func (a *aliases) fill(dst, src []byte, try int) {
	src = append(make([]byte, 0, len(src)+1), src...)
	src = append(src, byte(try))
	for len(dst) > 0 {
		a.mac.Reset()
		a.mac.Write(src)
		src = a.mac.Sum(nil)
		dst = dst[copy(dst, src):]
	}
}

// number fits a float without rounding, as JSON's readers need.
func (a *aliases) number(src []byte) uint64 {
	var noise [8]byte
	a.fill(noise[:], src, 0)
	return binary.BigEndian.Uint64(noise[:]) >> 11
}

// text keeps only the blanks and nulls that pad src.
func (a *aliases) text(dst, src []byte) {
	size := len(src)
	for size > 0 && (src[size-1] == 0 || src[size-1] == 0x40) {
		size--
	}
	copy(dst[size:], src[size:])
	dst, src = dst[:size], src[:size]
	if alias, known := a.short[string(src)]; known || size == 0 {
		copy(dst, alias)
		return
	}
	for try := range maxTries {
		a.fill(dst, src, try)
		for i, noise := range dst {
			dst[i] = alphabet[int(noise)%len(alphabet)]
		}
		if !a.taken[string(dst)] && !bytes.Equal(dst, src) {
			break
		}
	}
	if size <= shortText && len(a.short) < maxRemembered {
		a.short[string(src)] = string(dst)
		a.taken[string(dst)] = true
	}
}

// id leaves an empty ID empty, and one that is not hexadecimal invalid.
func (a *aliases) id(dst, src []byte) {
	const notHex = 0xE7 // X
	id := make([]byte, len(src)/2)
	switch {
	case layout.IsEmptyParent(src):
		copy(dst, src)
	case ebcdic.DecodeHex(id, src):
		a.fill(id, id, 0)
		ebcdic.AppendHex(dst[:0], id)
	default:
		copy(dst, bytes.Repeat([]byte{notHex}, len(dst)))
	}
}
