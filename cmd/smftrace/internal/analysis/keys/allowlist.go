package keys

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"go.opentelemetry.io/collector/confmap"
	"go.opentelemetry.io/collector/confmap/provider/envprovider"
	"go.opentelemetry.io/collector/confmap/provider/fileprovider"
	"go.opentelemetry.io/collector/confmap/provider/yamlprovider"

	"github.com/zosotel/smfreceiver/smfprivacyprocessor"

	"github.com/zosotel/smfreceiver/internal/privacy"
)

// A Verdict is what an allow-list does with a key.
type Verdict string

func verdictOf(t privacy.Treatment) Verdict {
	switch t {
	case privacy.Dropped:
		return "dropped"
	case privacy.Hashed:
		return "hashed"
	default:
		return "passes"
	}
}

// An AllowList is the smf_privacy processor of a Collector's configuration.
type AllowList struct {
	config     smfprivacyprocessor.Config
	treatments map[string]privacy.Treatment
}

// ReadAllowList reads a configuration such as with-allow-list.yaml with the Collector's own code, so that both agree or both refuse.
func ReadAllowList(path string) (*AllowList, error) {
	l, err := readAllowList(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return l, nil
}

func readAllowList(path string) (*AllowList, error) {
	resolver, err := confmap.NewResolver(confmap.ResolverSettings{
		URIs: []string{"file:" + path}, DefaultScheme: "env",
		ProviderFactories: []confmap.ProviderFactory{fileprovider.NewFactory(), envprovider.NewFactory(), yamlprovider.NewFactory()},
	})
	if err != nil {
		return nil, err
	}
	conf, err := resolver.Resolve(context.Background())
	if err != nil {
		return nil, err
	}
	id, err := findProcessor(conf)
	if err != nil {
		return nil, err
	}
	l := &AllowList{}
	settings, err := conf.Sub("processors::" + id)
	if err == nil {
		err = settings.Unmarshal(&l.config)
	}
	if err == nil {
		l.treatments, err = l.config.List.Treatments()
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", id, err)
	}
	return l, nil
}

func findProcessor(conf *confmap.Conf) (id string, err error) {
	processors, _ := conf.Get("processors").(map[string]any)
	byKind := map[string][]string{}
	for id := range processors {
		kind, _, _ := strings.Cut(id, "/")
		byKind[kind] = append(byKind[kind], id)
	}
	switch lists := byKind["smf_privacy"]; {
	case len(byKind["redaction"]) > 0:
		return "", errors.New("smftrace cannot apply the redaction processor; copy with-allow-list.yaml, and move your keys to its smf_privacy processor")
	case len(lists) != 1:
		return "", errors.New("it must have one smf_privacy processor; give with-allow-list.yaml, or your copy of it")
	default:
		return lists[0], nil
	}
}

// Policy checks the key of the hashes too, which a list of verdicts does not need.
func (l *AllowList) Policy() (*privacy.Policy, error) {
	return privacy.NewPolicy(l.config.List, string(l.config.HashKey))
}
