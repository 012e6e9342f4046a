package privacy

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// leastKeyBytes keeps the hashes of user IDs, which are short, from being guessed.
const leastKeyBytes = 32

// A List says what becomes of each key.
type List struct {
	// AllowedKeys are those that may leave. All others are dropped.
	AllowedKeys []string `mapstructure:"allowed_keys"`
	// HashedKeyPatterns are regular expressions. The value of an allowed key that matches one becomes a keyed hash.
	HashedKeyPatterns []string `mapstructure:"hashed_key_patterns"`
	// MeasurementKeys are allowed too, and their numbers pass however many digits they have.
	MeasurementKeys []string `mapstructure:"measurement_keys"`
}

// A Treatment is what becomes of the values of one key.
type Treatment int

// The treatments.
const (
	Dropped Treatment = iota
	Hashed
	Masked
	MaskedAsSQL
	Measured
)

// sqlKeys hold a statement or a part of one, by today's semantic conventions and by older ones.
var sqlKeys = []string{"db.query.text", "db.query.summary", "db.statement"}

// Treatments decides once for each key. One that it lacks is dropped.
func (l List) Treatments() (map[string]Treatment, error) {
	var errs []error
	if len(l.AllowedKeys) == 0 {
		errs = append(errs, errors.New("allowed_keys is empty; list the keys that may leave, as with-allow-list.yaml does"))
	}
	treatments := map[string]Treatment{}
	for _, key := range l.AllowedKeys {
		treatments[key] = Masked
		if slices.Contains(sqlKeys, key) {
			treatments[key] = MaskedAsSQL
		}
	}
	for _, key := range l.MeasurementKeys {
		treatments[key] = Measured
	}
	for _, text := range l.HashedKeyPatterns {
		pattern, err := regexp.Compile(text)
		if err != nil {
			errs = append(errs, fmt.Errorf("hashed_key_patterns: %w", err))
			continue
		}
		for key := range treatments {
			if pattern.MatchString(key) {
				treatments[key] = Hashed
			}
		}
	}
	return treatments, errors.Join(errs...)
}

// A Policy edits spans by a List. It is safe for concurrent use.
type Policy struct {
	treatments map[string]Treatment
	hashKey    []byte
}

// NewPolicy names each wrong setting.
func NewPolicy(list List, hashKey string) (*Policy, error) {
	treatments, err := list.Treatments()
	if len(list.HashedKeyPatterns) > 0 && len(strings.TrimSpace(hashKey)) < leastKeyBytes {
		err = errors.Join(err, fmt.Errorf("hash_key must be a secret of %d bytes or more, as in HASH_KEY=$(openssl rand -hex 32)", leastKeyBytes))
	}
	return &Policy{treatments, []byte(hashKey)}, err
}
