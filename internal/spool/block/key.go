package block

import (
	"math"

	"github.com/cespare/xxhash/v2"
)

// A Key stands for a trace in one block. It is a hash of the trace's ID, whose last two bits are flags.
type Key uint64

const (
	// Marked says that the trace is to be sent.
	Marked Key = 1 << iota
	// Apart says that all of the trace's spans in this block are in the part that [Block.AppendMarked] unpacks.
	Apart
)

// KeyOf returns the Key of a trace, without flags.
func KeyOf(traceID [16]byte) Key { return Key(xxhash.Sum64(traceID[:])).Trace() }

// Trace returns k without its flags.
func (k Key) Trace() Key { return k &^ (Marked | Apart) }

// Has reports whether k has a flag.
func (k Key) Has(flag Key) bool { return k&flag != 0 }

// IsInSample reports whether the trace is among a percentage of all. The hash covers the whole ID, so that is fair also to IDs that count up.
func (k Key) IsInSample(percent float64) bool {
	return percent >= 100 || float64(k.Trace())/math.MaxUint64*100 < percent
}
