package condition

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strconv"
	"strings"

	"github.com/zosotel/smfreceiver/ebcdic"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// A Prefilter lists substrings that every matching record contains. A record that lacks one need not be translated.
// An empty prefilter lets all records through.
type Prefilter [][]byte

// Passes reports whether the bytes of a record or a span have all the substrings.
func (p Prefilter) Passes(record []byte) bool {
	return !slices.ContainsFunc(p, func(piece []byte) bool { return !bytes.Contains(record, piece) })
}

// prefilterOf is empty for a text that EBCDIC cannot hold.
func prefilterOf(text string) Prefilter {
	piece, err := ebcdic.AppendEBCDIC(nil, text)
	if err != nil {
		return nil
	}
	return Prefilter{piece}
}

// These attributes come from the record's header, so their keys are not in it.
var headerKeys = []string{layout.KeySystemID, layout.KeySubsystemID, layout.KeyRecordType, layout.KeyOSType, layout.KeyHostArch}

// PrefilterOfKey lets the spans through that may have an attribute.
func PrefilterOfKey(key string) Prefilter {
	if slices.Contains(headerKeys, key) {
		return nil
	}
	return prefilterOf(key)
}

// Prefilters returns those of which a span that meets c passes one. Without byValue, a span also passes if it only has c's key.
func (c *Condition) Prefilters(byValue bool) []Prefilter {
	switch key := PrefilterOfKey(c.Key); {
	case c.Key == "":
		prefilters := prefiltersOfWord(c.Value)
		for _, form := range c.inHex {
			prefilters = append(prefilters, prefilterOf(form))
		}
		return prefilters
	case key != nil && byValue && c.Operator == "=" && canOnlyBeText(c.Value):
		return []Prefilter{append(prefilterOf(c.Value), key...)}
	default:
		return []Prefilter{key}
	}
}

// timeCharacters are those that the translator writes for a time, which is binary in a record.
const timeCharacters = "0123456789-:.TZ"

func canOnlyBeText(value string) bool {
	_, notNumber := strconv.ParseFloat(value, 64)
	_, notBool := strconv.ParseBool(strings.ToLower(value))
	return notNumber != nil && notBool != nil && !strings.HasPrefix(value, "[") && strings.Trim(value, timeCharacters) != ""
}

func prefiltersOfWord(word string) []Prefilter {
	const yearDigits = 5 // the clock reaches that far
	isLongNumber := len(word) > yearDigits && strings.Trim(word, "0123456789") == ""
	if mayBeInATime := strings.Trim(word, timeCharacters) == "" && !isLongNumber; mayBeInATime {
		return []Prefilter{nil}
	}
	prefilters := []Prefilter{prefilterOf(word)}
	if number, err := strconv.ParseInt(word, 10, 64); err == nil {
		prefilters = append(prefilters, Prefilter{binary.BigEndian.AppendUint64(nil, uint64(number))})
	}
	return prefilters
}
