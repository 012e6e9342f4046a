// Package retry offers spans to a consumer, until each is accepted or parked.
//
// Backends do not say why they refuse, so it goes by what happens, in four rules:
//
//  1. The gap. Requests leave a gap between them. A failure widens it, and an acceptance halves it.
//  2. Whole first. A request that failed goes again whole, and is halved only when that has not helped.
//  3. The size. Failures of a size that was not accepted lately lower the largest request. Acceptances raise it.
//  4. Park. A span that keeps failing alone is written to disk. So is all that an input has waiting, once
//     nothing of it was accepted for a while. [Sender.Redeliver] offers parked spans again.
//
// Nothing tells an outage from a bad span, since a wrong guess costs only time.
//
// The first three rules are in gap.go, search.go and size.go, which have no goroutine,
// no clock and no randomness. lane.go does the waiting, and job.go the sending and the parking.
package retry
