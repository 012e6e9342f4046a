package translator

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// There have been 27 leap seconds since 1972. Far more is a mistake of units.
const maxLeapSeconds = 100

func checkLeaps(leaps layout.LeapTable) (errs []error) {
	checkSeconds := func(key string, seconds int) {
		if seconds < 0 || seconds > maxLeapSeconds {
			errs = append(errs, fmt.Errorf("%s: %d is not between 0 and %d; give the seconds by which the TOD clock is ahead of UTC", key, seconds, maxLeapSeconds))
		}
	}
	checkSeconds("leap_seconds", leaps.Default)
	named := map[string]bool{}
	for _, system := range slices.Sorted(maps.Keys(leaps.BySystem)) {
		switch {
		case system == "" || utf8.RuneCountInString(system) > 4 || strings.TrimSpace(system) != system:
			errs = append(errs, fmt.Errorf("leap_seconds_by_system: %q is not an SMF ID; give one to four characters, as smftrace inspect lists them", system))
		case named[strings.ToUpper(system)]:
			errs = append(errs, fmt.Errorf("leap_seconds_by_system: %q is there twice; keep one", system))
		}
		named[strings.ToUpper(system)] = true
		checkSeconds(fmt.Sprintf("leap_seconds_by_system of %q", system), leaps.BySystem[system])
	}
	return errs
}

// setClock takes the leap seconds of a record's system, and compares them with what the record shows.
// That is needed for the first record of a batch, and for each that comes from another system than the last.
func (b *Batch) setClock(raw []byte, record decoder.Record) {
	system := [4]byte(record.SystemID())
	if b.spans > 0 && system == b.lastSystem {
		return
	}
	b.lastSystem = system
	b.leapSeconds = b.settings.leaps.Of(system)
	if b.leapTold {
		return
	}
	if ahead, known := layout.LeapSeconds(raw); known && ahead != 0 && ahead != b.leapSeconds {
		b.leapTold = true
		b.report(ReasonLeapSeconds, fmt.Errorf("the TOD clock of system %q is %d seconds ahead of the local time in the record's header, "+
			"so it includes leap seconds, and every span's time is off; set leap_seconds to %[2]d, or give that system this value in leap_seconds_by_system",
			layout.TrimmedID(system), ahead))
	}
}
