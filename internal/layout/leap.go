package layout

import "strings"

// A LeapTable says by how many seconds each system's TOD clock is ahead of UTC.
type LeapTable struct {
	Default  int
	BySystem map[string]int
}

// Of takes a system ID as it stands in a record's header.
func (t LeapTable) Of(system [4]byte) int {
	if len(t.BySystem) == 0 {
		return t.Default
	}
	id := TrimmedID(system)
	for name, seconds := range t.BySystem {
		if strings.EqualFold(name, id) {
			return seconds
		}
	}
	return t.Default
}
