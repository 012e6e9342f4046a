package archive

// pack is the method PACK. Each code adds an entry: its own string, and the first
// symbol of the next. The entry takes the place of the one least recently used.
// Using an entry also uses all its prefixes, so that one is never a prefix of another.
type pack struct {
	entries [codeCount]struct{ prefix, last uint16 }
	use     recency
	pending uint16 // the entry that still lacks its last symbol
	symbols [codeCount]uint16
}

// newPack starts with ever longer runs of blanks, of which the longest goes first.
func newPack() *pack {
	const blank = 0x40 + 1
	p := new(pack)
	for e := uint16(codeCount - 1); e >= firstEntry; e-- {
		p.entries[e].prefix, p.entries[e].last = e-1, blank
		p.use.addNewest(e)
	}
	p.entries[firstEntry].prefix = blank
	return p
}

func (p *pack) expand(d *dataSet, code uint16, _ bool) (bool, error) {
	added := p.use.oldest()
	if added == code {
		return true, errTerseCode
	}
	p.use.remove(added)
	p.use.addNewest(added)

	at, e := len(p.symbols), code
	for ; e >= firstEntry; e = p.entries[e%codeCount].prefix {
		p.use.remove(e)
		p.use.addNewest(e)
		at--
		p.symbols[at%codeCount] = e
	}
	p.entries[p.pending%codeCount].last = e
	p.entries[added].prefix, p.pending = code, added

	d.put(e)
	for _, e := range p.symbols[at:] {
		d.put(p.entries[e%codeCount].last)
	}
	return true, nil
}
