package extsort

// Entries are for a Sorter, which only one goroutine may use.
type Entries struct {
	// Values has those of all entries, one after another.
	Values Value

	keys []Key
	ends []int
}

// End makes an entry of what was put into Values since the last.
func (e *Entries) End(key Key) {
	e.keys = append(e.keys, key)
	e.ends = append(e.ends, len(e.Values))
}

// MoveTo leaves e empty, with its memory for further entries.
func (e *Entries) MoveTo(sorter *Sorter) {
	start := 0
	for i, key := range e.keys {
		sorter.Add(key, e.Values[start:e.ends[i]])
		start = e.ends[i]
	}
	*e = Entries{e.Values[:0], e.keys[:0], e.ends[:0]}
}
