// Package exporters is a converter for our own Collectors. It corrects two settings of HTTP exporters that would fail in silence.
package exporters

import (
	"context"
	"encoding/base64"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	"go.opentelemetry.io/collector/confmap"
)

// NewFactory returns the factory of the converter.
func NewFactory() confmap.ConverterFactory {
	return confmap.NewConverterFactory(func(confmap.ConverterSettings) confmap.Converter { return converter{} })
}

type converter struct{}

func (converter) Convert(_ context.Context, conf *confmap.Conf) error {
	exporters, _ := conf.Get("exporters").(map[string]any)
	for id := range exporters {
		var err error
		switch kind, _, _ := strings.Cut(id, "/"); strings.ReplaceAll(kind, "_", "") {
		case "prometheusremotewrite":
			err = convertRemoteWrite(conf, "exporters::"+id+"::")
		case "otlphttp":
			err = movePassword(conf, "exporters::"+id+"::", "endpoint", "traces_endpoint")
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// clientKeys are those that the Prometheus exporter takes both at its top level and under http.
var clientKeys = []string{
	"endpoint", "proxy_url", "tls", "headers", "auth", "compression", "compression_params", "read_buffer_size", "write_buffer_size", "max_idle_conns",
	"max_idle_conns_per_host", "max_conns_per_host", "idle_conn_timeout", "disable_keep_alives", "http2_read_idle_timeout", "http2_ping_timeout",
	"cookies", "middlewares", "force_attempt_http2",
}

// convertRemoteWrite refuses settings at the top level beside http, since the exporter would ignore them.
func convertRemoteWrite(conf *confmap.Conf, exporter string) error {
	if !conf.IsSet(exporter + "http") {
		return movePassword(conf, exporter, "endpoint")
	}
	if at := slices.IndexFunc(clientKeys, func(key string) bool { return conf.IsSet(exporter + key) }); at >= 0 {
		return fmt.Errorf("%s%s has no effect beside %[1]shttp; move it there", exporter, clientKeys[at])
	}
	if err := movePassword(conf, exporter+"http::", "endpoint"); err != nil || !conf.IsSet(exporter+"http::endpoint") {
		return err
	}
	// The unused key would keep the exporter's placeholder, and print-config would show that as the address.
	return conf.Merge(confmap.NewFromStringMap(map[string]any{exporter + "endpoint": conf.Get(exporter + "http::endpoint")}))
}

// movePassword turns the user and password in an address into the header that the client would make of them. The exporters log their addresses.
func movePassword(conf *confmap.Conf, client string, keys ...string) error {
	for _, key := range keys {
		text, _ := conf.Get(client + key).(string)
		address, err := url.Parse(text)
		if err != nil && strings.Contains(text, "@") { // the error would repeat it
			return fmt.Errorf("%s%s is no URL; write the marks in its password with %%, as %%23 for #", client, key)
		}
		if err != nil || address.User == nil {
			continue
		}
		password, _ := address.User.Password()
		credentials := "Basic " + base64.StdEncoding.EncodeToString([]byte(address.User.Username()+":"+password))
		address.User = nil
		headers := withAuthorization(conf.Get(client+"headers"), credentials)
		conf.Delete(client + "headers")
		if err := conf.Merge(confmap.NewFromStringMap(map[string]any{client + key: address.String(), client + "headers": headers})); err != nil {
			return err
		}
	}
	return nil
}

// withAuthorization takes headers as a map or as a list. One of that name that is there already wins, as it does in the client.
func withAuthorization(headers any, credentials string) map[string]any {
	all := map[string]any{}
	switch given := headers.(type) {
	case map[string]any:
		maps.Copy(all, given)
	case []any:
		for _, entry := range given {
			pair, _ := entry.(map[string]any)
			all[fmt.Sprint(pair["name"])] = pair["value"]
		}
	}
	if !slices.ContainsFunc(slices.Collect(maps.Keys(all)), func(name string) bool { return strings.EqualFold(name, "Authorization") }) {
		all["Authorization"] = credentials
	}
	return all
}
