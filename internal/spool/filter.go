package spool

import "math/bits"

// A filter is a split block Bloom filter. With 16 bits for each key, it takes about one in 750 others for one of them.
type filter [][8]uint32

func newFilter(keys int) filter { return make(filter, keys/16+1) }

// Any odd numbers serve that have their bits well mixed.
var salts = [8]uint32{0x9E3779B1, 0x85EBCA77, 0xC2B2AE3D, 0x27D4EB2F, 0x165667B1, 0xD35A2D97, 0x7FEB352D, 0x846CA68B}

// place chooses a block by the key's upper half, so that keys in order go through the filter in order.
func (f filter) place(key Key) *[8]uint32 {
	at, _ := bits.Mul64(uint64(key), uint64(len(f)))
	return &f[at]
}

func (f filter) add(key Key) {
	words := f.place(key)
	for i, salt := range salts {
		words[i] |= 1 << (uint32(key) * salt >> 27)
	}
}

func (f filter) mayHave(key Key) bool {
	words := f.place(key)
	for i := range salts {
		if words[i]&(1<<(uint32(key)*salts[i]>>27)) == 0 {
			return false
		}
	}
	return true
}
