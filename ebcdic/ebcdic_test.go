package ebcdic_test

import (
	"encoding/hex"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/charmap"

	"github.com/zosotel/smfreceiver/ebcdic"
)

func TestEveryCodePoint(t *testing.T) {
	// x/text follows glibc, which swaps the two newlines of z/OS.
	newlines := map[byte]rune{0x15: '\n', 0x25: 0x85}
	for i := range 256 {
		code := byte(i)
		want := charmap.CodePage1047.DecodeByte(code)
		if onZOS, differs := newlines[code]; differs {
			require.NotEqual(t, want, onZOS)
			want = onZOS
		}
		require.Equal(t, "x"+string(want), string(ebcdic.AppendUTF8([]byte("x"), []byte{code})))

		back, err := ebcdic.AppendEBCDIC(nil, string(want))
		require.NoError(t, err)
		require.Equal(t, []byte{code}, back)
	}
}

func TestTextOutsideTheCodePage(t *testing.T) {
	for text, want := range map[string]string{"5 €": "U+20AC (byte 2", "a\xff": "U+FFFD (byte 1"} {
		got, err := ebcdic.AppendEBCDIC([]byte{1}, text)
		require.ErrorContains(t, err, want)
		require.Equal(t, []byte{1}, got)
	}
}

func TestHex(t *testing.T) {
	var id [2]byte
	require.True(t, ebcdic.DecodeHex(id[:], []byte{0xF0, 0x81, 0xC6, 0xF9}))
	require.Equal(t, [2]byte{0x0A, 0xF9}, id)
	require.Equal(t, []byte{0xF0, 0x81, 0x86, 0xF9}, ebcdic.AppendHex(nil, id[:]))

	require.False(t, ebcdic.DecodeHex(id[:], []byte{0xF0, 0x87, 0xF0, 0xF0}), "g")
	require.False(t, ebcdic.DecodeHex(id[:], []byte("00ff")), "ASCII")
	require.False(t, ebcdic.DecodeHex(id[:], []byte{0xF0}), "too short")
}

func ExampleAppendUTF8() {
	fmt.Printf("%s\n", ebcdic.AppendUTF8(nil, []byte{0xC3, 0xC9, 0xC3, 0xE2}))
	// Output: CICS
}

func TestEveryByteInEveryPlaceOfAnID(t *testing.T) {
	for place := range 8 {
		for code := range 256 {
			digits := []byte("\xF1\x82\xC3\xF4\x85\xC6\xF9\xF0")
			digits[place] = byte(code)
			want, err := hex.DecodeString(string(ebcdic.AppendUTF8(nil, digits)))
			got := make([]byte, 4)
			if assert.Equal(t, err == nil, ebcdic.DecodeHex(got, digits), "%x", digits) && err == nil {
				assert.Equal(t, want, got)
			}
		}
	}
}
