package block

import (
	"bytes"
	"errors"
	"io"
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// Whatever a file holds, blocks and damage together cover it without a gap, and unpacking never panics.
func FuzzScanner(f *testing.F) {
	one := Append(nil, Header{Spans: 1}, Body{Keys: []Key{1, 2}, Summary: []byte("summary"), Marked: Pack([]byte("some")), Others: Pack([]byte("more"))})
	released, err := os.ReadFile("../../../testdata/spool-version1/0000000001.spool")
	require.NoError(f, err)
	f.Add(released)
	f.Add(slices.Concat(FileHeader(), one, one))
	f.Add(slices.Concat(FileHeader(), one[:len(one)-3], one, one[:20]))
	f.Fuzz(func(t *testing.T, data []byte) {
		var s Scanner
		s.Reset(bytes.NewReader(data), 0)
		var next int64
		if versionOf(data) > 0 {
			next = int64(FileHeaderSize)
		}
		for {
			b, err := s.Next()
			if errors.Is(err, io.EOF) {
				break
			}
			if damage, isDamage := errors.AsType[*Damage](err); isDamage {
				require.Equal(t, next, damage.Offset)
				require.Positive(t, damage.Length)
				next += damage.Length
				continue
			}
			require.NoError(t, err)
			require.Equal(t, next, b.Offset)
			next += b.Size()
			b.AppendKeys(nil)
			if records, err := b.AppendRecords(nil); err == nil {
				require.LessOrEqual(t, len(records), 2*MaxRecordBytes)
			}
		}
		require.EqualValues(t, len(data), next)
	})
}
