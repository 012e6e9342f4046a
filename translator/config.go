package translator

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.opentelemetry.io/collector/confmap"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/schema"
)

// Config is the decoding settings that the receiver, the encoding extension and
// smftrace share. The zero value is the defaults.
type Config struct {
	// Framing is how records are marked in the input.
	Framing framing.Framing `mapstructure:"framing"`
	// SpanKindBase is the kind code of an internal span: 0, or 1 as in OTLP.
	SpanKindBase int `mapstructure:"span_kind_base"`
	// LeapSeconds is subtracted from every clock value.
	LeapSeconds int `mapstructure:"leap_seconds"`
	// LeapSecondsBySystem takes the place of LeapSeconds for the records of some systems, by their SMF IDs.
	LeapSecondsBySystem map[string]int `mapstructure:"leap_seconds_by_system"`
	// Schema renames attributes and events.
	Schema SchemaConfig `mapstructure:"schema"`
	// ResourceAttributes turns resource attributes on or off, by name.
	ResourceAttributes map[string]ResourceAttributeConfig `mapstructure:"resource_attributes"`

	_ struct{} // keeps literals keyed, so that settings can be added
}

// SchemaConfig selects a conversion in an OpenTelemetry schema file.
type SchemaConfig struct {
	// File is the path of the schema file.
	File string `mapstructure:"file"`
	// From is the version that the spans are written in.
	From string `mapstructure:"from"`
	// To is the version to convert to. Empty means the newest.
	To string `mapstructure:"to"`

	_ struct{}
}

// ResourceAttributeConfig configures one resource attribute.
type ResourceAttributeConfig struct {
	Enabled bool `mapstructure:"enabled"`

	unset bool // its section is there, and does not say
}

// Unmarshal lets an attribute keep its default if its section does not say enabled.
func (c *ResourceAttributeConfig) Unmarshal(conf *confmap.Conf) error {
	c.unset = conf.Get("enabled") == nil
	return conf.Unmarshal(c)
}

var resourceDefaults = map[string]bool{
	layout.KeyServiceName: true,
	layout.KeySystemID:    true,
	layout.KeyOSType:      true,
	layout.KeyHostArch:    true,
	layout.KeySubsystemID: false,
	layout.KeyRecordType:  false,
}

// settings is a Config made ready for use. It never changes.
type settings struct {
	Config
	leaps      layout.LeapTable
	resource   map[string]bool
	conversion *schema.Conversion // nil without a schema
}

func (c Config) compile() (*settings, error) {
	s := &settings{Config: c, resource: maps.Clone(resourceDefaults)}
	s.leaps = layout.LeapTable{Default: c.LeapSeconds, BySystem: maps.Clone(c.LeapSecondsBySystem)}
	errs := checkLeaps(s.leaps)
	if err := c.Framing.Validate(); err != nil {
		errs = append(errs, fmt.Errorf("framing: %w", err))
	}
	if c.SpanKindBase != 0 && c.SpanKindBase != 1 {
		errs = append(errs, fmt.Errorf("span_kind_base: %d is not allowed; use 0, or 1 if the producer writes OTLP's numbers", c.SpanKindBase))
	}
	for _, name := range slices.Sorted(maps.Keys(c.ResourceAttributes)) {
		if _, known := resourceDefaults[name]; !known {
			errs = append(errs, fmt.Errorf("resource_attributes: %q is not known; use one of %s",
				name, strings.Join(slices.Sorted(maps.Keys(resourceDefaults)), ", ")))
		}
		if setting := c.ResourceAttributes[name]; !setting.unset || setting.Enabled {
			s.resource[name] = setting.Enabled
		}
	}

	switch {
	case c.Schema == SchemaConfig{}:
	case c.Schema.File == "":
		errs = append(errs, errors.New("schema::file is missing; give the path of a schema file"))
	case c.Schema.From == "":
		errs = append(errs, errors.New("schema::from is missing; give the version that the spans are written in"))
	default:
		var err error
		s.conversion, err = schema.Load(c.Schema.File, c.Schema.From, c.Schema.To)
		errs = append(errs, err)
	}
	return s, errors.Join(errs...)
}
