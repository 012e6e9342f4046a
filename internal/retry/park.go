package retry

import (
	"errors"
	"time"

	"github.com/zosotel/smfreceiver/internal/delivery"
)

var (
	errNoDirectory = errors.New("there is no directory; set refused::directory")
	errPaused      = errors.New("the backend has asked for a pause")
	errTenant      = errors.New("they carry a request's metadata, which a file cannot hold; fix the backend's answer")
)

// Undelivered is some spans that leave their batch without being accepted.
type Undelivered struct {
	Spans, Bytes int
	First        delivery.Span
	Cause        error
}

// parkingDue returns when the job's spans have waited long enough, and whether the settings allow dropping them then.
func (j *job) parkingDue() (due time.Time, mayDrop bool) {
	j.locked(func() { due = later(j.waitingSince, j.lastAccepted).Add(j.ParkAfter) })
	if j.hasOneTry && (j.refusal == nil || j.refusal.mayBeOfTheSpans()) {
		return j.began, false
	}
	if limit := j.began.Add(j.Retry.MaxElapsedTime); j.Retry.MaxElapsedTime > 0 && !j.isParked && !limit.After(due) {
		return limit, !time.Now().Before(limit)
	}
	return due, !j.Retry.Enabled
}

// parkAll parks all that the job has left. What cannot be parked stays, and goes on at the pace of parked spans.
func (j *job) parkAll(mayDrop bool) {
	isRun := len(j.left) > 0 && j.refusal != nil && j.refusal.mayBeOfTheSpans()
	j.left, j.alone, j.search = append(j.left, j.alone...), nil, fastSearch{}
	if j.parkOrDrop(j.left, mayDrop) {
		if isRun && j.park != nil {
			j.locked(func() {
				if !j.hasOneTry || j.parkedAt.After(j.lastAccepted) { // otherwise the run has ended meanwhile
					j.parkedAt = time.Now()
				}
			})
		}
		j.left = nil
		return
	}
	j.waitingSince, j.hasOneTry = time.Now(), false
	if mayDrop {
		j.began = j.waitingSince
	}
	if j.pacer != j.parked {
		j.parked.copyRetryAfter(j.pacer)
		j.pacer = j.parked
	}
}

// parkOrDrop is the only way in which a span leaves a job without being accepted. It reports whether the spans did.
func (j *job) parkOrDrop(spans []delivery.Span, mayDrop bool) bool {
	gone := Undelivered{Spans: len(spans), Bytes: sizeOf(spans), First: spans[0], Cause: errPaused}
	if j.refusal != nil {
		gone.Cause = j.refusal
	}

	err := errNoDirectory
	if j.park != nil {
		var file string
		if file, err = j.park(delivery.RecordsOf(spans)); err == nil {
			j.consumer.Parked(gone, file)
			return true
		}
	} else if mayDrop {
		j.consumer.Dropped(gone)
		return true
	}
	j.cannotPark = err
	return false
}
