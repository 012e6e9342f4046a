package archive

// spack is the method SPACK. Each code adds an entry: the string before, and then
// its own. When the dictionary is full, the entry goes that has been part of no
// other for the longest time.
type spack struct {
	entries [codeCount]struct{ left, right, users uint16 }
	unused  recency // the entries that are part of no other
	count   uint16  // of codes that are defined
	before  uint16  // the last code
	added   uint16  // the entry that the current code defines

	// What remains to be written of the current code, last first. Strings can double with each entry, so they are not held.
	stack []uint16
}

func newSpack() *spack { return &spack{count: firstEntry, stack: make([]uint16, 0, codeCount)} }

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
		e := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		for ; e >= firstEntry; e = s.entries[e%codeCount].left {
			stack = append(stack, s.entries[e%codeCount].right)
		}
		d.put(e)
	}
	s.stack = stack

	if s.before != codeEnd {
		s.entries[s.added].left, s.entries[s.added].right = s.before, code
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
		if s.added = s.unused.oldest(); s.added == code || s.added == s.before {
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
	if s.entries[e].users++; s.entries[e].users == 1 {
		s.unused.remove(e)
	}
}

func (s *spack) release(e uint16) {
	if e < firstEntry {
		return
	}
	if s.entries[e].users--; s.entries[e].users == 0 {
		s.unused.addNewest(e)
	}
}
