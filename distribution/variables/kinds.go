package variables

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"
)

func asItIs(typed string) (string, error) { return typed, nil }

func existingFile(path string) (string, error) {
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("names %q, and must name a file that exists", path)
	}
	return path, nil
}

// secret changes nothing, or all hashes would change.
func secret(typed string) (string, error) {
	const leastBytes = 32
	if len(typed) < leastBytes {
		return "", fmt.Errorf("must be a secret of %d bytes or more", leastBytes)
	}
	return typed, nil
}

func isPort(text string) bool {
	_, err := strconv.ParseUint(text, 10, 16)
	return err == nil
}

func port(typed string) (string, error) {
	// Kubernetes sets NAME_PORT to such a URL for each service.
	if strings.HasPrefix(typed, "tcp://") || strings.HasPrefix(typed, "udp://") {
		return "", errAsUnset
	}
	number, err := strconv.ParseUint(strings.TrimPrefix(typed, ":"), 10, 16)
	if err != nil {
		return "", errors.New("must be the number of a port")
	}
	return strconv.FormatUint(number, 10), nil
}

func host(typed string) (string, error) {
	if _, _, err := net.SplitHostPort(typed); err == nil || strings.ContainsAny(typed, "/ ") {
		return "", errors.New("must be a host without a port")
	}
	return typed, nil
}

func address(typed string) (string, error) {
	if isPort(typed) {
		return "localhost:" + typed, nil
	}
	if parsed, err := url.Parse(typed); err == nil && parsed.Host != "" {
		typed = parsed.Host
	}
	if _, port, err := net.SplitHostPort(typed); err != nil || !isPort(port) {
		return "", errors.New("must be a host and a port")
	}
	return typed, nil
}

// grpcTarget keeps a scheme, since https turns TLS on, and gRPC has others of its own.
func grpcTarget(typed string) (string, error) {
	scheme, rest, hasScheme := strings.Cut(typed, ":/")
	scheme = strings.ToLower(scheme)
	switch {
	case !hasScheme:
		return address(typed)
	case scheme != "http" && scheme != "https":
		return typed, nil
	}
	rest = strings.Trim(rest, "/")
	if strings.Contains(rest, "/") {
		return "", errors.New("must have no path, since it is for OTLP over gRPC")
	}
	rest, err := address(rest)
	return scheme + "://" + rest, err
}

func boolean(typed string) (string, error) {
	switch strings.ToLower(typed) {
	case "true", "yes", "y", "on", "1":
		return "true", nil
	case "false", "no", "n", "off", "0":
		return "false", nil
	}
	return "", errors.New("must be true or false")
}

func compression(typed string) (string, error) {
	typed = strings.ToLower(typed)
	if !slices.Contains([]string{"gzip", "zstd", "snappy", "none"}, typed) {
		return "", errors.New("must be gzip, zstd, snappy or none")
	}
	return typed, nil
}

// timeout takes a small number for seconds. Others may be milliseconds or not, unless they are so large that only nanoseconds make sense.
func timeout(typed string) (string, error) {
	const mostSeconds, leastNanoseconds = 600, 1e8
	if number, err := strconv.ParseFloat(typed, 64); err == nil && number <= mostSeconds {
		typed += "s"
	} else if err == nil && number >= leastNanoseconds {
		typed += "ns"
	}
	d, err := time.ParseDuration(strings.ToLower(strings.ReplaceAll(typed, " ", "")))
	if err != nil || d < 0 {
		return "", errors.New("must be a time with its unit")
	}
	return d.String(), nil
}

func milliseconds(typed string) (string, error) {
	if _, err := strconv.ParseFloat(typed, 64); err == nil {
		typed += "ms"
	}
	d, err := time.ParseDuration(strings.ToLower(strings.ReplaceAll(typed, " ", "")))
	if err != nil || d < time.Millisecond || d%time.Millisecond != 0 {
		return "", errors.New("must be a whole number of milliseconds, from 1 on")
	}
	return strconv.FormatInt(d.Milliseconds(), 10), nil
}

func percent(typed string) (string, error) {
	typed = strings.TrimSpace(strings.TrimSuffix(typed, "%"))
	number, err := strconv.ParseFloat(strings.Replace(typed, ",", ".", 1), 64)
	if isInRange := 0 <= number && number <= 100; err != nil || !isInRange {
		return "", errors.New("must be a number from 0 to 100")
	}
	return strconv.FormatFloat(number, 'f', -1, 64), nil
}

var (
	headerName = regexp.MustCompile(`^[\w.-]+$`)
	// pairs is how the standard OTEL_EXPORTER_OTLP_HEADERS starts.
	pairs      = regexp.MustCompile(`^[\w.-]+\s*=`)
	errHeaders = errors.New("must be headers, each with a name and a value")
)

// headers returns JSON, in which each value is text as it was typed, also if it is all digits.
func headers(typed string) (string, error) {
	all := map[string]string{}
	var list []map[string]string
	switch {
	case pairs.MatchString(typed):
		for pair := range strings.SplitSeq(typed, ",") {
			name, escaped, _ := strings.Cut(pair, "=")
			unescaped, err := url.PathUnescape(strings.TrimSpace(escaped))
			if err != nil {
				return "", errHeaders
			}
			all[strings.TrimSpace(name)] = unescaped
		}
	case yaml.Unmarshal([]byte(typed), &all) == nil:
	case yaml.Unmarshal([]byte(typed), &list) == nil:
		for _, header := range list {
			all[header["name"]] = header["value"]
		}
	default:
		name, rest, _ := strings.Cut(typed, ":")
		all = map[string]string{name: strings.TrimSpace(rest)}
	}
	for name, value := range all {
		if !headerName.MatchString(name) || value == "" {
			return "", errHeaders
		}
	}
	encoded, err := json.Marshal(all)
	return string(encoded), err
}
