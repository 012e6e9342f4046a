// Package retry offers spans to a consumer, until each is accepted or parked.
//
// A backend's error seldom says whether it is overloaded, down, or dislikes one span. So four rules react only to
// which requests fail and which succeed:
//
//  1. Backoff. There is a least interval between two requests. A failure increases it, and a success halves it.
//  2. Bisection. A failed request is first repeated unchanged. Only if that does not help is it split in halves.
//  3. Size limit. Failures at a size that has not succeeded lately lower the largest request. Successes raise it.
//  4. Dead letters. A span that still fails in a request of its own is parked on disk. So are all spans that an
//     input has waiting, once none of them was accepted for a while. [Sender.Redeliver] offers them again.
//
// Before those, search.go tries the quick way to a single bad span.
//
// Mistaking an outage for a bad span, or the reverse, costs only time, since parked spans are not lost.
//
// The first three rules are in backoff.go, bisection.go and size.go, which have no goroutine,
// no clock and no randomness. pacer.go does the waiting, job.go the sending, and park.go the parking.
package retry
