// Package ebcdic converts between UTF-8 and IBM-1047, the code page of z/OS UNIX.
//
// As on z/OS and in Java, 0x15 is the line feed and 0x25 is U+0085. glibc's
// iconv has those two the other way round.
package ebcdic

import (
	"fmt"
	"slices"
	"unicode/utf8"
)

// AppendUTF8 appends the UTF-8 form of the IBM-1047 text src to dst. Every byte
// is a character, and takes at most two bytes of UTF-8.
func AppendUTF8(dst, src []byte) []byte {
	start := len(dst)
	dst = slices.Grow(dst, len(src))[:start+len(src)]

	// Nearly all text is ASCII, so translate first and look afterwards.
	out := dst[start:][:len(src)]
	var seen byte
	for i, code := range src {
		char := toLatin1[code]
		out[i] = char
		seen |= char
	}
	if seen < utf8.RuneSelf {
		return dst
	}

	dst = dst[:start]
	for _, code := range src {
		dst = utf8.AppendRune(dst, rune(toLatin1[code]))
	}
	return dst
}

// AppendEBCDIC appends the IBM-1047 form of text to dst. If text has a
// character that the code page lacks, it returns dst as it was, and an error.
func AppendEBCDIC(dst []byte, text string) ([]byte, error) {
	start := len(dst)
	for i, char := range text {
		if char > 0xFF {
			return dst[:start], fmt.Errorf("IBM-1047 has no %U (byte %d of the text)", char, i)
		}
		dst = append(dst, fromLatin1[char])
	}
	return dst, nil
}

// DecodeHex fills dst from the EBCDIC hexadecimal digits in src, of either case.
// It reports whether src held exactly two digits for each byte of dst.
func DecodeHex(dst, src []byte) bool {
	if len(src) != 2*len(dst) {
		return false
	}
	var seen byte
	for i := range dst {
		high, low := hexValue[src[2*i]], hexValue[src[2*i+1]]
		dst[i] = high<<4 | low
		seen |= high | low
	}
	return seen != notHex
}

// AppendHex appends src to dst as lower-case EBCDIC hexadecimal digits.
func AppendHex(dst, src []byte) []byte {
	const digits = "0123456789abcdef"
	for _, b := range src {
		dst = append(dst, fromLatin1[digits[b>>4]], fromLatin1[digits[b&0xF]])
	}
	return dst
}
