package e2e

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"github.com/zosotel/smfreceiver/test/rig"
)

// A schema knows nothing of variables, so it gets their defaults.
var numberFromVariable = regexp.MustCompile(`\$\{env:\w+:-(\d+|false)\}`)

func TestSchemaTakesOurConfigurationsAndFindsMistakes(t *testing.T) {
	schema, err := jsonschema.NewCompiler().Compile(rig.Path("distribution/collector.schema.json"))
	require.NoError(t, err)
	check := func(text string) error {
		var config any
		require.NoError(t, yaml.Unmarshal([]byte(numberFromVariable.ReplaceAllString(text, "$1")), &config))
		return schema.Validate(config)
	}

	ready, _ := filepath.Glob(rig.Config("*"))
	require.NotEmpty(t, ready)
	for _, path := range ready {
		require.NoError(t, check(readText(t, path)), path)
	}
	for _, page := range manualPages() {
		for _, block := range codeBlocks(t, page, "yaml") {
			if strings.Contains(block, "  smf:") {
				require.NoError(t, check(block), page)
			}
		}
	}
	require.NoError(t, check("receivers: {smf: {pipe: , tcp: , http: {}, storage: file_storage}, otlp: {anything: 1}}"))

	for mistake, want := range map[string]string{
		"{pipe: , max_inflight: 4}": "max_inflight", "{file: {include: a.smf}}": "include", "{file: {include: [a], settle: 1s}}": "settle",
		"{file: {include: [a], start_at: now}}": "start_at", "{pipe: , leap_seconds_by_system: {SYSA: many}}": "SYSA", "{tcp: {max_connections: all}}": "max_connections",
	} {
		assert.ErrorContains(t, check("receivers: {smf/a: "+mistake+"}"), want)
	}
}
