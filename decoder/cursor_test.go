package decoder_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/zosotel/smfreceiver/decoder"
	. "github.com/zosotel/smfreceiver/internal/smftest"
)

func TestSkipValuesPassesOverOnlySoundValuesThatAreNotWanted(t *testing.T) {
	skipped := 0
	Check(t, func(t *rapid.T) {
		var isWanted [256]bool
		isWanted[rapid.IntRange(0, 12).Draw(t, "wanted")] = true
		for _, raw := range AnyRecords(t) {
			for range rapid.IntRange(0, 4).Draw(t, "damage") {
				raw = Patch(raw, rapid.IntRange(4, len(raw)-1).Draw(t, "at"), rapid.Byte().Draw(t, "byte"))
			}
			record, _ := decoder.Parse(raw)
			for span := range record.Spans() { //nolint:errcheck // a damaged span has no sections
				for each, skipping := span.Cursor(), span.Cursor(); each.Len() > 0; skipping = each {
					for skipping.SkipValues(&isWanted); each.Len() > skipping.Len(); skipped++ {
						section, err := each.Next()
						require.NoError(t, err)
						require.LessOrEqual(t, section.Type(), decoder.TypeChrono)
						require.False(t, isWanted[len(section.Name())])
					}
					if require.Equal(t, each, skipping); each.Len() > 0 {
						_, _ = each.Next()
					}
				}
			}
		}
	})
	assert.Positive(t, skipped)
}
