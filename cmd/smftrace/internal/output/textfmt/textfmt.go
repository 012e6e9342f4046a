// Package textfmt makes other people's text safe to print.
package textfmt

import (
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// Text escapes all that a terminal might obey or hide, as Go source would.
func Text(s string) string {
	var out strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		switch {
		case r == utf8.RuneError && size == 1:
			fmt.Fprintf(&out, `\x%02x`, s[0])
		case strconv.IsPrint(r):
			out.WriteRune(r)
		default:
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
		s = s[size:]
	}
	return out.String()
}

// Count returns a number and its noun, such as "1 span" or "2 spans".
func Count[N int | int64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// Short is Text for at most this many characters of s.
func Short(s string, limit int) string {
	for at := range s {
		limit--
		if limit < 0 {
			return Text(s[:at]) + "…"
		}
	}
	return Text(s)
}

// Duration returns nanoseconds with three digits and a unit.
func Duration[N ~uint64](nanos N) string {
	for _, unit := range []struct {
		name string
		size time.Duration
	}{{"µs", time.Microsecond}, {"ms", time.Millisecond}, {"s", time.Second}, {"h", time.Hour}} {
		if n := float64(nanos) / float64(unit.size); n < 999.5 { // more would round to 4 digits
			return fmt.Sprintf("%.3g%s", n, unit.name)
		}
	}
	return fmt.Sprintf("%.0fd", float64(nanos)/float64(24*time.Hour))
}

// Percent returns a share in whole percent, or in tenths below one.
func Percent(fraction float64) string {
	if 0 < fraction && fraction < 0.0095 {
		return fmt.Sprintf("%.1f%%", max(100*fraction, 0.1))
	}
	return fmt.Sprintf("%.0f%%", 100*fraction)
}
