package archive

// spack is the method SPACK. Each code adds an entry: the string before, and then
// its own. When the dictionary is full, the entry goes that has been part of no
// other for the longest time.
type spack struct {
	entries [codeCount]spackEntry
	unused  recency // the entries that are part of no other
	count   uint16  // of codes that are defined
	before  uint16  // the last code
	added   uint16  // the entry that the current code defines

	// What remains to be written of the current code, last first. Strings can double with each entry, so they are not held.
	stack []uint16
}

// A spackEntry's string is that of left and then that of right. If it is short, it is also held whole.
type spackEntry struct {
	whole              piece
	isShort            bool
	left, right, users uint16
}

func newSpack() *spack {
	s := &spack{count: firstEntry, stack: make([]uint16, 0, codeCount)}
	for code := uint16(1); code < firstEntry; code++ {
		s.entries[code] = spackEntry{whole: pieceOf(code), isShort: true}
	}
	return s
}

func (s *spack) expand(d *dataSet, code uint16, resume bool) (bool, error) {
	if !resume {
		if err := s.begin(code); err != nil {
			return true, err
		}
	}
	stack, full := s.stack, len(d.out)+outputSize
	for steps := 0; len(stack) > 0; steps++ {
		if len(d.out) >= full || steps == outputSize {
			s.stack = stack
			return false, nil
		}
		e := &s.entries[stack[len(stack)-1]%codeCount]
		stack = stack[:len(stack)-1]
		for ; !e.isShort; e = &s.entries[e.left%codeCount] {
			stack = append(stack, e.right)
		}
		d.put(e.whole)
	}
	s.stack = stack

	if s.before != codeEnd {
		e, left, right := &s.entries[s.added], &s.entries[s.before], &s.entries[code]
		e.left, e.right = s.before, code
		e.whole, e.isShort = left.whole.join(right.whole), left.isShort && right.isShort && left.whole.hasRoomFor(right.whole.size)
		s.hold(s.before)
		s.hold(code)
		s.unused.addNewest(s.added)
	}
	s.before = code
	return true, nil
}

// begin finds the place for the new entry. That is settled before code is read, which so cannot name it.
func (s *spack) begin(code uint16) error {
	if code >= s.count {
		return errTerseCode
	}
	switch {
	case s.before == codeEnd:
	case s.count < codeCount:
		s.added = s.count
		s.count++
	default:
		s.added = s.unused.oldest()
		if s.added == code || s.added == s.before {
			return errTerseCode
		}
		s.unused.remove(s.added)
		s.release(s.entries[s.added].left)
		s.release(s.entries[s.added].right)
	}
	s.stack = append(s.stack, code)
	return nil
}

func (s *spack) hold(e uint16) {
	if e < firstEntry {
		return
	}
	s.entries[e].users++
	if s.entries[e].users == 1 {
		s.unused.remove(e)
	}
}

func (s *spack) release(e uint16) {
	if e < firstEntry {
		return
	}
	s.entries[e].users--
	if s.entries[e].users == 0 {
		s.unused.addNewest(e)
	}
}

// recency is a ring of entries, in the order of their use. Entry 0 closes the ring.
type recency [codeCount]struct{ older, newer uint16 }

func (r *recency) oldest() uint16 { return r[0].newer % codeCount }

func (r *recency) remove(e uint16) {
	links := r[e%codeCount]
	r[links.newer%codeCount].older, r[links.older%codeCount].newer = links.older, links.newer
}

func (r *recency) addNewest(e uint16) {
	newest := r[0].older
	r[e%codeCount].older, r[e%codeCount].newer = newest, 0
	r[newest%codeCount].newer, r[0].older = e, e
}
