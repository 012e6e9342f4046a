package variables

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"net"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

func existingFile(path string) (any, error) {
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("names %q, and must name a file that exists", path)
	}
	return path, nil
}

func secret(typed string) (any, error) {
	const leastBytes = 32
	if len(typed) < leastBytes {
		return nil, fmt.Errorf("must be a secret of %d bytes or more", leastBytes)
	}
	return typed, nil
}

func isPort(text string) bool {
	_, err := strconv.ParseUint(text, 10, 16)
	return err == nil
}

func port(typed string) (any, error) {
	// Kubernetes sets NAME_PORT to such a URL for each service.
	if strings.HasPrefix(typed, "tcp://") || strings.HasPrefix(typed, "udp://") {
		return nil, nil
	}
	number, err := strconv.ParseUint(strings.TrimPrefix(typed, ":"), 10, 16)
	if err != nil {
		return nil, errors.New("must be the number of a port")
	}
	return number, nil
}

func host(typed string) (any, error) {
	if _, _, err := net.SplitHostPort(typed); err == nil || strings.ContainsAny(typed, "/ ") {
		return nil, errors.New("must be a host without a port")
	}
	return typed, nil
}

func address(typed string) (any, error) {
	if isPort(typed) {
		return "localhost:" + typed, nil
	}
	typed = strings.TrimPrefix(typed, "tcp://")
	if _, port, err := net.SplitHostPort(typed); err != nil || !isPort(port) {
		return nil, errors.New("must be a host and a port")
	}
	return typed, nil
}

// grpcTarget keeps a scheme, since https turns TLS on, and gRPC has others of its own.
func grpcTarget(typed string) (any, error) {
	scheme, rest, hasScheme := strings.Cut(typed, ":/")
	scheme, rest = strings.ToLower(scheme), strings.Trim(rest, "/")
	switch {
	case hasScheme && scheme != "http" && scheme != "https":
		return typed, nil
	case hasScheme && strings.Contains(rest, "/") || !hasScheme && strings.Contains(typed, "/"):
		return nil, errors.New("has a path, which needs the overlay with-otlp-http.yaml; for gRPC it must have none")
	case !hasScheme:
		return address(typed)
	}
	target, err := address(rest)
	return fmt.Sprint(scheme, "://", target), err
}

func boolean(typed string) (bool, error) {
	switch strings.ToLower(typed) {
	case "true", "yes", "y", "on", "1":
		return true, nil
	case "false", "no", "n", "off", "0":
		return false, nil
	}
	return false, errors.New("must be true or false")
}

func compression(typed string) (any, error) {
	typed = strings.ToLower(typed)
	if !slices.Contains([]string{"gzip", "zstd", "snappy", "none"}, typed) {
		return nil, errors.New("must be gzip, zstd, snappy or none")
	}
	return typed, nil
}

// duration gives a bare number its unit.
func duration(typed, unit string) (time.Duration, error) {
	if _, err := strconv.ParseFloat(typed, 64); err == nil {
		typed += unit
	}
	return time.ParseDuration(strings.ToLower(strings.ReplaceAll(typed, " ", "")))
}

// timeout takes a small number for seconds. A larger one may be milliseconds or not.
func timeout(typed string) (any, error) {
	const mostSeconds = 600
	if mayHaveThousands.MatchString(typed) {
		return nil, errThousands
	}
	d, err := duration(typed, "s")
	if number, _ := strconv.ParseFloat(typed, 64); err != nil || d < 0 || number > mostSeconds {
		return nil, errors.New("must be a time with its unit")
	}
	return d.String(), nil
}

// mayHaveThousands matches a number such as 1.000, which is a thousand in much of the world.
var mayHaveThousands = regexp.MustCompile(`^[1-9]\d{0,2}[.,]\d{3}(\D|$)`)

var errThousands = errors.New("has a mark that may be a decimal point or stand between thousands; write it without")

// age wants a unit, and knows days.
func age(typed string) (any, error) {
	typed = strings.ToLower(strings.ReplaceAll(typed, " ", ""))
	if mayHaveThousands.MatchString(typed) {
		return nil, errThousands
	}
	days, isInDays := strings.CutSuffix(typed, "d")
	d, err := time.ParseDuration(typed)
	if isInDays {
		d, err = time.ParseDuration(days + "h")
		d = 24 * min(d, math.MaxInt64/24)
	}
	if err != nil || d < time.Second {
		return nil, errors.New("must be a time with its unit, which is s, m, h or d")
	}
	return d.String(), nil
}

var sizePattern = regexp.MustCompile(`^(\d+(?:\.\d+)?) *(?:([kmgt])(i?))?b?$`)

// byteCount takes the units as Kubernetes does: G is a thousand million, and Gi is 2^30.
func byteCount(typed string) (any, error) {
	if mayHaveThousands.MatchString(typed) {
		return nil, errThousands
	}
	match := sizePattern.FindStringSubmatch(strings.ToLower(typed))
	if match == nil {
		return nil, errors.New("must be a number of bytes, which may have a unit")
	}
	size, _ := strconv.ParseFloat(match[1], 64) // the pattern has checked it
	if match[2] != "" {
		size *= math.Pow(map[string]float64{"": 1000, "i": 1024}[match[3]], float64(strings.Index("kmgt", match[2])+1))
	}
	if size < 4<<20 || size > 1<<50 {
		return nil, errors.New("must be from 4MiB to 1024TiB")
	}
	return int64(size), nil
}

func milliseconds(typed string) (any, error) {
	if mayHaveThousands.MatchString(typed) {
		return nil, errThousands
	}
	d, err := duration(typed, "ms")
	if err != nil || d < time.Millisecond || d%time.Millisecond != 0 {
		return nil, errors.New("must be a whole number of milliseconds, from 1 on")
	}
	return d.Milliseconds(), nil
}

func percent(typed string) (any, error) {
	typed = strings.TrimSpace(strings.TrimSuffix(typed, "%"))
	number, err := strconv.ParseFloat(strings.Replace(typed, ",", ".", 1), 64)
	if isInRange := 0 <= number && number <= 100; err != nil || !isInRange {
		return nil, errors.New("must be a number from 0 to 100")
	}
	return number, nil
}
