package variables

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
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
	d, err := duration(typed, "s")
	if number, _ := strconv.ParseFloat(typed, 64); err != nil || d < 0 || number > mostSeconds {
		return nil, errors.New("must be a time with its unit")
	}
	return d.String(), nil
}

func milliseconds(typed string) (any, error) {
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
