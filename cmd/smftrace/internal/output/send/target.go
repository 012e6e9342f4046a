// Package send delivers spans to an OTLP/HTTP backend, or records to the smf receiver.
package send

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"go.opentelemetry.io/collector/config/configtls"
	"golang.org/x/net/http/httpguts"
)

// DefaultTimeout is the default of [Options.Timeout].
const DefaultTimeout = time.Minute

// Options say how to send.
type Options struct {
	Headers []string
	Gzip    bool
	Timeout time.Duration // without anything being accepted
	TLS     configtls.ClientConfig
	// Refused, if set, is the directory for the spans that are parked.
	Refused string
	Notify  func(format string, args ...any)
}

// A Target is a checked destination.
type Target struct {
	options Options
	url     *url.URL
	header  http.Header
	tls     *tls.Config // nil without TLS

	requestTimeout time.Duration
	json           bool
}

// ParseTarget checks a URL and the options for it.
func ParseTarget(ctx context.Context, to string, options Options) (*Target, error) {
	u, err := url.Parse(to)
	secure := err == nil && (u.Scheme == "https" || u.Scheme == "tls")
	if err != nil || u.Hostname() == "" || !secure && u.Scheme != "http" && u.Scheme != "tcp" {
		return nil, errors.New("--to takes a URL that starts with http://, https://, tcp:// or tls://, such as http://localhost:4318")
	}
	t := &Target{options: options, url: u, requestTimeout: options.Timeout}

	switch o := options.TLS; {
	case options.Timeout <= 0:
		return nil, errors.New("--timeout takes a positive duration, such as 1m")
	case !secure && (o.CAFile != "" || o.CertFile != "" || o.ServerName != "" || o.InsecureSkipVerify):
		return nil, fmt.Errorf("TLS options have no effect on %s://; use https:// or tls://", u.Scheme)
	case !t.TakesOTLP() && (len(options.Headers) > 0 || options.Gzip || options.Refused != ""):
		return nil, errors.New("--header, --gzip and --refused work only with http:// and https://")
	case secure:
		if t.tls, err = o.LoadTLSConfig(ctx); err != nil {
			return nil, err
		}
	}
	if u.Path == "" || u.Path == "/" {
		u.Path = "/v1/traces"
	}
	if !t.TakesOTLP() && u.Port() == "" {
		u.Host = net.JoinHostPort(u.Hostname(), "4319")
	}
	t.header, err = parseHeaders(options.Headers)
	return t, err
}

// TakesOTLP reports whether the target is a backend, and not our receiver.
func (t *Target) TakesOTLP() bool { return strings.HasPrefix(t.url.Scheme, "http") }

// parseHeaders never quotes a header, which may hold a secret.
func parseHeaders(lines []string) (http.Header, error) {
	header := http.Header{}
	for i, line := range lines {
		at := strings.IndexAny(line, ":=")
		if at < 0 || !httpguts.ValidHeaderFieldName(line[:at]) || !httpguts.ValidHeaderFieldValue(line[at+1:]) {
			return nil, fmt.Errorf("--header number %d is not valid; write it as 'Name: value', on one line", i+1)
		}
		header.Add(line[:at], strings.TrimSpace(line[at+1:]))
	}
	return header, nil
}
