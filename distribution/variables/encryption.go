package variables

import (
	"errors"
	"net"
	"net/netip"
	"net/url"
	"os"
	"strings"
)

// A peer is the variables that say how one server is reached, such as those that start with OTLP_.
type peer struct{ prefix, endpoint string }

var (
	backend = peer{"OTLP_", "OTLP_ENDPOINT"}
	broker  = peer{"KAFKA_", "KAFKA_BROKER"}
)

func typedIn(name string) string { return unquoted(os.Getenv(name)) }

// isPlain reports whether the connection goes without TLS. A certificate always turns that on. Otherwise it is on
// unless the user turns it off, or the other end is this machine.
func (p peer) isPlain() (bool, error) {
	endpoint := typedIn(p.endpoint)
	scheme, _, _ := strings.Cut(strings.ToLower(endpoint), "://")
	isPlain := scheme == "http" || isThisMachine(endpoint)
	if typed := typedIn(p.prefix + "INSECURE"); typed != "" {
		var err error
		if isPlain, err = boolean(typed); err != nil {
			return false, err
		}
	}
	return isPlain && scheme != "https" && typedIn(p.prefix+"CA_FILE")+typedIn(p.prefix+"CERT_FILE") == "", nil
}

// isThisMachine looks no name up, since what a name leads to may change. An empty endpoint stands for the default, which is local.
func isThisMachine(endpoint string) bool {
	if strings.HasPrefix(endpoint, "unix:") || strings.HasPrefix(endpoint, "unix-abstract:") || isPort(endpoint) {
		return true
	}
	if scheme, rest, hasScheme := strings.Cut(endpoint, "://"); hasScheme && strings.HasPrefix(strings.ToLower(scheme), "http") {
		endpoint = rest
	} else if hasScheme { // gRPC's own, as in dns://SERVER/HOST:PORT
		endpoint = rest[strings.LastIndex(rest, "/")+1:]
	}
	host, _, _ := strings.Cut(endpoint, "/")
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	address, _ := netip.ParseAddr(strings.Trim(host, "[]"))
	return host == "" || strings.EqualFold(host, "localhost") || address.IsLoopback() || address.IsUnspecified()
}

// webURL gives a URL the scheme that isPlain asks for.
func webURL(typed string, isPlain bool) (*url.URL, error) {
	scheme, rest, hasScheme := strings.Cut(typed, "://")
	if !hasScheme {
		scheme, rest = "http", typed
	}
	if isPort(rest) {
		rest = "localhost:" + rest
	}
	parsed, err := url.Parse(map[bool]string{true: "http://", false: "https://"}[isPlain] + rest)
	if err != nil || parsed.Host == "" || !strings.EqualFold(scheme, "http") && !strings.EqualFold(scheme, "https") {
		return nil, errors.New("must be a URL")
	}
	return parsed, nil
}

// tracesURL is OTLP_TRACES_URL as it is, or else OTLP_ENDPOINT with the path that OTLP gives traces.
func tracesURL(typed string) (any, error) {
	const path = "/v1/traces"
	p := peer{backend.prefix, "OTLP_TRACES_URL"}
	if typed == "" {
		p = backend
	}
	isPlain, errPlain := p.isPlain()
	endpoint := typedIn(p.endpoint)
	if endpoint == "" {
		endpoint = "localhost:4318"
	}
	parsed, err := webURL(endpoint, isPlain)
	if err = errors.Join(errPlain, err); err != nil {
		return nil, errors.New("must be a URL, or OTLP_ENDPOINT must be, with OTLP_INSECURE true or false")
	}
	if p == backend {
		parsed.Path = strings.TrimSuffix(strings.TrimRight(parsed.Path, "/"), path) + path
	}
	return literal(parsed.String()), nil
}

// urlWithPath gives an address that has no path the usual one.
func urlWithPath(usual string) func(string) (any, error) {
	return func(typed string) (any, error) {
		parsed, err := webURL(typed, strings.HasPrefix(strings.ToLower(typed), "http://") || !strings.Contains(typed, "://") && isThisMachine(typed))
		if err != nil {
			return nil, err
		}
		if strings.Trim(parsed.Path, "/") == "" {
			parsed.Path = usual
		}
		return literal(parsed.String()), nil
	}
}
