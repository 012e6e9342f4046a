package retry

import "time"

const (
	// What was accepted counts for this long. That outlasts a quota that is renewed each minute.
	lately = 2 * time.Minute
	// These are the least and the most acceptances between two tries of a size that has failed.
	firstRaiseAfter, maxRaiseAfter = 4, 64
)

// A history is the latest requests that the consumer accepted, newest first.
type history [16]struct {
	bytes, tries int
	at           time.Time
}

func (h *history) add(bytes, tries int, now time.Time) {
	copy(h[1:], h[:])
	h[0].bytes, h[0].tries, h[0].at = bytes, tries, now
}

// largest returns 0 if nothing was accepted lately.
func (h *history) largest(now time.Time) (bytes int) {
	for _, r := range h {
		if now.Sub(r.at) < lately {
			bytes = max(bytes, r.bytes)
		}
	}
	return bytes
}

// knows reports whether about so large a request was accepted lately. Requests end between spans, so no two are quite alike.
func (h *history) knows(bytes int, now time.Time) bool {
	largest := h.largest(now)
	return bytes <= largest+largest/4
}

// usualTries is 1 unless the consumer is busy, and then a failure says that much less about a request.
func (h *history) usualTries() int {
	requests, tries := 0, 0
	for _, r := range h {
		requests += min(r.tries, 1)
		tries += min(r.tries, triesForKnownSize)
	}
	return max((tries+requests/2)/max(requests, 1), 1)
}

// A sizeLimit is the most bytes that an input puts into a request.
type sizeLimit struct {
	bytes, most int
	misses      int // failures at a size that is not known to pass
	failed      int // the size that last lowered it, until a request so large is accepted
	// The limit is raised after so many acceptances, which are more each time that it had to be lowered again.
	accepted, raiseAfter int
}

func (s *sizeLimit) lower(failed int) {
	s.bytes = min(s.bytes, (failed+1)/2)
	if s.accepted > 0 || s.raiseAfter == 0 {
		s.raiseAfter = min(2*s.raiseAfter+firstRaiseAfter, maxRaiseAfter)
	}
	s.failed, s.misses, s.accepted = failed, 0, 0
}

func (s *sizeLimit) forget() { *s = sizeLimit{bytes: s.most, most: s.most} }

func (s *sizeLimit) accept(bytes int) {
	s.accepted++
	if bytes >= s.failed*3/4 { // so size was not the cause
		s.failed, s.raiseAfter = 0, 0
	}
	if s.accepted%max(s.raiseAfter, 1) == 0 {
		s.bytes, s.misses = min(2*s.bytes, s.most), 0
	}
}
