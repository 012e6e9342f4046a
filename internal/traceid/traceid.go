// Package traceid reads trace IDs as people paste them.
package traceid

import (
	"encoding/hex"
	"regexp"
	"strings"
)

var pasted = regexp.MustCompile(`(?i)^(?:([0-9a-f]{32}|[0-9a-f]{16})|(?:traceparent["']?\s*[:=]\s*["']?)?[0-9a-f]{2}-([0-9a-f]{32})-[0-9a-f]{16}-[0-9a-f]{2})$`)

// Parse takes 32 hexadecimal digits, a W3C traceparent, or the 16 digits of an ID of 64 bits, which it pads with zeros in front.
func Parse(text string) (id [16]byte, ok bool) {
	match := pasted.FindStringSubmatch(strings.Trim(strings.TrimSpace(text), `"'`))
	if match == nil {
		return id, false
	}
	digits, _ := hex.DecodeString(match[1] + match[2]) // the pattern has checked them
	copy(id[len(id)-len(digits):], digits)
	return id, id != [16]byte{}
}
