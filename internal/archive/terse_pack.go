package archive

// pack is the method PACK. Each code adds an entry: its own string, and the first
// symbol of the next. The entry takes the place of the one least recently used,
// where using an entry also uses all its prefixes.
//
// Every use of an entry adds one that extends it. So no order of use needs to be kept:
// entries go in the order in which they were added, except that one which is
// a prefix of others stays, and goes just after the last of those.
type pack struct {
	entries [codeCount]packEntry
	pending uint16 // the entry that still lacks its last symbol
	bared   uint16 // the prefix of the entry that went last

	added       [codeCount]uint16 // a queue
	front, back uint16

	stack [codeCount]uint16
}

// A packEntry's string is that of the entry head, if that is not 0, and then tail.
type packEntry struct {
	tail       piece
	head       uint16
	first      uint16 // symbol
	prefix     uint16
	extensions uint16 // counts the entries that have this one as their prefix
}

// newPack starts with ever longer runs of blanks, of which the longest goes first.
func newPack() *pack {
	const blank = 0x40 + 1
	p := &pack{bared: codeCount - 1}
	for code := uint16(1); code < firstEntry; code++ {
		p.entries[code] = packEntry{tail: pieceOf(code), first: code}
	}
	for e, prefix := uint16(firstEntry), uint16(blank); e < codeCount; e, prefix = e+1, e {
		p.extend(e, prefix)
		p.entries[e].tail = p.entries[e].tail.join(pieceOf(blank))
	}
	return p
}

func (p *pack) expand(d *dataSet, code uint16, _ bool) (bool, error) {
	added := p.leastRecentlyUsed()
	if added == code {
		return true, errTerseCode
	}
	entry, pending := &p.entries[code%codeCount], &p.entries[p.pending%codeCount]
	pending.tail = pending.tail.join(p.entries[entry.first%codeCount].tail)

	depth := 0
	for e := entry.head; e != 0; e = p.entries[e%codeCount].head {
		p.stack[depth%codeCount] = e
		depth++
	}
	for depth--; depth >= 0; depth-- {
		d.put(p.entries[p.stack[depth%codeCount]%codeCount].tail)
	}
	d.put(entry.tail)

	p.bared = p.entries[added].prefix
	p.entries[p.bared%codeCount].extensions--
	p.extend(added, code)
	p.added[p.back%codeCount], p.pending = added, added
	p.back++
	return true, nil
}

// leastRecentlyUsed always finds an entry, because one that has no extensions is either bared or in the queue.
func (p *pack) leastRecentlyUsed() uint16 {
	e := p.bared % codeCount
	for e < firstEntry || p.entries[e].extensions > 0 {
		e = p.added[p.front%codeCount] % codeCount
		p.front++
	}
	return e
}

// extend gives the entry e the string of prefix, and room for one more symbol.
func (p *pack) extend(e, prefix uint16) {
	from, to := &p.entries[prefix%codeCount], &p.entries[e%codeCount]
	from.extensions++
	to.first, to.prefix = from.first, prefix
	if from.tail.hasRoomFor(1) {
		to.head, to.tail = from.head, from.tail
	} else {
		to.head, to.tail = prefix, piece{}
	}
}
