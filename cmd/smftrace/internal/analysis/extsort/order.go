package extsort

import "math/bits"

// fewEntries are sorted faster by insertion than by dealing them out.
const fewEntries = 24

func (a *Key) less(b *Key) bool {
	for i := range a {
		if a[i] != b[i] {
			return a[i] < b[i]
		}
	}
	return false
}

// sortEntries is a stable radix sort, for keys that agree in the words before this one. spare is as long as entries.
// Comparing whole keys, as slices.SortFunc does, takes three times as long.
func sortEntries(entries, spare []entry, word int) {
	if len(entries) <= fewEntries {
		sortByInsertion(entries)
		return
	}
	if word == len(Key{}) {
		return
	}
	least, most := entries[0].key[word], entries[0].key[word]
	for i := range entries {
		least, most = min(least, entries[i].key[word]), max(most, entries[i].key[word])
	}
	if least == most {
		sortEntries(entries, spare, word+1)
		return
	}

	// The buckets divide the range of the word evenly, so each has a narrower one.
	const bucketBits = 6
	shift := max(bits.Len64(most-least)-bucketBits, 0)
	var next [1<<bucketBits + 1]int
	for i := range entries {
		next[(entries[i].key[word]-least)>>shift+1]++
	}
	for bucket := 1; bucket < len(next); bucket++ {
		next[bucket] += next[bucket-1]
	}
	for i := range entries {
		bucket := (entries[i].key[word] - least) >> shift
		spare[next[bucket]] = entries[i]
		next[bucket]++
	}
	copy(entries, spare)

	start := 0
	for _, end := range next {
		if end-start > 1 {
			sortEntries(entries[start:end], spare[start:end], word)
		}
		start = end
	}
}

func sortByInsertion(entries []entry) {
	for i := 1; i < len(entries); i++ {
		e, at := entries[i], i
		for ; at > 0 && e.key.less(&entries[at-1].key); at-- {
			entries[at] = entries[at-1]
		}
		entries[at] = e
	}
}

// runs is a heap, with the run that has the least key at its top. Among equal keys the earlier run comes first.
type runs []*run

// less has a loop of its own, since calling Key.less here makes smftrace changes 5% slower.
func (h runs) less(i, j int) bool {
	a, b := h[i], h[j]
	for word := range a.key {
		if a.key[word] != b.key[word] {
			return a.key[word] < b.key[word]
		}
	}
	return a.number < b.number
}

// sink moves a run down to its place.
func (h runs) sink(at int) {
	for child := 2*at + 1; child < len(h); at, child = child, 2*child+1 {
		if child+1 < len(h) && h.less(child+1, child) {
			child++
		}
		if !h.less(child, at) {
			return
		}
		h[at], h[child] = h[child], h[at]
	}
}
