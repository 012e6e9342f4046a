package keys

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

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

// An AllowList is the processor of a configuration that lets only listed keys through.
type AllowList struct {
	privacy.List `yaml:",inline"`
	HashKey      string `yaml:"hash_key"`

	// Contrib's redaction processor has a list too, and these names for the rest.
	AllowAll        bool     `yaml:"allow_all_keys"`
	BlockedPatterns []string `yaml:"blocked_key_patterns"`
	IgnoredKeys     []string `yaml:"ignored_keys"`
	IgnoredPatterns []string `yaml:"ignored_key_patterns"`
	HMACKey         string   `yaml:"hmac_key"`

	treatments map[string]privacy.Treatment
}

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
	var lists []*AllowList
	for id, settings := range config.Processors {
		if kind, _, _ := strings.Cut(id, "/"); kind != "smf_privacy" && kind != "redaction" {
			continue
		}
		l := &AllowList{}
		if err = settings.Decode(l); err == nil && (!l.AllowAll || len(l.BlockedPatterns) > 0) {
			lists = append(lists, l)
			l.AllowedKeys, l.HashedKeyPatterns = slices.Concat(l.AllowedKeys, l.IgnoredKeys), slices.Concat(l.HashedKeyPatterns, l.BlockedPatterns)
			l.treatments, err = l.Treatments()
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %s: %w", path, id, err)
		}
	}
	if len(lists) != 1 || len(lists[0].IgnoredPatterns) > 0 {
		return nil, fmt.Errorf("%s must have one processor that decides by allowed_keys; give with-allow-list.yaml, or your copy of it", path)
	}
	return lists[0], nil
}

var variable = regexp.MustCompile(`^\$\{(?:env:)?(\w+)\}$`)

// Policy takes the key of the hashes as the Collector would, so that both give a value the same hash.
func (l *AllowList) Policy() (*privacy.Policy, error) {
	key := l.HashKey + l.HMACKey
	if match := variable.FindStringSubmatch(key); match != nil {
		key = os.Getenv(match[1])
	}
	return privacy.NewPolicy(l.List, strings.ReplaceAll(key, "$$", "$"))
}
