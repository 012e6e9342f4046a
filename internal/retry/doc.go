// Package retry offers one input's spans to a consumer, until each is accepted or given up.
//
// Backends do not say why they refuse, so it goes by what happens, in five rules:
//
//  1. The gap. An input leaves a gap between its requests. A failure widens it, and an acceptance halves it.
//  2. Whole first. A request that failed goes again whole, and is halved only when that has not helped.
//  3. The size. Failures of a size that was not accepted lately lower the input's largest request. Acceptances raise it.
//  4. Set aside. A span that fails alone waits, and is tried on its own backoff. The spans behind it go on.
//  5. Given up. That takes time, many tries, a permanent error on each, and the acceptance of another span of the input.
//
// The decisions are in rules.go, gap.go and size.go, which have no goroutine and no
// clock. input.go and deliver.go do the waiting and the sending.
package retry
