// Package schema applies the renames of an OpenTelemetry schema file to traces.
package schema

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/hashicorp/go-version"
	"go.yaml.in/yaml/v3"
)

const maxFileSize = 16 << 20

// file is a schema file. It is read here, and not by go.opentelemetry.io/otel/schema,
// which refuses the specification's own example and any section added by a patch.
type file struct {
	Format   string                 `yaml:"file_format"`
	URL      string                 `yaml:"schema_url"`
	Versions map[string]*definition `yaml:"versions"`
	Unknown  unknown                `yaml:",inline"`
}

type definition struct {
	All       section   `yaml:"all"`
	Resources section   `yaml:"resources"`
	Spans     section   `yaml:"spans"`
	Events    section   `yaml:"span_events"`
	Metrics   yaml.Node `yaml:"metrics"`
	Logs      yaml.Node `yaml:"logs"`
	Unknown   unknown   `yaml:",inline"`
}

type section struct {
	Changes []change `yaml:"changes"`
	Unknown unknown  `yaml:",inline"`
}

type change struct {
	Attributes *attributeRenames `yaml:"rename_attributes"`
	Events     *eventRenames     `yaml:"rename_events"`
	Unknown    unknown           `yaml:",inline"`
}

type attributeRenames struct {
	Names  map[string]string `yaml:"attribute_map"`
	Spans  []string          `yaml:"apply_to_spans"`
	Events []string          `yaml:"apply_to_events"`
	// The specification's Appendix A lists names without the attribute_map level.
	Direct unknown `yaml:",inline"`
}

type eventRenames struct {
	Names   map[string]string `yaml:"name_map"`
	Unknown unknown           `yaml:",inline"`
}

// unknown collects the keys that a struct has no field for.
type unknown map[string]yaml.Node

func (u unknown) refuse() error {
	for _, key := range slices.Sorted(maps.Keys(u)) {
		return fmt.Errorf("line %d: %q is not known here; check its spelling and indentation", u[key].Line, key)
	}
	return nil
}

func read(name string) (*file, error) {
	if strings.Contains(name, "://") {
		return nil, errors.New("it is a URL, and nothing is fetched; download it and give its path")
	}
	f, err := os.Open(name)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	switch {
	case err != nil:
		return nil, errors.Unwrap(err)
	case len(text) > maxFileSize:
		return nil, fmt.Errorf("it is larger than %d MiB, which no schema file is", maxFileSize>>20)
	}

	// The parser knows UTF-16 only by its byte order mark.
	if len(text) >= 2 && text[0] != 0 && text[1] == 0 {
		text = append([]byte{0xFF, 0xFE}, text...)
	} else if len(text) >= 2 && text[0] == 0 && text[1] != 0 {
		text = append([]byte{0xFE, 0xFF}, text...)
	}
	if !bytes.HasPrefix(text, []byte{0xFF, 0xFE}) && !bytes.HasPrefix(text, []byte{0xFE, 0xFF}) {
		for i, line := range bytes.Split(text, []byte("\n")) {
			if !utf8.Valid(line) {
				return nil, fmt.Errorf("line %d is not UTF-8; save the file as that", i+1)
			}
		}
	}
	return parse(text)
}

func parse(text []byte) (*file, error) {
	var document, second yaml.Node
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
		return nil, errors.New("it is empty")
	} else if err != nil {
		return nil, err
	}
	if err := decoder.Decode(&second); !errors.Is(err, io.EOF) && (err != nil || second.Content[0].Tag != "!!null") {
		return nil, errors.New("it holds more than one YAML document; keep one")
	}

	// The format comes first: another one may have another structure.
	var header struct {
		Format string `yaml:"file_format"`
	}
	if err := document.Decode(&header); err != nil {
		return nil, err
	}
	format, err := version.NewSemver(header.Format)
	if err != nil {
		return nil, fmt.Errorf("file_format %q is not a version; write file_format: 1.0.0", header.Format)
	}
	if number := format.Segments(); number[0] != 1 || number[1] > 1 {
		return nil, fmt.Errorf("file_format %q is not supported; 1.0.x and 1.1.x are", header.Format)
	}

	var f file
	if err := document.Decode(&f); err != nil {
		return nil, err
	}
	return &f, f.checkKeys(format.Segments()[2] > 0)
}

// checkKeys catches misspelt keys. A patch of the format may add sections that
// are safe to ignore, but never a transformation.
func (f *file) checkKeys(patched bool) error {
	var sections, changes []unknown
	sections = append(sections, f.Unknown)
	for _, number := range slices.Sorted(maps.Keys(f.Versions)) {
		if f.Versions[number] == nil {
			f.Versions[number] = &definition{}
		}
		d := f.Versions[number]
		sections = append(sections, d.Unknown)
		for _, s := range []section{d.All, d.Resources, d.Spans, d.Events} {
			sections = append(sections, s.Unknown)
			for _, c := range s.Changes {
				changes = append(changes, c.Unknown)
				if c.Events != nil {
					changes = append(changes, c.Events.Unknown)
				}
			}
		}
	}
	if !patched {
		changes = append(sections, changes...)
	}
	for _, keys := range changes {
		if err := keys.refuse(); err != nil {
			return err
		}
	}
	return nil
}

// ordered returns the file's versions, oldest first.
func (f *file) ordered() ([]*version.Version, error) {
	var versions []*version.Version
	for _, number := range slices.Sorted(maps.Keys(f.Versions)) {
		v, err := version.NewSemver(number)
		if err != nil {
			return nil, fmt.Errorf("%q under versions is not a version number such as 1.2.0", number)
		}
		if slices.ContainsFunc(versions, v.Equal) {
			return nil, fmt.Errorf("version %s is listed twice", v)
		}
		versions = append(versions, v)
	}
	if len(versions) == 0 {
		return nil, errors.New("it lists no versions")
	}
	slices.SortFunc(versions, (*version.Version).Compare)

	newest := versions[len(versions)-1]
	if inURL, err := version.NewSemver(path.Base(f.URL)); err != nil || !inURL.Equal(newest) {
		return nil, fmt.Errorf("schema_url %q must end in the newest version, %s", f.URL, newest.Original())
	}
	return versions, nil
}
