package spool

import (
	"math/bits"
	"sync/atomic"
)

// Each table of a stored index has a Bloom filter that sets five bits of one word for an entry.
// With four entries to a word it errs once in 200 look-ups. Marks are looked up for every trace, so they get twice the room.
var entriesPerWord = [tables]int64{unmarkedTraces: 4, markedTraces: 2, spanFingerprints: 4}

// filterBits returns which of so many words a term belongs to, and its bits there. Terms in order go through the words in order.
func filterBits(term entry, words int64) (word int64, mask uint64) {
	at, _ := bits.Mul64(uint64(term), uint64(words))
	mixed := uint64(term>>blockBits) * 0xD6E8FEB86659FD93
	for range 5 {
		mask |= 1 << (mixed >> 58)
		mixed <<= 6
	}
	return int64(at), mask
}

// A filterCache bounds the memory of the filters that are in use. The others are read from their files, a page at a time.
type filterCache struct{ bytes atomic.Int64 }

// cacheLimits keep room for the marks, whose filters every batch needs.
var cacheLimits = [tables]int64{unmarkedTraces: 24 << 20, markedTraces: 48 << 20, spanFingerprints: 32 << 20}

// reserve reports whether there is room for a filter. A nil cache has none.
func (c *filterCache) reserve(t table, words int64) bool {
	if c == nil || c.bytes.Load()+wordSize*words > cacheLimits[t] {
		return false
	}
	c.bytes.Add(wordSize * words)
	return true
}

func (c *filterCache) release(words int64) { c.bytes.Add(-wordSize * words) }
