// Package variables is the env provider of our own Collectors. A variable of the ready configurations
// takes what people type, or stops the start with its name and an example. Any other is read as usual.
package variables

import (
	"context"
	"fmt"
	"os"
	"strings"

	"go.opentelemetry.io/collector/confmap"
	"go.opentelemetry.io/collector/confmap/provider/envprovider"
)

type provider struct{ confmap.Provider }

// NewFactory returns the factory of a provider for the scheme env.
func NewFactory() confmap.ProviderFactory {
	return confmap.NewProviderFactory(func(settings confmap.ProviderSettings) confmap.Provider {
		return provider{envprovider.NewFactory().Create(settings)}
	})
}

func (p provider) Retrieve(ctx context.Context, uri string, watcher confmap.WatcherFunc) (*confmap.Retrieved, error) {
	name, fallback, hasFallback := strings.Cut(strings.TrimPrefix(uri, "env:"), ":-")
	v, isOurs := known[name]
	var value any
	var err error
	if typed := typedIn(name); isOurs && (typed != "" || v.readsUnset) {
		value, err = v.read(typed)
	}
	switch text, isText := value.(string); {
	case err != nil: // the value may be a secret, so it is not repeated
		return nil, fmt.Errorf("the variable %s %w, as in %[1]s=%[3]s", name, err, v.example)
	case value == nil && isOurs && hasFallback && fallback != "":
		return confmap.NewRetrievedFromYAML([]byte(fallback))
	case value == nil && isOurs && hasFallback:
		return confmap.NewRetrieved("")
	case value == nil:
		return p.Provider.Retrieve(ctx, uri, watcher)
	case isText:
		return confmap.NewRetrieved(text)
	}
	if _, isMap := value.(map[string]any); isMap {
		return confmap.NewRetrieved(value)
	}
	// YAML keeps the text of a number too, which a setting such as ${env:NAME}ms needs.
	return confmap.NewRetrievedFromYAML(fmt.Append(nil, value))
}

// A variable turns what was typed into what the configuration takes, or into nil for its default.
type variable struct {
	read       func(typed string) (any, error)
	example    string
	readsUnset bool
}

// unquoted takes off what files of variables leave on a value: blanks, a carriage return, and quotes.
func unquoted(typed string) string {
	typed = strings.TrimSpace(typed)
	for _, quote := range []string{`"`, `'`} {
		if strings.Count(typed, quote) == 2 && strings.HasPrefix(typed, quote) && strings.HasSuffix(typed, quote) {
			return strings.Trim(typed, quote)
		}
	}
	return typed
}

// literal keeps the Collector from taking a dollar sign for the start of a variable.
func literal(text string) string { return strings.ReplaceAll(text, "$", "$$") }

func insecure(p peer) variable {
	return variable{read: func(string) (any, error) { return p.isPlain() }, example: "true", readsUnset: true}
}

var (
	anyText = variable{read: func(typed string) (any, error) { return typed, nil }}
	file    = variable{read: existingFile, example: "/etc/otelcol-smf/NAME"}
	listen  = variable{read: address, example: "0.0.0.0:4319"}
)

var known = map[string]variable{
	"STATE_DIRECTORY": anyText, "SMF_FILES": anyText, "ZOS_HOST": anyText,
	"SMF_TOKEN_FILE": file, "SMF_CERT_FILE": file, "SMF_KEY_FILE": file,
	"PROMETHEUS_CA_FILE": file,
	"OTLP_CA_FILE":       file, "OTLP_CERT_FILE": file, "OTLP_KEY_FILE": file,
	"KAFKA_CA_FILE": file, "KAFKA_CERT_FILE": file, "KAFKA_KEY_FILE": file,
	"SMF_ENDPOINT": listen, "SMF_HTTP_ENDPOINT": listen, "HEALTH_ENDPOINT": listen,
	"OTLP_INSECURE": insecure(backend), "KAFKA_INSECURE": insecure(broker),

	// It is not trimmed, or all hashes would change.
	"HASH_KEY":              {read: func(string) (any, error) { return secret(os.Getenv("HASH_KEY")) }, example: "$(openssl rand -hex 32)", readsUnset: true},
	"OTLP_TRACES_URL":       {read: tracesURL, example: "https://backend.example.com/v1/traces", readsUnset: true},
	"OTLP_ENDPOINT":         {read: grpcTarget, example: "backend.example.com:4317"},
	"OTLP_HEADERS":          {read: headers, example: `"authorization: Bearer TOKEN"`},
	"OTLP_TIMEOUT":          {read: timeout, example: "30s"},
	"OTLP_COMPRESSION":      {read: compression, example: "zstd"},
	"KAFKA_BROKER":          {read: address, example: "kafka.example.com:9092"},
	"SMF_KEEP_URL":          {read: urlWithPath("/v1/keep"), example: "https://collector.example.com:4320/v1/keep"},
	"PROMETHEUS_URL":        {read: urlWithPath("/api/v1/write"), example: "https://prometheus.example.com/api/v1/write"},
	"PROMETHEUS_HEADERS":    {read: headers, example: `"X-Scope-OrgID: bank"`},
	"SMF_DELETE_AFTER_READ": {read: func(typed string) (any, error) { return boolean(typed) }, example: "true"},
	"SPOOL_MAX_BYTES":       {read: byteCount, example: "20GiB"},
	"SPOOL_MAX_AGE":         {read: age, example: "7d"},
	"METRICS_HOST":          {read: host, example: "0.0.0.0"},
	"METRICS_PORT":          {read: port, example: "8888"},
	"KEEP_SLOWER_THAN_MS":   {read: milliseconds, example: "500"},
	"KEEP_PERCENT":          {read: percent, example: "2.5"},
}
