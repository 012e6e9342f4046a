package spool

import (
	"errors"
	"io"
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

	"github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/internal/spool/block"
	"github.com/zosotel/smfreceiver/translator"
)

type events struct {
	mu   sync.Mutex
	told []error
}

func (e *events) Lost(_ string, _, _ int64, cause error) { e.Health("", cause) }
func (e *events) Uncounted(string, int64)                {}
func (e *events) Duplicates(int)                         {}
func (e *events) Marked(string, int)                     {}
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
	require.NoError(t, s.Append(t.Context(), s.Prepare(smftest.Dump(first, last), 0, func(do func()) { do() })))
}

func numbersIn(t *testing.T, s *Spool) (numbers []int) {
	for _, f := range s.spans.segments {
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
	whole := s.spans.segments[0].Size
	add(t, s, 3, 4)
	content, err := os.ReadFile(s.spans.segments[0].path)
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
	random, inMemory := rand.New(rand.NewPCG(1, 2)), &memoryIndex{}
	keys := make([]block.Key, 3000)
	for n := range keys {
		keys[n] = block.Key(random.Uint64()).Trace()
	}
	for offset := range 2*wordsPerPage + 1 { // some keys have more entries than a page
		var listed []block.Key
		for n, key := range keys {
			if offset < n%3 || n%1000 == 0 {
				listed = append(listed, key)
			}
		}
		inMemory.add(int64(offset), block.Header{}, listed, nil)
	}
	s := newSegment(t.TempDir(), 1)
	s.index = inMemory
	require.NoError(t, s.storeIndex(summary{}, &filterCache{}))
	entriesOf := func(i index) map[[2]int64]bool {
		found := map[[2]int64]bool{}
		require.NoError(t, i.find(unmarkedTraces, queryOf(keys), func(at int, offset int64) bool {
			found[[2]int64{int64(at), offset}] = true
			return true
		}))
		return found
	}
	require.Greater(t, len(entriesOf(inMemory)), 3000)
	assert.Equal(t, entriesOf(inMemory), entriesOf(s.index))

	filter, mistaken := s.index.(*diskIndex).filters[unmarkedTraces], 0
	for range 100_000 {
		if word, mask := filterBits(entryOf(random.Uint64(), 0), int64(len(filter))); filter[word]&mask == mask {
			mistaken++
		}
	}
	assert.Less(t, mistaken, 250)
}

func TestRestartSyncsWhatAKillLeftInTheCache(t *testing.T) {
	killed, _ := open(t, t.TempDir())
	add(t, killed, 1, 2)
	defer killed.Close()
	synced := 0
	defer func(usual func(*os.File) error) { syncFile = usual }(syncFile)
	syncFile = func(*os.File) error {
		synced++
		return nil
	}
	open(t, killed.Directory)
	assert.Equal(t, 1, synced)
}

func TestMarksOfAbsentTracesKeepToTheirShare(t *testing.T) {
	s, err := Open(Settings{Directory: t.TempDir(), MaxBytes: LeastBytes, MaxAge: time.Hour, Events: &events{}})
	require.NoError(t, err)
	defer s.Close()
	add(t, s, 1, 100)
	ids := make([][16]byte, s.MaxMarks()/2)
	for request := range 40 {
		for i := range ids {
			ids[i] = [16]byte{1, byte(request), byte(i), byte(i >> 8)}
		}
		_, err := s.Mark(ids)
		require.NoError(t, err)
		s.maintain()
	}
	assert.Less(t, s.bytes(), int64(LeastBytes/8))
	assert.Equal(t, smftest.Range(1, 100), numbersIn(t, s))
}

func TestSnapshotSaysWhichSegmentWentUnderIt(t *testing.T) {
	directory := t.TempDir()
	for n := 1; n <= 3; n++ {
		s, _ := open(t, directory)
		add(t, s, n, n)
		s.Close()
	}
	snapshot, err := OpenSnapshot(directory)
	require.NoError(t, err)
	var gone []string
	snapshot.Gone = func(path string) { gone = append(gone, path) }
	require.NoError(t, newSegment(directory, 1).remove())
	records, err := io.ReadAll(snapshot.Records())
	require.NoError(t, err)
	assert.Equal(t, smftest.Dump(2, 3), records)
	assert.Equal(t, []string{newSegment(directory, 1).path}, gone)
}
