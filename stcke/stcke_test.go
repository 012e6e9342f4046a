package stcke_test

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/zosotel/smfreceiver/stcke"
)

func clock(epoch byte, tod uint64) stcke.Clock {
	c := stcke.Clock{0: epoch, 9: 0xFF, 15: 0xFF}
	binary.BigEndian.PutUint64(c[1:], tod)
	return c
}

func TestValuesConvertedByIBM(t *testing.T) {
	for tod, want := range map[uint64]uint64{
		0xe2fb1b959efb3000: 1784101239345075000,
		0xe2fb1b95a04c16c0: 1784101239350465421,
		0xe2fb1b9621d0c4c0: 1784101239880972296,
	} {
		got, ok := clock(0, tod).UnixNano(0)
		require.True(t, ok)
		require.Equal(t, want, got)

		got, _ = clock(0, tod).UnixNano(27)
		require.Equal(t, want-27e9, got)
	}
}

func TestTheEpochIndexCarriesPast2042(t *testing.T) {
	require.Equal(t, "2042-09-17T23:53:47.370495999Z", clock(0, math.MaxUint64).Time(0).Format(time.RFC3339Nano))
	require.Equal(t, "2042-09-17T23:53:47.370496Z", clock(1, 0).Time(0).Format(time.RFC3339Nano))
}

func TestOutsideTheUnixRange(t *testing.T) {
	for _, c := range []stcke.Clock{{}, clock(0, 0x7d91048bca000000-1), clock(5, 0), clock(255, math.MaxUint64)} {
		got, ok := c.UnixNano(0)
		require.False(t, ok)
		require.Zero(t, got)
	}
	require.Equal(t, 1900, stcke.Clock{}.Time(0).Year())
}

func TestRoundTrip(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	times := []uint64{0, 1, 999_999_999, math.MaxUint64}
	for range 10_000 {
		times = append(times, random.Uint64())
	}
	for _, want := range times {
		leap := random.IntN(40)
		got, ok := stcke.FromUnixNano(want, leap).UnixNano(leap)
		require.True(t, ok)
		require.Equal(t, want, got)
	}
}

func ExampleClock_Time() {
	c := stcke.Clock{0x00, 0xE2, 0xFB, 0x1B, 0x95, 0x9E, 0xFB, 0x30, 0x00}
	fmt.Println(c.Time(0))
	// Output: 2026-07-15 07:40:39.345075 +0000 UTC
}
