package exports

import (
	"bufio"
	"bytes"
	"io"
	"slices"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/zosotel/smfreceiver/internal/archive"
)

// Formats says what this package reads.
const Formats = "OTLP as JSON or protobuf, or the JSON of Jaeger or Tempo"

// A Kind is what the start of an input looks like. It is zero for what may be SMF.
type Kind struct {
	// Name completes the sentence "it is".
	Name string

	read reader
}

// IsExport reports whether this package can read it.
func (k Kind) IsExport() bool { return k.read != nil }

const (
	// shortestRecord is as far as SMF may be read to tell what it is, or it would wait on a live stream.
	shortestRecord = 14
	// textSample is how far text is looked into.
	textSample = 4096
)

var zstdMagic = []byte{0x28, 0xB5, 0x2F, 0xFD}

// kindOf returns src again, as UTF-8 if it starts with a byte-order mark.
func kindOf(member io.Reader) (Kind, *bufio.Reader) {
	src := bufio.NewReaderSize(transform.NewReader(member, unicode.BOMOverride(transform.Nop)), textSample)
	start, _ := src.Peek(shortestRecord)
	afterLength := start[min(len(start), lengthSize):]
	switch {
	case len(start) == 0:
		return Kind{}, src
	case isText(start):
		sample, _ := src.Peek(textSample)
		return kindOfText(sample), src
	case startsRequest(start), start[0] <= 1 && startsRequest(afterLength):
		return Kind{"OTLP as protobuf", readProto}, src
	case bytes.HasPrefix(afterLength, zstdMagic):
		return Kind{"the output of the Collector's file exporter", readPacked}, src
	case isUnmarkedUTF16(start):
		return Kind{Name: "UTF-16 text without a byte-order mark, which is not read until it is saved as UTF-8"}, src
	}
	return Kind{}, src
}

func isText(b []byte) bool {
	return !slices.ContainsFunc(b, func(char byte) bool { return char < ' ' && char != '\t' && char != '\r' && char != '\n' })
}

func isUnmarkedUTF16(b []byte) bool {
	var halves [2][]byte
	for i, char := range b {
		halves[i%2] = append(halves[i%2], char)
	}
	isZero := func(half []byte) bool { return len(bytes.Trim(half, "\x00")) == 0 }
	return len(b) == shortestRecord && (isText(halves[0]) && isZero(halves[1]) || isZero(halves[0]) && isText(halves[1]))
}

func kindOfText(sample []byte) Kind {
	switch text := bytes.TrimLeft(sample, " \t\r\n\uFEFF"); {
	case len(text) == 0, text[0] == '{', text[0] == '[':
		return Kind{"JSON", readJSON}
	case !isText(sample), text[0] > '~' && !utf8.Valid(text): // as where SMF follows a banner, or in EBCDIC
		return Kind{}
	case bytes.HasPrefix(text, []byte("HTTP/")):
		return Kind{Name: "an HTTP answer with its headers, as curl -i saves it, and only the body is read"}
	case text[0] == '<':
		return Kind{Name: "a web page or XML, as where a download leads to a sign-in"}
	}
	return Kind{Name: "text that does not start as JSON does"}
}

// Sniff tells what src holds, within any wrappers. all gives all of src again.
func Sniff(src io.Reader) (all io.Reader, kind Kind) {
	// An archive may start with members that are passed over.
	const mostTaken = 4 << 20
	var taken bytes.Buffer
	var members archive.Reader
	members.Reset(io.TeeReader(io.LimitReader(src, mostTaken), &taken))
	for {
		m, err := members.Next()
		if err != nil {
			return io.MultiReader(&taken, src), Kind{}
		}
		kind, content := kindOf(m)
		if _, err := content.Peek(1); err == nil {
			return io.MultiReader(&taken, src), kind
		}
	}
}
