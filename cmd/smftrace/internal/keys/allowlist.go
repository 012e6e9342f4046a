package keys

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// A Verdict is what an allow-list does with a key.
type Verdict string

const (
	passes  Verdict = "passes"
	hashed  Verdict = "hashed"
	dropped Verdict = "dropped"
)

// A redaction is the settings of the Collector's redaction processor that concern keys.
type redaction struct {
	AllowAll        bool     `yaml:"allow_all_keys"`
	Allowed         []string `yaml:"allowed_keys"`
	Ignored         []string `yaml:"ignored_keys"`
	IgnoredPatterns patterns `yaml:"ignored_key_patterns"`
	BlockedPatterns patterns `yaml:"blocked_key_patterns"`
}

type patterns []*regexp.Regexp

func (p patterns) match(key string) bool {
	return slices.ContainsFunc(p, func(pattern *regexp.Regexp) bool { return pattern.MatchString(key) })
}

// An AllowList is the redaction processors of a configuration.
type AllowList []redaction

// ReadAllowList reads a configuration such as with-allow-list.yaml.
func ReadAllowList(path string) (*AllowList, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var config struct{ Processors map[string]yaml.Node }
	if err := yaml.Unmarshal(text, &config); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	var list AllowList
	for id, settings := range config.Processors {
		if kind, _, _ := strings.Cut(id, "/"); kind != "redaction" {
			continue
		}
		var r redaction
		if err := settings.Decode(&r); err != nil {
			return nil, fmt.Errorf("%s: %s: %w", path, id, err)
		}
		list = append(list, r)
	}
	if !slices.ContainsFunc(list, func(r redaction) bool { return !r.AllowAll }) {
		return nil, errors.New(path + " has no redaction processor with allowed_keys; give with-allow-list.yaml, or your copy of it")
	}
	return &list, nil
}

func (l AllowList) verdictOn(key string) Verdict {
	verdict := passes
	for _, r := range l {
		switch {
		case slices.Contains(r.Ignored, key) || r.IgnoredPatterns.match(key):
		case !r.AllowAll && !slices.Contains(r.Allowed, key):
			return dropped
		case r.BlockedPatterns.match(key):
			verdict = hashed
		}
	}
	return verdict
}
