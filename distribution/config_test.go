// Package distribution_test checks the files that are shipped.
package distribution_test

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/confmap"
	"go.opentelemetry.io/collector/confmap/confmaptest"
)

func load(t *testing.T, path string) *confmap.Conf {
	conf, err := confmaptest.LoadConf(path)
	require.NoError(t, err)
	return conf
}

// Each ready configuration is whole, so that one --config starts it and a copy can be edited. This keeps their common parts from drifting apart.
func TestReadyConfigurationsAgree(t *testing.T) {
	paths, _ := filepath.Glob("config/*.yaml")
	for key, model := range map[string]string{
		"exporters::otlp_grpc::endpoint":         "otlp.yaml",
		"exporters::otlp_grpc::tls":              "otlp.yaml",
		"exporters::otlp_grpc::headers":          "otlp.yaml",
		"exporters::otlp_grpc::timeout":          "otlp.yaml",
		"exporters::otlp_grpc::compression":      "otlp.yaml",
		"exporters::otlp_grpc::sending_queue":    "otlp.yaml",
		"exporters::otlp_grpc::retry_on_failure": "otlp.yaml",
		"exporters::otlp_grpc::middlewares":      "otlp.yaml",
		"exporters::prometheus_remote_write":     "sampled.yaml",
	} {
		want, compared := load(t, "config/"+model).Get(key), 0
		for _, path := range paths {
			if got := load(t, path).Get(key); got != nil && !ownSettings[filepath.Base(path)+" "+key] {
				assert.Equal(t, want, got, "%s in %s", key, path)
				compared++
			}
		}
		assert.Greater(t, compared, 1, key)
	}
}

// ownSettings differ on purpose.
var ownSettings = map[string]bool{
	"kafka-raw.yaml exporters::otlp_grpc::sending_queue": true, // it splits large messages
	"with-otlp-http.yaml exporters::otlp_grpc::endpoint": true, // it retires that exporter
}

func TestOTLPOverHTTPHasTheSettingsOfGRPC(t *testing.T) {
	grpc, http := load(t, "config/otlp.yaml"), load(t, "config/with-otlp-http.yaml")
	for _, key := range []string{"headers", "timeout", "compression", "middlewares", "sending_queue", "retry_on_failure", "tls::ca_file", "tls::cert_file", "tls::key_file", "tls::reload_interval"} {
		assert.Equal(t, grpc.Get("exporters::otlp_grpc::"+key), http.Get("exporters::otlp_http::"+key), key)
	}
}
