package spool

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"os"
	"slices"
)

// An index file is an array of 64-bit words. It is cut into pages, each of which ends with a checksum,
// so that a look-up can trust the few pages that it reads.
const (
	wordSize     = 8
	pageSize     = 4096
	wordsPerPage = pageSize/wordSize - 1
	// maxCachedPages serves a search, which goes back and forth over a few pages.
	maxCachedPages = 16
)

var (
	order       = binary.BigEndian
	castagnoli  = crc32.MakeTable(crc32.Castagnoli)
	errBadIndex = errors.New("the index does not fit its segment")
)

func pagedSize(words int64) int64 { return wordSize * (words + (words+wordsPerPage-1)/wordsPerPage) }

func encodePages(words []uint64) []byte {
	b := make([]byte, 0, pagedSize(int64(len(words))))
	for page := range slices.Chunk(words, wordsPerPage) {
		start := len(b)
		for _, word := range page {
			b = order.AppendUint64(b, word)
		}
		b = order.AppendUint64(b, pageSum(b[start:], int64(start/pageSize)))
	}
	return b
}

func pageSum(page []byte, number int64) uint64 {
	return uint64(number)<<32 | uint64(crc32.Checksum(page, castagnoli))
}

// A pageReader opens its file only when it is needed, so that a large spool holds no descriptors.
// After an error all words read as 0, and close returns the error.
type pageReader struct {
	path  string
	file  *os.File
	pages map[int64][]byte
	err   error

	lastNumber int64
	last       []byte
}

func (p *pageReader) word(at int64) uint64 {
	if number := at / wordsPerPage; p.last == nil || number != p.lastNumber {
		p.lastNumber, p.last = number, p.page(number)
	}
	offset := int(wordSize * (at % wordsPerPage))
	if p.err == nil && offset >= len(p.last) {
		p.err = errBadIndex
	}
	if p.err != nil {
		return 0
	}
	return order.Uint64(p.last[offset:])
}

func (p *pageReader) page(number int64) []byte {
	if page, isCached := p.pages[number]; isCached || p.err != nil {
		return page
	}
	if p.file == nil {
		p.pages = map[int64][]byte{}
		if p.file, p.err = os.Open(p.path); p.err != nil {
			return nil
		}
	}
	page := make([]byte, pageSize)
	n, _ := p.file.ReadAt(page, number*pageSize) // the last page is short, and the checksum shows any other cause
	if n < 2*wordSize || order.Uint64(page[n-wordSize:]) != pageSum(page[:n-wordSize], number) {
		p.err = errBadIndex
		return nil
	}
	if len(p.pages) >= maxCachedPages {
		clear(p.pages)
	}
	p.pages[number] = page[:n-wordSize]
	return p.pages[number]
}

func (p *pageReader) close() error {
	if p.file != nil {
		_ = p.file.Close() // it was only read
	}
	return p.err
}
