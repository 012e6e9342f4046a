package retry

import "slices"

const (
	// missesToLower is how many retryable failures in a row lower the size limit.
	// A rate limit seldom causes so many before the backoff is long enough.
	missesToLower = 4
	// maxHold is the most acceptances between two tries of a size that has failed.
	maxHold = 64
)

// A sizeLimit is the most bytes that go into a request.
type sizeLimit struct {
	bytes, most int
	accepted    [64]int // the sizes of the latest requests that passed, newest first
	misses      int     // failures at a new size, since the last acceptance

	// failed is the size that last lowered the limit, until a request so large passes.
	failed int
	// The limit is raised once hold requests have passed since it was lowered. That grows each time a raise was in vain.
	hold, passed int
}

func (s *sizeLimit) largestAccepted() int { return slices.Max(s.accepted[:]) }

// isNew reports whether nothing of about this size was accepted lately. It allows a quarter more, since requests hold whole spans and so never have quite the same size.
func (s *sizeLimit) isNew(bytes int) bool { return bytes > s.largestAccepted()*5/4 }

// mayBeCause reports whether a request may have failed for its size. For a timeout that holds at any size above the largest accepted
// one. The backend may store a request that times out, so repeating one that is only just too large would make many duplicates.
func (s *sizeLimit) mayBeCause(bytes int, isTimeout bool) bool {
	return s.isNew(bytes) || isTimeout && bytes > s.largestAccepted()
}

// fail records the failure of a request whose size may be the cause.
func (s *sizeLimit) fail(bytes int, mayBeTooLarge bool) {
	// It takes half as many if this size has lowered the limit before, or if no size is known to pass.
	s.misses++
	if s.failed > 0 || s.largestAccepted() == 0 {
		s.misses++
	}
	if s.misses < missesToLower && !mayBeTooLarge {
		return
	}
	if s.failed > 0 && s.passed > 0 {
		s.hold = min(4*s.hold+4, maxHold)
	}
	s.bytes = min(s.bytes, max((bytes+1)/2, s.largestAccepted()))
	s.failed, s.misses, s.passed = bytes, 0, 0
}

// accept records a success. mayRaise is false while the link is congested.
func (s *sizeLimit) accept(bytes int, mayRaise bool) {
	copy(s.accepted[1:], s.accepted[:])
	s.accepted[0], s.misses = bytes, 0
	if bytes >= s.failed*3/4 { // so size was not the cause
		s.failed, s.hold = 0, 0
	}
	s.passed++
	if s.passed > s.hold && mayRaise {
		s.bytes = min(max(s.bytes, 2*bytes), s.most)
	}
}
