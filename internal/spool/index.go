package spool

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/zosotel/smfreceiver/internal/spool/block"
)

// A table is one of the three parts of a segment's index. Each tells which blocks have some 64-bit hash.
type table int

const (
	unmarkedTraces table = iota
	markedTraces
	spanFingerprints // to find duplicates
	tables
)

func tableOf(key block.Key) table {
	if key.Has(block.Marked) {
		return markedTraces
	}
	return unmarkedTraces
}

// An entry is 44 bits of a hash, and then the number of a block in its segment. So about one
// look-up in 2^44 finds a block by mistake for each entry there is. Whoever could lose a span by that checks the block.
type entry uint64

const (
	blockBits       = 20
	blockMask entry = 1<<blockBits - 1
)

// entryOf mixes the hash, since the traces that a percentage marks all have low ones.
func entryOf(hash uint64, block int) entry {
	return entry(bits.RotateLeft64(hash, 29)*0x9E3779B97F4A7C15)&^blockMask | entry(block)
}

func (e entry) term() entry { return e &^ blockMask }
func (e entry) block() int  { return int(e & blockMask) }

// A query is the hashes to look up. They are in the order of the entries, so that each page of an index is read once.
type query []queryTerm

type queryTerm struct {
	term entry
	at   int // in the caller's list
}

func (q query) with(hash uint64, at int) query { return append(q, queryTerm{entryOf(hash, 0), at}) }

func (q query) sorted() query {
	slices.SortFunc(q, func(a, b queryTerm) int { return cmp.Compare(a.term, b.term) })
	return q
}

func queryOf(keys []block.Key) query {
	q := make(query, 0, len(keys))
	for i, key := range keys {
		q = q.with(uint64(key.Trace()), i)
	}
	return q.sorted()
}

// A visitor sees a block that has a term of a query. If it returns false, the search goes on with the next term.
type visitor func(at int, offset int64) bool

// A blockInfo is what an index knows of a block.
type blockInfo struct {
	offset              int64
	firstStart, lastEnd uint64
}

// An index is that of one segment.
type index interface {
	find(t table, q query, visit visitor) error
	// size is what it takes on the disk, or will.
	size() int64
}

// A memoryIndex is that of the segment that is being written.
type memoryIndex struct {
	blocks []blockInfo
	tables [tables]hashTable
}

func (m *memoryIndex) add(offset int64, h block.Header, keys []block.Key, spans []fingerprint) {
	number := len(m.blocks)
	m.blocks = append(m.blocks, blockInfo{offset, h.FirstStart, h.LastEnd})
	for _, key := range keys {
		m.tables[tableOf(key)].add(entryOf(uint64(key.Trace()), number))
	}
	for _, span := range spans {
		m.tables[spanFingerprints].add(entryOf(uint64(span.valid()), number))
	}
}

// cut forgets the blocks from an offset on.
func (m *memoryIndex) cut(offset int64) {
	m.blocks = slices.DeleteFunc(m.blocks, func(b blockInfo) bool { return b.offset >= offset })
	for t := range m.tables {
		h := &m.tables[t]
		h.entries = slices.DeleteFunc(h.entries, func(e entry) bool { return e.block() >= len(m.blocks) })
		h.rehash()
	}
}

func (m *memoryIndex) find(t table, q query, visit visitor) error {
	h := &m.tables[t]
	if len(h.entries) == 0 {
		return nil
	}
	for _, wanted := range q {
		for at := *h.bucket(wanted.term); at > 0; at = h.next[at-1] {
			if e := h.entries[at-1]; e.term() == wanted.term && !visit(wanted.at, m.blocks[e.block()].offset) {
				break
			}
		}
	}
	return nil
}

func (m *memoryIndex) counts() (c counts) {
	c.Blocks = int64(len(m.blocks))
	for t := range m.tables {
		c.Entries[t] = int64(len(m.tables[t].entries))
	}
	return c
}

func (m *memoryIndex) size() int64 { return m.counts().fileSize() }

// A hashTable chains its entries. It allows many for one hash, in a third of the memory of a map.
type hashTable struct {
	entries []entry
	// These hold places in entries, counted from 1.
	buckets, next []int32
}

func (h *hashTable) bucket(e entry) *int32 {
	at, _ := bits.Mul64(uint64(e.term()), uint64(len(h.buckets)))
	return &h.buckets[at]
}

func (h *hashTable) add(e entry) {
	h.entries = append(h.entries, e)
	if len(h.entries) > len(h.buckets) {
		h.rehash()
	} else {
		h.link(e)
	}
}

func (h *hashTable) link(e entry) {
	bucket := h.bucket(e)
	h.next = append(h.next, *bucket)
	*bucket = int32(len(h.next))
}

func (h *hashTable) rehash() {
	h.buckets, h.next = make([]int32, 4*len(h.entries)), h.next[:0]
	for _, e := range h.entries {
		h.link(e)
	}
}
