package tracejson

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"go.opentelemetry.io/collector/pdata/ptrace"
)

// An emitter takes spans or an error, and reports whether it wants more.
type emitter func(ptrace.Traces, error) bool

// readDocument leaves all but plain OTLP to the walker, which knows the other forms, and saves what is sound.
func readDocument(document []byte, emit emitter) {
	if td, err := strictly(document); err == nil && utf8.Valid(document) {
		emit(td, nil)
	} else if err := walk(json.NewDecoder(bytes.NewReader(document)), emit); err != nil {
		emit(ptrace.Traces{}, fmt.Errorf("%w: %w", ErrDocument, err))
	}
}

// strictly keeps a misspelt field, or another signal, from vanishing without a word.
func strictly(document []byte) (ptrace.Traces, error) {
	return (&ptrace.JSONUnmarshaler{DisallowUnknownFields: true}).UnmarshalTraces(document)
}

var errEncoding = fmt.Errorf("%w: its text is not UTF-8; save it as that", ErrDocument)

// readOTLP is for a document of one resource and one scope. path returns the place of its fault in the user's own.
func readOTLP(document []byte, path func(field string) string) (ptrace.Traces, error) {
	if !utf8.Valid(document) {
		return ptrace.Traces{}, errEncoding
	}
	td, err := strictly(document)
	if err != nil {
		document = withHexIDs(document)
		td, err = strictly(document)
	}
	if err == nil {
		return td, nil
	}

	// The rest of the message quotes the data around the fault.
	cause, _, _ := strings.Cut(err.Error(), ", error found in")
	if td, err = (&ptrace.JSONUnmarshaler{}).UnmarshalTraces(document); err == nil && td.SpanCount() > 0 {
		return td, fmt.Errorf("%w: %s", ErrUnknownField, cause)
	}
	if field := fieldAtFault(document); err != nil && field != "" {
		cause = fmt.Sprintf("the value of %s has the wrong type or form, or is out of range; correct it", path(field))
	}
	return td, fmt.Errorf("%w: %s", ErrDocument, cause)
}

// Within a string each quote has a backslash, so this matches only real fields.
var idField = regexp.MustCompile(`(?:[tT]race|[sS]pan)(?:Id|_id)"\s*:\s*"[^"]*"`)

func withHexIDs(document []byte) []byte {
	return idField.ReplaceAllFunc(document, func(field []byte) []byte {
		start := bytes.LastIndexByte(field[:len(field)-1], '"')
		id := make([]byte, 8)
		if field[0]|0x20 == 't' {
			id = make([]byte, 16)
		}
		var text string
		if json.Unmarshal(field[start:], &text) != nil || !readID(id, text) {
			return field
		}
		return fmt.Appendf(nil, `%s"%x"`, field[:start], id)
	})
}

// readID takes hexadecimal digits, also without the leading zeros, or base64.
func readID(id []byte, text string) bool {
	if missing := 2*len(id) - len(text); missing >= 0 {
		if _, err := hex.Decode(id, []byte(strings.Repeat("0", missing)+text)); err == nil {
			return true
		}
	}
	decoded, err := base64.RawStdEncoding.DecodeString(strings.NewReplacer("-", "+", "_", "/", "=", "").Replace(text))
	if err != nil || len(decoded) != len(id) && len(decoded) != 8 {
		return false
	}
	clear(id)
	copy(id[len(id)-len(decoded):], decoded)
	return true
}
