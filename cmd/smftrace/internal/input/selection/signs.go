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

// A sign is bytes that a record must all hold if one of its values is to matter. Every record holds an empty sign.
type sign [][]byte

func (s sign) isIn(record []byte) bool {
	return !slices.ContainsFunc(s, func(piece []byte) bool { return !bytes.Contains(record, piece) })
}

// signOf is empty for a text that EBCDIC cannot hold.
func signOf(text string) sign {
	piece, err := ebcdic.AppendEBCDIC(nil, text)
	if err != nil {
		return nil
	}
	return sign{piece}
}

// These attributes come from the record's header, so their keys are not in it.
var headerKeys = []string{layout.KeySystemID, layout.KeySubsystemID, layout.KeyRecordType, layout.KeyOSType, layout.KeyHostArch}

func signOfKey(key string) sign {
	if slices.Contains(headerKeys, key) {
		return nil
	}
	return signOf(key)
}

// signs returns those of which a record must hold one to be worth translating.
func (s *Survey) signs() (signs []sign) {
	for _, key := range s.By {
		signs = append(signs, signOfKey(key))
	}
	for i, c := range s.Filter.Conditions() {
		// Until some span is known to have the key, each record that may have it is looked into.
		isKeyKnown := s.hasWhere.Load()&(1<<i) != 0
		switch key := signOfKey(c.Key); {
		case c.Key == "":
			signs = append(signs, signsOfWord(c.Value)...)
		case key != nil && isKeyKnown && c.Operator == "=" && canOnlyBeText(c.Value):
			signs = append(signs, append(signOf(c.Value), key...))
		default:
			signs = append(signs, key)
		}
	}
	return signs
}

// timeCharacters are those that the translator writes for a time, which is binary in a record.
const timeCharacters = "0123456789-:.TZ"

func canOnlyBeText(value string) bool {
	_, notNumber := strconv.ParseFloat(value, 64)
	_, notBool := strconv.ParseBool(strings.ToLower(value))
	return notNumber != nil && notBool != nil && !strings.HasPrefix(value, "[") && strings.Trim(value, timeCharacters) != ""
}

func signsOfWord(word string) []sign {
	const yearDigits = 5 // the clock reaches that far
	isLongNumber := len(word) > yearDigits && strings.Trim(word, "0123456789") == ""
	if mayBeInATime := strings.Trim(word, timeCharacters) == "" && !isLongNumber; mayBeInATime {
		return []sign{nil}
	}
	signs := []sign{signOf(word)}
	if number, err := strconv.ParseInt(word, 10, 64); err == nil {
		signs = append(signs, sign{binary.BigEndian.AppendUint64(nil, uint64(number))})
	}
	return signs
}
