package variables

import (
	"os"
	"path/filepath"
	"regexp"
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
		"OTLP_TIMEOUT":        {"30": "30s", "1.5": "1.5s", "30 S": "30s", "'2m'\r": "2m0s", "5000000000": "5s", "0": "0s"},
		"OTLP_INSECURE":       {"No": false, "FALSE": false, "1": true},
		"OTLP_COMPRESSION":    {"ZSTD": "zstd"},
		"OTLP_ENDPOINT":       {"b:4317": "b:4317", "HTTPS://b:443/": "https://b:443", "dns:///b:1": "dns:///b:1", "[::1]:4317": "[::1]:4317"},
		"SMF_ENDPOINT":        {"4319": "localhost:4319", ":4319": ":4319", "tcp://0.0.0.0:1": "0.0.0.0:1"},
		"PROMETHEUS_ENDPOINT": {"http://localhost:8889/metrics": "localhost:8889"},
		"METRICS_PORT":        {"tcp://10.0.0.1:80": 7, "": 7, "08888": 8888},
		"SMF_FILES":           {"*.smf": "*.smf", "'/a b/#1: x'": "/a b/#1: x"},
		"KEEP_PERCENT":        {"10%": 10, "0,5": 0.5, "0": 0},
		"KEEP_SLOWER_THAN_MS": {"500": 500, "2s": 2000, "250 ms": 250},
		"OTHER":               {"30": 30, " ": nil},
		"OTLP_HEADERS": {
			"x-scope-orgid: 007":             map[string]any{"x-scope-orgid": "007"},
			"{a: true, b: 1e3}":              map[string]any{"a": "true", "b": "1e3"},
			"a=Basic%20eA==, b=2":            map[string]any{"a": "Basic eA==", "b": "2"},
			"[{name: a, value: 1}]":          map[string]any{"a": "1"},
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
	}
}

func TestWhatStopsTheStart(t *testing.T) {
	for name, cases := range map[string][]string{
		"OTLP_TIMEOUT": {"30000", "soon", "-1s"}, "OTLP_INSECURE": {"maybe"}, "OTLP_COMPRESSION": {"lz4"},
		"OTLP_ENDPOINT": {"backend", "https://backend", "http://b:4318/v1/traces"}, "SMF_ENDPOINT": {"0.0.0.0", "a:99999"},
		"METRICS_PORT": {"localhost:8888"}, "METRICS_HOST": {"0.0.0.0:8888"}, "KEEP_PERCENT": {"101", "NaN", "half"},
		"KEEP_SLOWER_THAN_MS": {"0", "0.5"}, "OTLP_HEADERS": {"Bearer SECRET", "a=%SECRET", "{a: [SECRET]}"},
		"HASH_KEY": {"", "SECRET"}, "OTLP_CA_FILE": {"/no/such.pem"},
	} {
		for _, typed := range cases {
			_, err := retrieve(t, name, typed)
			require.ErrorContains(t, err, "as in "+name+"=", typed)
			assert.NotContains(t, err.Error(), "SECRET")
		}
	}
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
