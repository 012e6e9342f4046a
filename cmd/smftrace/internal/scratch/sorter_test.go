package scratch

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/zosotel/smfreceiver/internal/smftest"
)

func TestMoreEntriesThanStayInMemory(t *testing.T) {
	defer func(limit int) { runLength = limit }(runLength)
	runLength = 7
	smftest.Check(t, func(t *rapid.T) {
		want := rapid.SliceOf(rapid.Custom(func(t *rapid.T) Entry {
			return Entry{0: rapid.Uint64Range(0, 3).Draw(t, "first"), 5: rapid.Uint64().Draw(t, "last")}
		})).Draw(t, "entries")
		var s Sorter
		defer s.Close()
		s.Add(want...)
		got := []Entry{}
		require.NoError(t, s.Each(func(e Entry) error {
			got = append(got, e)
			return nil
		}))
		slices.SortFunc(want, compare)
		require.Equal(t, want, got)
	})
}
