package exporters

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/confmap"
)

func convert(t *testing.T, exporters string) (*confmap.Conf, error) {
	retrieved, err := confmap.NewRetrievedFromYAML([]byte("exporters: {" + exporters + "}"))
	require.NoError(t, err)
	conf, err := retrieved.AsConf()
	require.NoError(t, err)
	return conf, converter{}.Convert(t.Context(), conf)
}

func TestPasswordBecomesAHeader(t *testing.T) {
	conf, err := convert(t, `otlp_http/a: {traces_endpoint: "https://u:p%40@b/v1/traces", headers: [{name: k, value: v}]},
  prometheus_remote_write: {http: {endpoint: "http://u:p%40@b/push", headers: {authorization: mine}}}`)
	require.NoError(t, err)
	assert.Equal(t, map[string]any{"traces_endpoint": "https://b/v1/traces", "headers": map[string]any{"k": "v", "Authorization": "Basic dTpwQA=="}}, conf.Get("exporters::otlp_http/a"))
	assert.Equal(t, map[string]any{"endpoint": "http://b/push", "headers": map[string]any{"authorization": "mine"}}, conf.Get("exporters::prometheus_remote_write::http"))

	_, err = convert(t, `otlp_http: {endpoint: "https://u:SECRET#@b"}`)
	require.ErrorContains(t, err, "is no URL")
	assert.NotContains(t, err.Error(), "SECRET")
}

func TestSettingThatWouldBeIgnoredStopsTheStart(t *testing.T) {
	_, err := convert(t, `prometheus_remote_write: {http: {endpoint: "http://b"}, headers: {a: b}}`)
	require.ErrorContains(t, err, "headers has no effect beside exporters::prometheus_remote_write::http; move it there")
	_, err = convert(t, `prometheus_remote_write: {endpoint: "http://b", headers: {a: b}}`)
	require.NoError(t, err)
}
