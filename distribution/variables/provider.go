// Package variables is the env provider of our own Collectors. A variable of the ready configurations
// takes what people type, or stops the start with its name and an example. Any other is read as usual.
package variables

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"go.opentelemetry.io/collector/confmap"
	"go.opentelemetry.io/collector/confmap/provider/envprovider"
)

// errAsUnset is the result of a value that stands for the default.
var errAsUnset = errors.New("it counts as unset")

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
	if !isOurs {
		return p.Provider.Retrieve(ctx, uri, watcher)
	}

	text, err := v.read(os.Getenv(name))
	switch {
	case errors.Is(err, errAsUnset) && !hasFallback:
		return p.Provider.Retrieve(ctx, uri, watcher)
	case errors.Is(err, errAsUnset):
		text = fallback
	case err != nil: // the value may be a secret, so it is not repeated
		return nil, fmt.Errorf("the variable %s %w, as in %[1]s=%[3]s", name, err, v.example)
	}
	if text == "" || v.isText {
		return confmap.NewRetrieved(text)
	}
	return confmap.NewRetrievedFromYAML([]byte(text))
}

// A variable turns what was typed into what the configuration takes.
type variable struct {
	read    func(typed string) (string, error)
	example string
	// isText says that the result is no YAML.
	isText bool
}

// trimmed takes off what files of variables leave on a value: blanks, a carriage return, and quotes.
func trimmed(read func(string) (string, error)) func(string) (string, error) {
	return func(typed string) (string, error) {
		typed = strings.TrimSpace(typed)
		for _, quote := range []string{`"`, `'`} {
			if strings.Count(typed, quote) == 2 && strings.HasPrefix(typed, quote) && strings.HasSuffix(typed, quote) {
				typed = strings.Trim(typed, quote)
			}
		}
		if typed == "" {
			return "", errAsUnset
		}
		return read(typed)
	}
}

func text(read func(string) (string, error), example string) variable {
	return variable{read: trimmed(read), example: example, isText: true}
}

func value(read func(string) (string, error), example string) variable {
	return variable{read: trimmed(read), example: example}
}

var known = map[string]variable{
	"STATE_DIRECTORY": text(asItIs, ""),
	"SMF_FILES":       text(asItIs, ""),
	"SMF_TOKEN_FILE":  text(existingFile, "/etc/otelcol-smf/token"),
	"SMF_CERT_FILE":   text(existingFile, "/etc/otelcol-smf/server.pem"),
	"SMF_KEY_FILE":    text(existingFile, "/etc/otelcol-smf/server-key.pem"),
	"OTLP_CA_FILE":    text(existingFile, "/etc/otelcol-smf/ca.pem"),
	"OTLP_CERT_FILE":  text(existingFile, "/etc/otelcol-smf/client.pem"),
	"OTLP_KEY_FILE":   text(existingFile, "/etc/otelcol-smf/client-key.pem"),
	"ZOS_HOST":        text(asItIs, ""),
	"HASH_KEY":        {read: secret, example: "$(openssl rand -hex 32)", isText: true},

	"SMF_ENDPOINT":        text(address, "0.0.0.0:4319"),
	"SMF_HTTP_ENDPOINT":   text(address, "0.0.0.0:4320"),
	"HEALTH_ENDPOINT":     text(address, "localhost:13133"),
	"PROMETHEUS_ENDPOINT": text(address, "0.0.0.0:8889"),
	"PROMETHEUS_URL":      text(asItIs, ""),
	"KAFKA_BROKER":        text(address, "kafka.example.com:9092"),
	"OTLP_ENDPOINT":       text(grpcTarget, "backend.example.com:4317"),
	"METRICS_HOST":        text(host, "0.0.0.0"),
	"METRICS_PORT":        value(port, "8888"),

	"OTLP_INSECURE":       value(boolean, "false"),
	"OTLP_HEADERS":        value(headers, `"authorization: Bearer TOKEN"`),
	"OTLP_TIMEOUT":        value(timeout, "30s"),
	"OTLP_COMPRESSION":    text(compression, "zstd"),
	"KEEP_SLOWER_THAN_MS": value(milliseconds, "500"),
	"KEEP_PERCENT":        value(percent, "2.5"),
}
