package stattest

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestTestsAgainstValuesWorkedOutByHand(t *testing.T) {
	// Fisher's lady, with three cups of four right: (16 + 1) / 70.
	assert.InDelta(t, 17.0/70, Fisher(3, 4, 1, 4), 1e-12)

	// Five against five with no overlap: U is 25, its mean 12.5, and its variance 275/12.
	var r RankTest
	for nanos := range uint64(10) {
		r.Add(nanos, int(nanos/5))
	}
	assert.InDelta(t, 0.00609, r.Chances()[1], 1e-5)

	// 1 to 5 against 4 to 8: t is 3 with 8 degrees of freedom, for which tables give 0.0171.
	var a, b Moments
	for x := 1.0; x <= 5; x++ {
		a.Add(x)
		b.Add(x + 3)
	}
	assert.InDelta(t, 0.0171, Student(a, b), 0.0005)
}
