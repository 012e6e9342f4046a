package retry

import (
	"math/bits"
	"slices"
	"time"
)

// A permanent error among requests that are accepted points to a bad span, and says nothing about load. So a job first looks
// for that span at once: it halves its request at each failure, and neither waits for the backoff nor increases it.
//
// The guess is wrong in an outage, and behind a limit that answers with such errors. That shows when the failures far
// outnumber the successes, or when all halves pass. The job then starts again by the usual rules, and so do the others for a while.
const (
	// A search may fail once for each halving, and spareFailures times more. Each success allows it failuresPerSuccess more, up to maxCredit.
	spareFailures      = 4
	failuresPerSuccess = 2
	maxCredit          = 64
	// searchPause is how long after a wrong guess, or after any later permanent error, no job guesses again.
	searchPause = time.Minute
)

// A fastSearch is one job's guess.
type fastSearch struct {
	isOn   bool
	credit int // the failures that are left
	// confirmed is how many of the job's isolated spans had a success after them.
	confirmed int
}

// failInSearch handles the failure of the first count spans by the guess, and reports whether it did.
func (j *job) failInSearch(f *failure, count int) bool {
	isAllowed := false
	j.locked(func() {
		isAllowed = time.Now().After(j.noSearchUntil)
		if !isAllowed && f.isPermanent() {
			j.noSearchUntil = time.Now().Add(searchPause)
		}
	})
	isAllowed = isAllowed && f.isPermanent() && f.After == 0 && j.Retry.Enabled && !j.isParked && j.cannotPark == nil
	if isAllowed && !j.search.isOn {
		j.search = fastSearch{isOn: true, credit: bits.Len(uint(count)) + spareFailures, confirmed: len(j.alone)}
	}
	if !j.search.isOn {
		return false
	}
	j.search.credit--
	if !isAllowed || j.search.credit < 0 {
		j.abandonSearch(f.isPermanent())
		return false
	}
	if j.bisection.fail(count, retryLimits{1, 1}) {
		j.alone, j.left = append(j.alone, j.left[0]), j.left[1:]
	}
	return true
}

// acceptInSearch is for a success, after the bisection has heard of it.
func (j *job) acceptInSearch() {
	if !j.search.isOn {
		if len(j.alone) > 0 && j.refusal.isPermanent() { // the usual rules have found a bad span, so there may be more
			j.locked(func() { j.noSearchUntil = time.Time{} })
		}
		return
	}
	j.search.credit, j.search.confirmed = min(j.search.credit+failuresPerSuccess, maxCredit), len(j.alone)
	if j.bisection == (bisection{}) {
		j.abandonSearch(true)
	}
}

// abandonSearch takes back the spans that may have failed only because everything does.
func (j *job) abandonSearch(wasWrong bool) {
	j.left, j.alone = slices.Concat(j.alone[j.search.confirmed:], j.left), j.alone[:j.search.confirmed]
	j.search, j.bisection = fastSearch{}, bisection{}
	if wasWrong {
		j.locked(func() { j.noSearchUntil = time.Now().Add(searchPause) })
	}
}
