package retry

// A request goes whole this often before it is halved. Behind a limit on requests about six in ten fail, and halves
// would be dear there. So chance should seldom reach these counts, least of all where the backend says that it is busy.
const (
	triesWhileBusy   = 16
	triesWhileBlamed = 8
)

// A single span goes this often before it has failed alone. Behind a limit on requests, an acceptance halves the gap, and it takes
// up to two failures to make that wide enough again. With one try sound spans would keep failing there, and the search would never end.
const (
	triesAloneWhileBusy   = 3
	triesAloneWhileBlamed = 2
)

// A patience is how often the same request may fail.
type patience struct{ whole, alone int }

// A search chooses how many spans, from the front of a batch, go into the next request.
// The zero value sends them all. It narrows down on a span that fails, and widens again behind it.
type search struct {
	tries int // that failed, of the same request
	// stride is the number of spans in the next request, or 0 if they go whole.
	stride int
	// suspects is how many spans at the front have failed together, and have not passed since.
	suspects int
}

func (s *search) next(left int) int {
	if s.stride == 0 {
		return left
	}
	return min(s.stride, left)
}

// fail is for a request of count spans. It reports whether a span has failed alone.
func (s *search) fail(count int, p patience) (alone bool) {
	s.tries++
	if s.stride == 0 && s.tries < p.whole {
		return false
	}
	if count == 1 && s.tries < p.alone {
		s.stride, s.suspects = 1, 1 // so the search ends if it passes after all
		return false
	}
	if count == 1 {
		*s = search{stride: 1} // bad spans often come in runs
		return true
	}
	*s = search{stride: (count + 1) / 2, suspects: count}
	return false
}

func (s *search) accept(count int) {
	s.tries = 0
	switch {
	case s.suspects > count:
		s.suspects -= count
		s.stride = (s.suspects + 1) / 2
	case s.suspects == 0 && s.stride > 0:
		s.stride = 2 * count
	default: // all that failed has now passed, so the backend was only busy
		*s = search{}
	}
}
