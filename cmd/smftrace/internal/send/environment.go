package send

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"
)

const variablePrefix = "OTEL_EXPORTER_OTLP_"

// TargetFromEnvironment goes by OpenTelemetry's standard variables. What options set comes before those.
func TargetFromEnvironment(ctx context.Context, getenv func(string) string, options Options) (*Target, error) {
	get := func(name string) string {
		return strings.TrimSpace(cmp.Or(getenv(variablePrefix+"TRACES_"+name), getenv(variablePrefix+name)))
	}
	endpoint := get("ENDPOINT")
	u, err := url.Parse(endpoint)
	switch protocol := get("PROTOCOL"); {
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
	options.Gzip = options.Gzip || get("COMPRESSION") == "gzip"
	if t := &options.TLS; u.Scheme == "https" {
		if t.CAFile = cmp.Or(t.CAFile, get("CERTIFICATE")); t.CertFile == "" {
			t.CertFile, t.KeyFile = get("CLIENT_CERTIFICATE"), get("CLIENT_KEY")
		}
	}
	target, err := ParseTarget(ctx, endpoint, options)
	if err != nil {
		return nil, err
	}
	// The general variable is a base, and the one for traces is used as it is.
	if target.url = u; getenv(variablePrefix+"TRACES_ENDPOINT") == "" {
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
