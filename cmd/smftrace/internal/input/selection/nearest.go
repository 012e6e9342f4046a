package selection

import (
	"strings"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/internal/spanview"
)

// Nearest finds the key that is most like one that no span has.
type Nearest struct {
	Wanted, Found string

	distance int
}

// Collect considers the keys in td.
func (n *Nearest) Collect(td ptrace.Traces) {
	seen := map[string]bool{}
	consider := func(attributes pcommon.Map) {
		for key := range attributes.All() {
			if seen[key] {
				continue
			}
			seen[key] = true
			if d := distance(strings.ToLower(n.Wanted), strings.ToLower(key)); n.Found == "" || d < n.distance {
				n.Found = strings.Clone(key)
				n.distance = d
			}
		}
	}
	for s := range spanview.All(td) {
		consider(s.Attributes())
		consider(s.Resource)
		for _, event := range s.Events().All() {
			consider(event.Attributes())
		}
	}
}

// distance is the edit distance from typed to key. Leaving out leading segments of the key costs less than one edit, since people often type only the last.
func distance(typed, key string) int {
	const edit = 16 // so that the part that was left out only breaks ties
	row := make([]int, len(key)+1)
	for j := range row {
		row[j] = j * edit
		if j > 0 && key[j-1] == '.' {
			row[j] = min(j, edit-1)
		}
	}
	for i := range len(typed) {
		diagonal := row[0]
		row[0] += edit
		for j := range len(key) {
			if typed[i] != key[j] {
				diagonal += edit
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+edit, row[j+1]+edit)
		}
	}
	return row[len(key)]
}
