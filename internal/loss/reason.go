// Package loss names the ways in which input is lost, and logs them.
package loss

import (
	"errors"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/translator"
)

// The reasons for a loss that the translator cannot know of.
const (
	ReasonUnreadable translator.Reason = "unreadable"
	ReasonRefused    translator.Reason = "refused"
	ReasonRemoved    translator.Reason = "removed"
	ReasonShutdown   translator.Reason = "shutdown"
	ReasonSpool      translator.Reason = "spool"
)

// Reasons lists every reason for a loss.
var Reasons = []translator.Reason{
	translator.ReasonFraming, translator.ReasonTruncated, translator.ReasonRecord, translator.ReasonSpan, translator.ReasonAttribute,
	translator.ReasonKind, ReasonUnreadable, ReasonRefused, ReasonRemoved, ReasonShutdown, ReasonSpool,
}

// Doubts lists every reason that costs nothing.
var Doubts = []translator.Reason{
	translator.ReasonKindDoubt, translator.ReasonTimeRange, translator.ReasonSchemaConflict, translator.ReasonLeapSeconds, translator.ReasonEndBeforeStart,
}

// ToldOnce reports whether p is of a kind that a setting may fix, so that once is enough to tell of it.
func ToldOnce(p translator.Problem) bool { return !p.IsLoss() || p.Reason == translator.ReasonKind }

// OfDamage returns the problem that the translator would report for d.
func OfDamage(d *framing.Damage) translator.Problem {
	p := translator.Problem{Reason: translator.ReasonFraming, Member: d.Member, Offset: d.Offset, Skipped: d.Length, Err: d.Err}
	if errors.Is(d, framing.ErrTruncated) {
		p.Reason = translator.ReasonTruncated
	}
	return p
}
