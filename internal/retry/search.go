package retry

// A request goes whole this often before it is halved. Behind a limit on requests about six in ten fail, and halves
// would be dear there. So chance should seldom reach these counts, least of all where the backend says that it is busy.
const (
	triesWhileBusy   = 16
	triesWhileBlamed = 8
)

// A search chooses how many spans, from the front of a batch, go into the next request.
// The zero value sends them all. It narrows down on a span that fails, and widens again behind it.
type search struct {
	tries int // that failed, while the spans go whole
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

// fail is for a request of count spans, which may go whole for so many tries. It reports whether a span has failed alone.
func (s *search) fail(count, tries int) (alone bool) {
	if s.tries++; s.stride == 0 && s.tries < tries {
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
