package spanview

import (
	"regexp"
	"strings"

	"github.com/zosotel/smfreceiver/internal/layout"
)

// Naming says how names are shown. The zero value leaves them as they are.
type Naming struct {
	// Fold applies [Fold] to each name.
	Fold bool
	// NoValues takes the values of attributes out of the names of spans and events.
	NoValues bool
}

// Of returns the names of s and its service.
func (n Naming) Of(s Span) (service, name string) {
	name = s.Name()
	if n.NoValues {
		name = withoutValues(name, s)
	}
	return n.Folded(s.Service), n.Folded(name)
}

// OfEvent returns the name of one of s's events.
func (n Naming) OfEvent(name string, s Span) string {
	if n.NoValues {
		return withoutValues(name, s)
	}
	return name
}

var (
	// identifier is a UUID, or a run of hexadecimal digits as in a dynamic queue's name.
	identifier = regexp.MustCompile(`(?i)[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|[0-9a-f]{8,}`)
	// longNumber leaves the four characters of a transaction's code alone.
	longNumber = regexp.MustCompile(`\d{5,}`)
)

const digits = "0123456789"

// Folded returns text as Fold leaves it.
func (n Naming) Folded(text string) string {
	if !n.Fold {
		return Unpadded(text)
	}
	return Fold(Unpadded(text))
}

// Fold puts * for each identifier and each long number, so that dynamic names fall into one group.
func Fold(name string) string {
	if !strings.ContainsAny(name, digits) {
		return name
	}
	return longNumber.ReplaceAllString(FoldIdentifiers(name), "*")
}

// FoldIdentifiers is the first half of Fold, which leaves plain numbers.
func FoldIdentifiers(name string) string {
	return identifier.ReplaceAllStringFunc(name, func(found string) string {
		if strings.ContainsAny(found, digits) && strings.ContainsAny(found, "abcdefABCDEF") {
			return "*"
		}
		return found
	})
}

// withoutValues keeps a name's first word, which as a rule is an operation or a transaction code. Its object follows that.
func withoutValues(name string, s Span) string {
	const leftOut, shortest = "…", 3
	word, rest, _ := strings.Cut(Unpadded(name), " ")
	for key, value := range s.Attributes().All() {
		text := Unpadded(Text(value))
		if len(text) >= shortest && !namesOperation(key) {
			word = strings.ReplaceAll(word, text, leftOut)
		}
	}
	if rest != "" {
		return word + " " + leftOut
	}
	return word
}

func namesOperation(key string) bool {
	for _, ending := range []string{".operation.name", ".transaction", ".transaction.id", ".transaction.code", layout.KeyErrorType} {
		if strings.HasSuffix(key, ending) {
			return true
		}
	}
	return false
}

// Unpadded leaves off the blanks and nulls with which z/OS fills its fields.
func Unpadded(text string) string { return strings.Trim(text, " \x00") }
