package retry

// A failed request is repeated this often before it is split. Behind a rate limit about six requests in ten fail, and
// splitting would only make more requests. So the counts are high enough that random failures seldom reach them.
const (
	triesIfRetryable = 16
	triesIfPermanent = 8
)

// A request with one span is sent this often before the span counts as refused. Behind a rate limit each success halves
// the backoff, and up to two failures follow until it is long enough again. With a single try, good spans would be parked there.
const (
	triesAloneIfRetryable = 3
	triesAloneIfPermanent = 2
)

// retryLimits say how often a request may fail: the whole one before it is split, and one with a single span before that is parked.
type retryLimits struct{ whole, alone int }

// A bisection chooses how many spans, from the front of a batch, go into the next request.
// The zero value sends them all. It halves the requests until it has isolated a span that fails, and doubles them again behind that span.
type bisection struct {
	tries int // that failed, of the same request
	// stride is the number of spans in the next request, or 0 if they go whole.
	stride int
	// suspects is how many spans at the front have failed together, and have not passed since.
	suspects int
}

func (b *bisection) next(left int) int {
	if b.stride == 0 {
		return left
	}
	return min(b.stride, left)
}

// fail records the failure of a request with count spans. It reports whether the first span is now known to be refused.
func (b *bisection) fail(count int, p retryLimits) (alone bool) {
	b.tries++
	if b.stride == 0 && b.tries < p.whole {
		return false
	}
	if count == 1 && b.tries < p.alone {
		b.stride, b.suspects = 1, 1 // so the bisection ends if it passes after all
		return false
	}
	if count == 1 {
		*b = bisection{stride: 1} // bad spans often come in runs
		return true
	}
	*b = bisection{stride: (count + 1) / 2, suspects: count}
	return false
}

func (b *bisection) accept(count int) {
	b.tries = 0
	switch {
	case b.suspects > count:
		b.suspects -= count
		b.stride = (b.suspects + 1) / 2
	case b.suspects == 0 && b.stride > 0:
		b.stride = 2 * count
	default: // all that failed has now passed, so the backend was only busy
		*b = bisection{}
	}
}
