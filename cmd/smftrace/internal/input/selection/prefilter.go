package selection

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strconv"
	"strings"

	"github.com/zosotel/smfreceiver/ebcdic"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// A prefilter lists substrings that every matching record contains. A record that lacks one need not be translated.
// An empty prefilter lets all records through.
type prefilter [][]byte

func (p prefilter) isIn(record []byte) bool {
	return !slices.ContainsFunc(p, func(piece []byte) bool { return !bytes.Contains(record, piece) })
}

// prefilterOf is empty for a text that EBCDIC cannot hold.
func prefilterOf(text string) prefilter {
	piece, err := ebcdic.AppendEBCDIC(nil, text)
	if err != nil {
		return nil
	}
	return prefilter{piece}
}

// These attributes come from the record's header, so their keys are not in it.
var headerKeys = []string{layout.KeySystemID, layout.KeySubsystemID, layout.KeyRecordType, layout.KeyOSType, layout.KeyHostArch}

func prefilterOfKey(key string) prefilter {
	if slices.Contains(headerKeys, key) {
		return nil
	}
	return prefilterOf(key)
}

// prefilters returns one or more for each condition and each key to group by. A record that passes none cannot affect the answer.
func (s *Survey) prefilters() (prefilters []prefilter) {
	for _, key := range s.By {
		prefilters = append(prefilters, prefilterOfKey(key))
	}
	for i, c := range s.Filter.Conditions() {
		// A misspelt key is reported, so the value joins the prefilter only once some span is known to have the key.
		isKeyKnown := s.hasWhere.Load()&(1<<i) != 0
		switch key := prefilterOfKey(c.Key); {
		case c.Key == "":
			prefilters = append(prefilters, prefiltersOfWord(c.Value)...)
		case key != nil && isKeyKnown && c.Operator == "=" && canOnlyBeText(c.Value):
			prefilters = append(prefilters, append(prefilterOf(c.Value), key...))
		default:
			prefilters = append(prefilters, key)
		}
	}
	return prefilters
}

// timeCharacters are those that the translator writes for a time, which is binary in a record.
const timeCharacters = "0123456789-:.TZ"

func canOnlyBeText(value string) bool {
	_, notNumber := strconv.ParseFloat(value, 64)
	_, notBool := strconv.ParseBool(strings.ToLower(value))
	return notNumber != nil && notBool != nil && !strings.HasPrefix(value, "[") && strings.Trim(value, timeCharacters) != ""
}

func prefiltersOfWord(word string) []prefilter {
	const yearDigits = 5 // the clock reaches that far
	isLongNumber := len(word) > yearDigits && strings.Trim(word, "0123456789") == ""
	if mayBeInATime := strings.Trim(word, timeCharacters) == "" && !isLongNumber; mayBeInATime {
		return []prefilter{nil}
	}
	prefilters := []prefilter{prefilterOf(word)}
	if number, err := strconv.ParseInt(word, 10, 64); err == nil {
		prefilters = append(prefilters, prefilter{binary.BigEndian.AppendUint64(nil, uint64(number))})
	}
	return prefilters
}
