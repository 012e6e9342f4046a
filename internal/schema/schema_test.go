package schema_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/zosotel/smfreceiver/internal/schema"
)

// The versions are out of order, and 1.10.0 sorts before 1.9.0 as text.
const family = `file_format: 1.0.0
schema_url: https://example.com/schemas/1.10.0
versions:
  1.10.0:
    spans:
      changes:
        - rename_attributes: {attribute_map: {c: d}}
        - rename_attributes: {attribute_map: {d: e, left: right, right: left}}
        - rename_attributes: {attribute_map: {queue: destination}, apply_to_spans: [PUT]}
    metrics:
      changes:
        - rename_metrics: {a: z}
  1.0.0:
  1.9.0:
    spans:
      changes:
        - rename_attributes: {attribute_map: {b: c}}
    all:
      changes:
        - rename_attributes: {a: b}
    resources:
      changes:
        - rename_attributes: {b: host}
    span_events:
      changes:
        - rename_events: {name_map: {dump: abend}}
        - rename_attributes: {attribute_map: {code: reason}, apply_to_events: [abend], apply_to_spans: [TRAN]}
    logs:
      changes:
        - rename_attributes: {attribute_map: {a: z}}
`

func load(t *testing.T, text, from, to string) (*schema.Conversion, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "schema.yaml")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return schema.Load(path, from, to)
}

func rename(c *schema.Conversion, owner schema.Owner, keys, span, event string) string {
	var names []*schema.Name
	for key := range strings.FieldsSeq(keys) {
		names = append(names, c.Lookup(key))
	}
	c.Rename(owner, names, span, event)
	var texts []string
	for _, name := range names {
		texts = append(texts, name.Text)
	}
	return strings.Join(texts, " ")
}

func TestUpgradeAndItsExactReverse(t *testing.T) {
	up, err := load(t, family, "1.0.0", "")
	require.NoError(t, err)
	down, err := load(t, family, "1.10.0", "1.0.0")
	require.NoError(t, err)
	assert.Equal(t, "https://example.com/schemas/1.10.0", up.URL)
	assert.Equal(t, "https://example.com/schemas/1.0.0", down.URL)
	assert.Equal(t, "abend", up.EventName("dump"))
	assert.Equal(t, "dump", down.EventName("abend"))

	for _, c := range []struct {
		owner                      schema.Owner
		span, event, before, after string
	}{
		{schema.Span, "GET", "", "a left right queue", "e right left queue"},
		{schema.Span, "PUT", "", "queue", "destination"},
		{schema.Resource, "", "", "a", "host"},
		{schema.Event, "TRAN", "dump", "a code", "b reason"},
		{schema.Event, "TRAN", "other", "code", "code"},
		{schema.Event, "GET", "dump", "code", "code"},
	} {
		assert.Equal(t, c.after, rename(up, c.owner, c.before, c.span, c.event))
		assert.Equal(t, c.before, rename(down, c.owner, c.after, c.span, up.EventName(c.event)))
	}
}

func TestOnlyTheVersionsBetweenApply(t *testing.T) {
	c, err := load(t, family, "1.0.0", "1.9.0")
	require.NoError(t, err)
	assert.Equal(t, "c", rename(c, schema.Span, "a", "", ""))

	c, err = load(t, family, "1.9.0", "1.9.0")
	require.NoError(t, err)
	assert.Nil(t, c.Lookup("a"))
}

func TestTwoNamesNeverBecomeOne(t *testing.T) {
	c, err := load(t, strings.Replace(family, "{b: c}", "{b: c, x: c}", 1), "1.0.0", "1.9.0")
	require.NoError(t, err)
	assert.Equal(t, "c x", rename(c, schema.Span, "a x", "", ""))
	assert.Equal(t, "x c", rename(c, schema.Span, "x c", "", ""))
}

func TestFilesThatLoadLikeACleanOne(t *testing.T) {
	windows := strings.ReplaceAll(family, "\n", "\r\n")
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		text, err := unicode.UTF16(order, mark).NewEncoder().String(windows)
		require.NoError(t, err)
		return text
	}
	for name, text := range map[string]string{
		"BOM and CRLF":           "\uFEFF" + windows,
		"UTF-16LE":               utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":               utf16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16 without a BOM":   utf16(unicode.LittleEndian, unicode.IgnoreBOM),
		"format 1.1.0":           strings.Replace(family, "file_format: 1.0.0", "file_format: 1.1.0", 1),
		"a patch with a section": strings.Replace(family, "file_format: 1.0.0", "file_format: 1.0.7\nnotes: x", 1),
	} {
		c, err := load(t, text, "1.0.0", "")
		require.NoError(t, err, name)
		assert.Equal(t, "e", rename(c, schema.Span, "a", "", ""), name)
	}
}

func TestFaultsNameTheFileAndTheCause(t *testing.T) {
	for _, c := range []struct{ old, replacement, from, to, want string }{
		{"", "", "1.2.0", "", `from: version "1.2.0" is not in the file`},
		{"", "", "1.0.0", "latest", `to: version "latest" is not in the file`},
		{"schemas/1.10.0", "schemas/1.9.0", "1.0.0", "", "must end in the newest version, 1.10.0"},
		{"{b: c}", "{b: c, x: c}", "1.9.0", "1.0.0", `cannot be reversed: both "b" and "x" become "c"`},
		{"file_format: 1.0.0", "file_format: 1.2.0", "1.0.0", "", "is not supported"},
		{"file_format: 1.0.0", "file_format: 2.0.0", "1.0.0", "", "is not supported"},
		{"file_format: 1.0.0", "", "1.0.0", "", "write file_format"},
		{"span_events:", "span_event:", "1.0.0", "", `"span_event" is not known here`},
		{"apply_to_spans: [PUT]", "apply_to_span: [PUT]", "1.0.0", "", `"apply_to_span" is not known here`},
		{"{b: c}", "{b: }", "1.0.0", "", "lacks a name"},
		{"{b: c}", "{b: c", "1.0.0", "", "line"},
		{"[PUT]", "[P\xDCT]", "1.0.0", "", "line 9 is not UTF-8"},
		{family, "", "1.0.0", "", "it is empty"},
	} {
		_, err := load(t, strings.Replace(family, c.old, c.replacement, 1), c.from, c.to)
		require.ErrorContains(t, err, c.want)
		require.ErrorContains(t, err, "schema.yaml")
	}

	_, err := schema.Load("https://example.com/schemas/1.0.0", "1.0.0", "")
	require.ErrorContains(t, err, "nothing is fetched")
}

func TestEmptyListOfSpans(t *testing.T) {
	const change = "{changes: [{rename_attributes: {attribute_map: {old: new}, apply_to_spans: []}}]}"
	c, err := load(t, "{file_format: 1.0.0, schema_url: 'https://example.com/1.1.0', versions: {1.0.0: {}, 1.1.0: {spans: "+change+", span_events: "+change+"}}}", "1.0.0", "")
	require.NoError(t, err)
	assert.Equal(t, "old", rename(c, schema.Span, "old", "PUT", ""))
	assert.Equal(t, "new", rename(c, schema.Event, "old", "PUT", "abend"))
}

func TestAdviceNamesATargetThatWorks(t *testing.T) {
	merge := func(a, b, to string) string {
		return "{spans: {changes: [{rename_attributes: {attribute_map: {" + a + ": " + to + ", " + b + ": " + to + "}}}]}}"
	}
	text := "{file_format: 1.0.0, schema_url: 'https://example.com/1.3.0', versions: {1.0.0: {}, 1.1.0: " +
		merge("a", "b", "c") + ", 1.2.0: " + merge("x", "z", "w") + ", 1.3.0: {}}}"
	_, err := load(t, text, "1.3.0", "1.0.0")
	require.ErrorContains(t, err, "convert to 1.2.0 or later")
	_, err = load(t, text, "1.3.0", "1.2.0")
	require.NoError(t, err)
}
