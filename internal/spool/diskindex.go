package spool

import (
	"math/bits"
	"slices"
	"sort"
	"sync"
	"time"

	"github.com/zosotel/smfreceiver/internal/spool/block"
)

// An index file has a header, three words for each block, and then for each table its filter and its sorted entries.
// It is only a cache. One of another version, such as the first, which had no header, is made again.
const (
	indexMagicAndVersion = 'S'<<56 | 'M'<<48 | 'F'<<40 | 'I'<<32 | 2
	headerWords          = 13
	wordsPerBlock        = 3
)

// counts say where each part of an index file stands.
type counts struct {
	Blocks  int64
	Entries [tables]int64
}

func (c counts) filterWords(t table) int64 { return c.Entries[t]/entriesPerWord[t] + 1 }

// filterAt returns the first word of a table's filter. For the table after the last, that is the end.
func (c counts) filterAt(t table) int64 {
	at := headerWords + wordsPerBlock*c.Blocks
	for before := range t {
		at += c.filterWords(before) + c.Entries[before]
	}
	return at
}

func (c counts) fileSize() int64 { return pagedSize(c.filterAt(tables)) }

func (m *memoryIndex) encode(s summary) []byte {
	c := m.counts()
	words := make([]uint64, 0, c.filterAt(tables))
	words = append(words, indexMagicAndVersion, s.FirstStart, s.FirstEnd, s.LastEnd, s.Writers)
	for _, n := range append([]int64{s.Size, s.Spans, s.FirstWritten, s.LastWritten, c.Blocks}, c.Entries[:]...) {
		words = append(words, uint64(n))
	}
	for _, b := range m.blocks {
		words = append(words, uint64(b.offset), b.firstStart, b.lastEnd)
	}
	for t := range tables {
		words = append(words, make([]uint64, c.filterWords(t))...)
		filter, first := words[c.filterAt(t):], len(words)
		for _, e := range m.tables[t].entries {
			word, mask := filterBits(e.term(), c.filterWords(t))
			filter[word] |= mask
			words = append(words, uint64(e))
		}
		slices.Sort(words[first:])
	}
	return encodePages(words)
}

// A diskIndex is that of a sealed segment. It is safe for concurrent use.
type diskIndex struct {
	counts
	path  string
	cache *filterCache

	mu      sync.Mutex
	filters [tables][]uint64 // nil unless cached
	usedAt  [tables]time.Time
}

// loadIndex reads only the header.
func loadIndex(path string, cache *filterCache) (*diskIndex, summary, error) {
	p := pageReader{path: path}
	number := func(at int64) int64 { return int64(p.word(at)) }
	s := summary{
		Extent: block.Extent{FirstStart: p.word(1), FirstEnd: p.word(2), LastEnd: p.word(3), Writers: p.word(4)},
		Size:   number(5), Spans: number(6), FirstWritten: number(7), LastWritten: number(8),
	}
	d := &diskIndex{counts: counts{number(9), [tables]int64{number(10), number(11), number(12)}}, path: path, cache: cache}
	if p.word(0) != indexMagicAndVersion && p.err == nil {
		p.err = errBadIndex
	}
	return d, s, p.close()
}

func (d *diskIndex) size() int64 { return d.fileSize() }

func (d *diskIndex) listBlocks() ([]blockInfo, error) {
	p := pageReader{path: d.path}
	blocks := make([]blockInfo, d.Blocks)
	for i := range d.Blocks {
		at := headerWords + wordsPerBlock*i
		blocks[i] = blockInfo{int64(p.word(at)), p.word(at + 1), p.word(at + 2)}
	}
	return blocks, p.close()
}

func (d *diskIndex) find(t table, q query, visit visitor) error {
	if d.Entries[t] == 0 || len(q) == 0 {
		return nil
	}
	p := pageReader{path: d.path}
	cached, filterAt, words := d.cachedFilter(t, &p), d.filterAt(t), d.filterWords(t)
	entryAt := func(at int64) entry { return entry(p.word(filterAt + words + at)) }
	for _, wanted := range q {
		word, mask := filterBits(wanted.term, words)
		if cached != nil && cached[word]&mask != mask || cached == nil && p.word(filterAt+word)&mask != mask {
			continue
		}
		for at := search(wanted.term, d.Entries[t], entryAt); at < d.Entries[t] && entryAt(at).term() == wanted.term; at++ {
			offset := int64(p.word(headerWords + wordsPerBlock*int64(entryAt(at).block())))
			if p.err != nil || !visit(wanted.at, offset) {
				break
			}
		}
	}
	return p.close()
}

// search returns the place of the first entry that is not below term. Hashes are spread evenly, so it begins where the term should be.
func search(term entry, entries int64, entryAt func(int64) entry) int64 {
	guess, _ := bits.Mul64(uint64(term), uint64(entries))
	for reach := int64(wordsPerPage / 2); ; reach *= 4 {
		low, high := max(int64(guess)-reach, 0), min(int64(guess)+reach, entries)
		at := low + int64(sort.Search(int(high-low), func(i int) bool { return entryAt(low+int64(i)) >= term }))
		if (at > low || low == 0) && (at < high || high == entries) {
			return at
		}
	}
}

// cachedFilter returns nil if the cache has no room.
func (d *diskIndex) cachedFilter(t table, p *pageReader) []uint64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.usedAt[t] = time.Now()
	if d.filters[t] == nil && d.cache.reserve(t, d.filterWords(t)) {
		filter, first := make([]uint64, d.filterWords(t)), d.filterAt(t)
		for i := range filter {
			filter[i] = p.word(first + int64(i))
		}
		d.filters[t] = filter // after an error the whole index is replaced
	}
	return d.filters[t]
}

// evict drops the filters that were not used for some time.
func (d *diskIndex) evict(idle time.Duration) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for t := range tables {
		if d.filters[t] != nil && time.Since(d.usedAt[t]) >= idle {
			d.cache.release(d.filterWords(t))
			d.filters[t] = nil
		}
	}
}

// discard is for an index that is replaced or removed. A look-up that is still under way caches nothing more.
func (d *diskIndex) discard() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for t := range tables {
		if d.filters[t] != nil {
			d.cache.release(d.filterWords(t))
		}
	}
	d.filters, d.cache = [tables][]uint64{}, nil
}
