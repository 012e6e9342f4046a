package block

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// Whatever a file holds, blocks and damage together cover it without a gap, and unpacking never panics.
func FuzzScanner(f *testing.F) {
	one := Encode(Header{Spans: 1}, []uint64{1, 2}, []byte("some records"))
	f.Add(slices.Concat(FileHeader(), one, one))
	f.Add(slices.Concat(FileHeader(), one[:len(one)-3], one, one[:20]))
	f.Fuzz(func(t *testing.T, data []byte) {
		var s Scanner
		s.Reset(bytes.NewReader(data), 0)
		var next int64
		if bytes.HasPrefix(data, FileHeader()) {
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
			if records, err := b.Records(nil); err == nil {
				require.LessOrEqual(t, len(records), MaxRecordBytes)
			}
		}
		require.EqualValues(t, len(data), next)
	})
}
