package variables

import (
	"errors"
	"net/url"
	"regexp"
	"strings"
)

var (
	headerName = regexp.MustCompile(`^[\w.-]+$`)
	// pairs is how the standard OTEL_EXPORTER_OTLP_HEADERS starts.
	pairs = regexp.MustCompile(`^[\w.-]+\s*=`)
	// nextHeader stands before the name of each header but the first.
	nextHeader = regexp.MustCompile(`,\s*([\w.-]+:\s)`)
	errHeaders = errors.New("must be headers, each with a name and a value")
)

// headers takes `a: b, c: d`, with or without braces, and the standard a=b,c=d. Each value arrives as it was typed.
func headers(typed string) (any, error) {
	separator := ":"
	var entries []string
	switch {
	case pairs.MatchString(typed):
		separator, entries = "=", strings.Split(typed, ",")
	case strings.HasPrefix(typed, "{") && strings.HasSuffix(typed, "}"):
		typed = typed[1 : len(typed)-1]
		fallthrough
	default:
		entries = strings.Split(nextHeader.ReplaceAllString(typed, "\n$1"), "\n")
	}

	all := map[string]any{}
	for _, entry := range entries {
		name, value, _ := strings.Cut(entry, separator)
		name, value = unquoted(name), unquoted(value)
		if separator == "=" {
			value, _ = url.PathUnescape(value) // it is empty after an error
		}
		if !headerName.MatchString(name) || value == "" {
			return nil, errHeaders
		}
		all[name] = literal(value)
	}
	return all, nil
}
