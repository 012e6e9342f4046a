package variables

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/confmap"
	"go.uber.org/zap"
)

func retrieve(t *testing.T, name, typed string) (any, error) {
	t.Setenv(name, typed)
	got, err := NewFactory().Create(confmap.ProviderSettings{Logger: zap.NewNop()}).Retrieve(t.Context(), "env:"+name+":-7", nil)
	if err != nil {
		return nil, err
	}
	return got.AsRaw()
}

func TestWhatPeopleType(t *testing.T) {
	for name, cases := range map[string]map[string]any{
		"OTLP_TIMEOUT":        {"30": "30s", "1.5": "1.5s", "30 S": "30s", "'2m'\r": "2m0s", "0": "0s"},
		"OTLP_INSECURE":       {"No": false, "FALSE": false, "1": true},
		"OTLP_COMPRESSION":    {"ZSTD": "zstd"},
		"OTLP_ENDPOINT":       {"b:4317": "b:4317", "HTTPS://b:443/": "https://b:443", "dns:///b:1": "dns:///b:1", "[::1]:4317": "[::1]:4317"},
		"SMF_ENDPOINT":        {"4319": "localhost:4319", ":4319": ":4319", "tcp://0.0.0.0:1": "0.0.0.0:1"},
		"SMF_KEEP_URL":        {"c:4320": "https://c:4320/v1/keep"},
		"PROMETHEUS_URL":      {"p:9090": "https://p:9090/api/v1/write", "localhost:9090/": "http://localhost:9090/api/v1/write", "http://p/push": "http://p/push"},
		"METRICS_PORT":        {"tcp://10.0.0.1:80": 7, "": 7, "08888": 8888},
		"SMF_FILES":           {"*.smf": "*.smf", "'/a b/#1: x'": "/a b/#1: x"},
		"KEEP_PERCENT":        {"10%": 10, "0,5": 0.5, "0": 0},
		"KEEP_SLOWER_THAN_MS": {"500": 500, "2s": 2000, "250 ms": 250},
		"SPOOL_MAX_BYTES":     {"8388608": 8388608, "1 GiB": 1 << 30, "1.5g": 1_500_000_000, "64Mi": 64 << 20},
		"SPOOL_MAX_AGE":       {"7d": "168h0m0s", "36 H": "36h0m0s", "1.5d": "36h0m0s"},
		"OTHER":               {"30": 30, " ": nil},
		"OTLP_HEADERS": {
			"x-scope-orgid: 007":             map[string]any{"x-scope-orgid": "007"},
			"{a: true, b: 1e3}":              map[string]any{"a": "true", "b": "1e3"},
			"a=Basic%20eA==, b=2":            map[string]any{"a": "Basic eA==", "b": "2"},
			"a: b, c: d":                     map[string]any{"a": "b", "c": "d"},
			`{"a": "b c", c: 'd'}`:           map[string]any{"a": "b c", "c": "d"},
			`a: Digest user="x", realm="y"`:  map[string]any{"a": `Digest user="x", realm="y"`},
			"authorization:Bearer x":         map[string]any{"authorization": "Bearer x"},
			"key: @x":                        map[string]any{"key": "@x"},
			`"authorization: Bearer secret"`: map[string]any{"authorization": "Bearer secret"},
		},
	} {
		for typed, want := range cases {
			got, err := retrieve(t, name, typed)
			require.NoError(t, err, "%s=%s", name, typed)
			assert.Equal(t, want, got, "%s=%s", name, typed)
		}
		t.Setenv(name, "") // since one variable may depend on another
	}
}

func TestWhatStopsTheStart(t *testing.T) {
	for name, cases := range map[string][]string{
		"OTLP_TIMEOUT": {"30000", "5000000000", "soon", "-1s"}, "OTLP_INSECURE": {"maybe"}, "OTLP_COMPRESSION": {"lz4"},
		"OTLP_ENDPOINT": {"backend", "https://backend", "http://b:4318/v1/traces"}, "SMF_ENDPOINT": {"0.0.0.0", "a:99999"},
		"METRICS_PORT": {"localhost:8888"}, "METRICS_HOST": {"0.0.0.0:8888"}, "KEEP_PERCENT": {"101", "NaN", "half"},
		"SPOOL_MAX_BYTES": {"20", "4.096", "1.000MB", "big"}, "SPOOL_MAX_AGE": {"72", "0h", "1.000h"}, "SMF_DELETE_AFTER_READ": {"maybe"},
		"KEEP_SLOWER_THAN_MS": {"0", "0.5", "1.000", "1,000", "2.500ms"}, "OTLP_HEADERS": {"Bearer SECRET", "a=%SECRET", "{SECRET}"},
		"HASH_KEY": {"", "SECRET"}, "OTLP_CA_FILE": {"/no/such.pem"},
	} {
		for _, typed := range cases {
			_, err := retrieve(t, name, typed)
			require.ErrorContains(t, err, "as in "+name+"=", typed)
			assert.NotContains(t, err.Error(), "SECRET")
		}
		t.Setenv(name, "")
	}
}

func TestSecretArrivesAsItWasTyped(t *testing.T) {
	for _, secret := range []string{"pa$$word", "a${b}c", "${env:HOME}", "abc #def", "$", "a$", "[1]", "x,y", "it's", "007"} {
		t.Setenv("OTLP_HEADERS", "key: "+secret)
		t.Setenv("CONFIG", "headers: ${env:OTLP_HEADERS}")
		resolver, err := confmap.NewResolver(confmap.ResolverSettings{
			URIs: []string{"env:CONFIG"}, DefaultScheme: "env", ProviderFactories: []confmap.ProviderFactory{NewFactory()},
		})
		require.NoError(t, err)
		conf, err := resolver.Resolve(t.Context())
		require.NoError(t, err)
		assert.Equal(t, secret, conf.Get("headers::key"))
	}
}

func TestTLSIsOnBeyondThisMachine(t *testing.T) {
	for _, c := range []struct{ endpoint, more, url string }{
		{"", "", "http://localhost:4318/v1/traces"},
		{"4318", "", "http://localhost:4318/v1/traces"},
		{"[::1]:1", "", "http://[::1]:1/v1/traces"},
		{"LocalHost:1/otlp/", "", "http://LocalHost:1/otlp/v1/traces"},
		{"b:1", "", "https://b:1/v1/traces"},
		{"localhost.example.com:1", "", "https://localhost.example.com:1/v1/traces"},
		{"127.0.0.1.example.com:1", "", "https://127.0.0.1.example.com:1/v1/traces"},
		{"http://b/v1/traces", "", "http://b/v1/traces"},
		{"https://localhost:1", "INSECURE=true", "https://localhost:1/v1/traces"},
		{"b:1", "INSECURE=true", "http://b:1/v1/traces"},
		{"localhost:1", "INSECURE=false", "https://localhost:1/v1/traces"},
		{"http://localhost:1", "CERT_FILE=client.pem", "https://localhost:1/v1/traces"},
	} {
		t.Run(c.endpoint, func(t *testing.T) {
			for _, p := range []peer{backend, broker} {
				t.Setenv(p.endpoint, c.endpoint)
				if name, value, isSet := strings.Cut(c.more, "="); isSet {
					t.Setenv(p.prefix+name, value)
				}
				isPlain, err := retrieve(t, p.prefix+"INSECURE", os.Getenv(p.prefix+"INSECURE"))
				require.NoError(t, err)
				assert.Equal(t, strings.HasPrefix(c.url, "http:"), isPlain)
			}
			url, err := retrieve(t, "OTLP_TRACES_URL", "")
			require.NoError(t, err)
			assert.Equal(t, c.url, url)
		})
	}
	assert.False(t, isThisMachine("dns:///b:1") || isThisMachine("dns://127.0.0.1/b:1"))
	assert.True(t, isThisMachine("dns:///localhost:1") && isThisMachine("unix:///run/otlp"))
}

func TestEachVariableOfTheReadyConfigurationsIsKnown(t *testing.T) {
	paths, _ := filepath.Glob("../config/*.yaml")
	require.NotEmpty(t, paths)
	for _, path := range paths {
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		for _, match := range regexp.MustCompile(`\$\{env:(\w+)`).FindAllSubmatch(text, -1) {
			assert.Contains(t, known, string(match[1]), path)
		}
	}
}
