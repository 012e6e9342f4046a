package send

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"
)

const variablePrefix = "OTEL_EXPORTER_OTLP_"

// TargetFromEnvironment goes by OpenTelemetry's standard variables. What options set comes before those.
func TargetFromEnvironment(ctx context.Context, getenv func(string) string, options Options) (*Target, error) {
	get := func(name string) string {
		return cmp.Or(strings.TrimSpace(getenv(variablePrefix+"TRACES_"+name)), strings.TrimSpace(getenv(variablePrefix+name)))
	}
	endpoint := get("ENDPOINT")
	u, err := url.Parse(endpoint)
	protocol := strings.ToLower(get("PROTOCOL"))
	switch {
	case endpoint == "":
		return nil, errors.New("--to takes a URL, such as http://localhost:4318; give that, or set " + variablePrefix + "ENDPOINT")
	case err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https":
		return nil, errors.New(variablePrefix + "ENDPOINT must start with http:// or https://, as in http://localhost:4318")
	case protocol == "grpc":
		return nil, errors.New(variablePrefix + "PROTOCOL is grpc, and smftrace sends over HTTP; set it to http/protobuf with the endpoint for that, or give --to")
	}

	headers, err := parseHeaderList(get("HEADERS"))
	if err != nil {
		return nil, err
	}
	// The specification says to pass over a value that is not understood, with a warning.
	ignore := func(name, want string) {
		options.Notify("%s%s is %q, and is ignored; use %s", variablePrefix, name, get(name), want)
	}
	switch strings.ToLower(get("COMPRESSION")) {
	case "gzip":
		options.Gzip = true
	case "", "none":
	default:
		ignore("COMPRESSION", "gzip or none")
	}
	if t := &options.TLS; u.Scheme == "https" {
		t.CAFile = cmp.Or(t.CAFile, get("CERTIFICATE"))
		if t.CertFile == "" {
			t.CertFile, t.KeyFile = get("CLIENT_CERTIFICATE"), get("CLIENT_KEY")
		}
	}
	target, err := ParseTarget(ctx, endpoint, options)
	if err != nil {
		return nil, err
	}
	switch protocol {
	case "http/json":
		target.json = true
	case "", "http/protobuf":
	default:
		ignore("PROTOCOL", "http/protobuf or http/json")
	}
	if milliseconds, err := strconv.ParseUint(cmp.Or(get("TIMEOUT"), "0"), 10, 31); err != nil {
		ignore("TIMEOUT", "a number of milliseconds")
	} else if milliseconds > 0 {
		target.requestTimeout = time.Duration(milliseconds) * time.Millisecond
	}

	// The general variable is a base, and the one for traces is used as it is.
	target.url = u
	if strings.TrimSpace(getenv(variablePrefix+"TRACES_ENDPOINT")) == "" {
		target.url = u.JoinPath("v1", "traces")
	}
	for name, values := range headers {
		if target.header[name] == nil {
			target.header[name] = values
		}
	}
	return target, nil
}

// parseHeaderList reads name=value pairs between commas, whose values may be percent-encoded.
func parseHeaderList(list string) (map[string][]string, error) {
	var lines []string
	for pair := range strings.SplitSeq(list, ",") {
		name, value, _ := strings.Cut(pair, "=")
		if plain, err := url.PathUnescape(value); err == nil {
			value = plain
		}
		if strings.Contains(pair, "=") {
			lines = append(lines, strings.TrimSpace(name)+":"+value)
		} else if strings.TrimSpace(pair) != "" {
			lines = append(lines, "") // which is not valid
		}
	}
	headers, err := parseHeaders(lines)
	if err != nil {
		return nil, fmt.Errorf("%sHEADERS is not valid; write it as name=value,name=value", variablePrefix)
	}
	return headers, nil
}
