package translator

import (
	"fmt"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// checkClock looks for leap seconds in the first record of a batch, and in each that comes from another system than the last.
func (b *Batch) checkClock(raw []byte, record decoder.Record) {
	system := [4]byte(record.SystemID())
	if b.leapTold || b.spans > 0 && system == b.lastSystem {
		return
	}
	b.lastSystem = system
	if ahead, known := layout.LeapSeconds(raw); known && ahead != 0 && ahead != b.settings.LeapSeconds {
		b.leapTold = true
		b.report(ReasonLeapSeconds, fmt.Errorf("the TOD clock is %d seconds ahead of the local time in the record's header, "+
			"so it includes leap seconds, and every span's time is off; set leap_seconds to %[1]d", ahead))
	}
}
