package extsort

import (
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/zosotel/smfreceiver/internal/smftest"
)

func lowerRunBytes(t *testing.T) {
	limit := runBytes
	runBytes = 300
	t.Cleanup(func() { runBytes = limit })
}

func TestMoreEntriesThanStayInMemory(t *testing.T) {
	lowerRunBytes(t)
	type pair struct {
		key   Key
		value string
	}
	smftest.Check(t, func(t *rapid.T) {
		want := rapid.SliceOf(rapid.Custom(func(t *rapid.T) pair {
			return pair{Key{0: rapid.Uint64Range(0, 3).Draw(t, "first"), 3: rapid.Uint64().Draw(t, "last")}, rapid.String().Draw(t, "value")}
		})).Draw(t, "entries")
		var s Sorter
		defer s.Close()
		for _, p := range want {
			s.Add(p.key, []byte(p.value))
		}
		slices.SortStableFunc(want, func(a, b pair) int { return slices.Compare(a.key[:], b.key[:]) })
		for range 2 {
			got := []pair{}
			for key, value := range s.All() {
				got = append(got, pair{key, string(value)})
			}
			require.NoError(t, s.Err())
			require.Equal(t, want, got)
		}
	})
}

func TestKeysOfAnyShapeAreSortedAndEqualOnesKeepTheirOrder(t *testing.T) {
	smftest.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		least, spread := rapid.Uint64().Draw(t, "least"), rapid.SliceOfN(rapid.IntRange(0, 64), 4, 4).Draw(t, "bits that vary")
		entries := make([]entry, rapid.IntRange(0, 3000).Draw(t, "count"))
		for i := range entries {
			entries[i].start = uint32(i)
			for word, bits := range spread {
				entries[i].key[word] = least + random.Uint64()>>(64-random.IntN(bits+1))
			}
		}
		want := slices.Clone(entries)
		slices.SortStableFunc(want, func(a, b entry) int { return slices.Compare(a.key[:], b.key[:]) })
		sortEntries(entries, make([]entry, len(entries)), 0)
		require.True(t, slices.Equal(want, entries))
	})
}

func TestFailureOfTheTemporaryFileNamesItsCure(t *testing.T) {
	lowerRunBytes(t)
	t.Setenv("TMPDIR", filepath.Join(t.TempDir(), "absent"))
	var s Sorter
	defer s.Close()
	s.Add(Key{}, make([]byte, 400))
	require.ErrorContains(t, s.Err(), "set TMPDIR")
}
