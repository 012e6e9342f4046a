package spool

import (
	"errors"
	"math/rand/v2"
	"os"
	"slices"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zosotel/smfreceiver/internal/outline"
	"github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/translator"
)

type events struct {
	mu   sync.Mutex
	told []error
}

func (e *events) Lost(_ string, _, _ int64, cause error) { e.Health("", cause) }
func (e *events) Unread(string, int64)                   {}
func (e *events) Notice(message, _ string, _ error)      { e.Health("", errors.New(message)) }

func (e *events) Health(_ string, err error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if err != nil {
		e.told = append(e.told, err)
	}
}

func open(t *testing.T, directory string) (*Spool, *events) {
	e := &events{}
	s, err := Open(Settings{Directory: directory, MaxBytes: DefaultMaxBytes, MaxAge: time.Hour, Events: e})
	require.NoError(t, err)
	return s, e
}

func add(t *testing.T, s *Spool, first, last int) {
	require.NoError(t, s.Append(t.Context(), Prepare(smftest.Dump(first, last), outline.Walker{}, func(*outline.Outline, Key) bool { return false })))
}

func numbersIn(t *testing.T, s *Spool) (numbers []int) {
	for _, f := range s.files {
		content, err := os.ReadFile(f.path)
		require.NoError(t, err)
		td, err := translator.Unmarshaler{}.UnmarshalTraces(content)
		require.NoError(t, err)
		numbers = append(numbers, smftest.Numbers(td)...)
	}
	return slices.Sorted(slices.Values(numbers))
}

func TestFullDiskMakesTheInputWaitAndCostsNoSpan(t *testing.T) {
	directory := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		s, e := open(t, directory)
		add(t, s, 1, 10)
		mended := time.Now().Add(time.Minute)
		defer func(usual func(*os.File) error) { syncFile = usual }(syncFile)
		syncFile = func(*os.File) error {
			if time.Now().Before(mended) {
				return syscall.ENOSPC
			}
			return nil
		}
		add(t, s, 6, 20)
		assert.False(t, time.Now().Before(mended))
		require.ErrorContains(t, e.told[0], "make room on its disk")
		s.Close()
		assert.Equal(t, smftest.Range(1, 20), numbersIn(t, s))
	})
}

func TestTornTailIsCutWhereverItEnds(t *testing.T) {
	s, _ := open(t, t.TempDir())
	add(t, s, 1, 2)
	whole := s.files[0].Size
	add(t, s, 3, 4)
	content, err := os.ReadFile(s.files[0].path)
	require.NoError(t, err)
	s.Close()
	for size := int(whole) + 1; size < len(content); size += 23 {
		directory := t.TempDir()
		require.NoError(t, os.WriteFile(newSegment(directory, 1).path, content[:size], 0o600))
		s, e := open(t, directory)
		require.Len(t, e.told, 1)
		require.ErrorContains(t, e.told[0], "half written")
		add(t, s, 1, 4)
		s.Close()
		assert.Equal(t, smftest.Range(1, 4), numbersIn(t, s))
	}
}

func TestBatchThatIsLargerThanABlock(t *testing.T) {
	s, _ := open(t, t.TempDir())
	add(t, s, 1, 9000)
	s.Close()
	s, _ = open(t, s.Directory)
	add(t, s, 4000, 9100)
	s.Close()
	assert.Equal(t, smftest.Range(1, 9100), numbersIn(t, s))
}

func TestIndexOnDiskFindsWhatTheOneInMemoryDoes(t *testing.T) {
	random, inMemory := rand.New(rand.NewPCG(1, 2)), newMemoryIndex()
	var keys []Key
	for n := range 3000 {
		keys = append(keys, Key(random.Uint64()))
		entries := n % 3
		if n%1000 == 0 {
			entries = 2*entriesPerPage + 1
		}
		for offset := range entries {
			inMemory.add(keys[n], int64(offset))
		}
	}
	slices.Sort(keys)
	f := newSegment(t.TempDir(), 1)
	f.index = inMemory
	_, err := f.storeIndex(summary{})
	require.NoError(t, err)
	entriesOf := func(i index) map[[2]uint64]bool {
		found := map[[2]uint64]bool{}
		require.NoError(t, i.find(keys, func(key Key, offset int64) bool {
			found[[2]uint64{uint64(key), uint64(offset)}] = true
			return true
		}))
		return found
	}
	assert.Equal(t, entriesOf(inMemory), entriesOf(f.index))

	mistaken := 0
	for range 100_000 {
		if f.index.(*diskIndex).filter.mayHave(Key(random.Uint64())) {
			mistaken++
		}
	}
	assert.Less(t, mistaken, 250)
}
