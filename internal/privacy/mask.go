// Package privacy decides what may leave: which keys pass, and what is masked in text.
package privacy

import (
	"encoding/hex"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// These stand where text was masked. SQL gets its own mark for a parameter.
const (
	textMask = "****"
	sqlMask  = "?"
)

// A text is being masked. Every rule looks at the original, so no mask hides a secret from another rule.
type text struct {
	runes  []rune
	hidden []bool
}

// Mask hides what is quoted, card and account numbers, IBANs, e-mail addresses and passwords.
func Mask(s string) string {
	if isPlain(s) {
		return s
	}
	return mask(s, textMask, (*text).quotes, (*text).longNumbers, (*text).ibans, (*text).emails, (*text).passwords)
}

// MaskSQL also hides each number, comment and dollar quote.
func MaskSQL(s string) string {
	return mask(s, sqlMask, (*text).quotes, (*text).longNumbers, (*text).ibans, (*text).emails, (*text).passwordsInSQL,
		(*text).dollarQuotes, (*text).numbers, (*text).comments)
}

// MaskName is for the name of a span, which some writers make of its SQL.
func MaskName(s string) string {
	for {
		masked := Mask(s)
		if looksLikeSQL(s) {
			masked = MaskSQL(s)
		}
		if masked == s {
			return s
		}
		s = masked
	}
}

// mask goes on until nothing changes, since what is left around a mask may join up to another secret.
func mask(s, with string, rules ...func(*text)) string {
	for {
		t := newText([]rune(s), rules)
		if strings.Contains(s, "%") {
			t.hideAsDecoded(rules)
		}
		if !slices.Contains(t.hidden, true) {
			return s
		}
		var masked strings.Builder
		for i, r := range t.runes {
			if !t.hidden[i] {
				masked.WriteRune(r)
			} else if i == 0 || !t.hidden[i-1] {
				masked.WriteString(with)
			}
		}
		if masked.String() == s {
			return s
		}
		s = masked.String()
	}
}

func newText(runes []rune, rules []func(*text)) *text {
	t := &text{runes: runes, hidden: make([]bool, len(runes))}
	for _, rule := range rules {
		rule(t)
	}
	return t
}

// hideAsDecoded applies the rules to the text as a URL's reader sees it, with each %2D or %252D as one character.
func (t *text) hideAsDecoded(rules []func(*text)) {
	var decoded []rune
	var starts []int // of each decoded rune, in t
	for i, r := range t.runes {
		decoded, starts = append(decoded, r), append(starts, i)
		for n := len(decoded); n >= 3 && decoded[n-3] == '%'; n -= 2 {
			b, err := hex.DecodeString(string(decoded[n-2:]))
			if err != nil {
				break
			}
			r, _ := utf8.DecodeRune(b) // a byte of a longer character becomes a mark
			decoded, starts = append(decoded[:n-3], r), starts[:n-2]
		}
	}
	starts = append(starts, len(t.runes))
	for i, isHidden := range newText(decoded, rules).hidden {
		if isHidden {
			t.hide(starts[i], starts[i+1])
		}
	}
}

// isPlain is a quick look that lets most values pass. Each rule needs one of these bytes, enough digits, or three words.
func isPlain(s string) bool {
	digits, words := 0, 0
	for i := range len(s) {
		if s[i] > ' ' && (i == 0 || s[i-1] <= ' ') {
			words++
		}
		switch b := s[i]; {
		case '0' <= b && b <= '9':
			digits++
		case b >= utf8.RuneSelf || b == '\'' || b == '"' || b == '`' || b == '@' || b == '%' || b == '=' || b == ':' || b == '(':
			return false
		}
	}
	return words < 3 && (digits < 2 || digits < accountDigits && len(s) < shortestIBAN)
}

func (t *text) hide(from, until int) {
	for i := from; i < until; i++ {
		t.hidden[i] = true
	}
}

// at returns a blank beyond the text's ends.
func (t *text) at(i int) rune {
	if i < 0 || i >= len(t.runes) {
		return ' '
	}
	return t.runes[i]
}

func (t *text) has(i int, s string) bool {
	for n, r := range s {
		if t.at(i+n) != r {
			return false
		}
	}
	return true
}

// skip returns the first place from i on, in a direction, whose rune is not of some kind.
func (t *text) skip(i, direction int, is func(rune) bool) int {
	for 0 <= i && i < len(t.runes) && is(t.runes[i]) {
		i += direction
	}
	return i
}

func isAlphanumeric(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) }
func isMark(r rune) bool         { return !isAlphanumeric(r) }

// quotes hides from the first quote to the last. If they do not pair up, as where one is an apostrophe, it hides to the end.
func (t *text) quotes() {
	first, last, singles, doubles := -1, -1, 0, 0
	for i, r := range t.runes {
		switch {
		case strings.ContainsRune("'`‘’‚´", r):
			singles++
		case strings.ContainsRune(`"“”„«»`, r):
			doubles++
		default:
			continue
		}
		last = i
		if first < 0 {
			first = i
		}
	}
	if first < 0 {
		return
	}
	if singles%2+doubles%2 > 0 || isAlphanumeric(t.at(first-1)) || isAlphanumeric(t.at(last+1)) {
		last = len(t.runes) - 1
	}
	t.hide(first, last+1)
}

const (
	// So many digits are a card's number, whatever stands between them.
	cardDigits = 12
	// So many are an account's, unless the marks of a version, a date or a time stand between them.
	accountDigits = 8
	// fewMarks is the most that may stand between two digits of one number.
	fewMarks = 5
)

func (t *text) longNumbers() {
	for start := 0; start < len(t.runes); start++ {
		digits, inGroup, isAccount, end := 0, 0, false, start
		for i := start; unicode.IsDigit(t.at(i)) && i-end <= fewMarks; i = t.skip(end, 1, isMark) {
			if slices.ContainsFunc(t.runes[end:i], func(r rune) bool { return r == '.' || r == '/' || r == ':' }) {
				inGroup = 0
			}
			digits, inGroup, end = digits+1, inGroup+1, i+1
			isAccount = isAccount || inGroup >= accountDigits
		}
		if isAccount || digits >= cardDigits {
			t.hide(start, end)
		}
		start = end
	}
}

// emails hides addresses. On z/OS the @ is also a letter in names, so the domain must have a dot.
func (t *text) emails() {
	isInDomain := func(r rune) bool { return isAlphanumeric(r) || r == '-' || r == '.' }
	isInName := func(r rune) bool { return isInDomain(r) || strings.ContainsRune("_%+*'&#$!", r) }
	for i := 0; i < len(t.runes); i++ {
		if t.runes[i] != '@' {
			continue
		}
		domain := i + 1
		end := t.skip(domain, 1, isInDomain)
		if dot := slices.Index(t.runes[domain:end], '.'); dot > 0 && domain+dot+1 < end && isInName(t.at(i-1)) {
			t.hide(t.skip(i-1, -1, isInName)+1, end)
			i = end - 1
		}
	}
}

// numbers hides each word that starts with a digit, which no name in SQL does.
func (t *text) numbers() {
	isInWord := func(r rune) bool { return isAlphanumeric(r) || strings.ContainsRune("_#$@", r) }
	for i := 0; i < len(t.runes); i++ {
		if unicode.IsDigit(t.runes[i]) && !isInWord(t.at(i-1)) {
			end := t.skip(i, 1, func(r rune) bool { return isInWord(r) || r == '.' })
			t.hide(i, end)
			i = end
		}
	}
}

// comments hides from the first /* to the last */, since they may be nested, and to the end if one stays open.
func (t *text) comments() {
	first, last, depth, lineEnd := -1, -1, 0, 0
	for i := 0; i < len(t.runes); i++ {
		switch {
		case t.has(i, "--") && i >= lineEnd:
			lineEnd = t.skip(i, 1, func(r rune) bool { return r != '\n' })
			t.hide(i, lineEnd)
		case t.has(i, "/*"):
			depth++
			if first < 0 {
				first = i
			}
			i++
		case t.has(i, "*/") && first >= 0:
			depth, last = max(depth-1, 0), i+2
			i++
		}
	}
	if depth > 0 {
		last = len(t.runes)
	}
	t.hide(max(first, 0), last)
}

// looksLikeSQL wants more than a verb, which many a transaction has in its name.
func looksLikeSQL(name string) bool {
	if strings.ContainsAny(name, "=<>") {
		return true
	}
	hasVerb, hasClause := false, strings.ContainsAny(name, "(,") || strings.Contains(name, "--") || strings.Contains(name, "/*")
	for word := range strings.FieldsFuncSeq(name, isMark) {
		isWord := func(keyword string) bool { return strings.EqualFold(word, keyword) }
		hasVerb = hasVerb || slices.ContainsFunc(sqlVerbs, isWord)
		hasClause = hasClause || slices.ContainsFunc(sqlClauses, isWord)
	}
	return hasVerb && hasClause
}

var (
	sqlVerbs   = []string{"select", "insert", "update", "delete", "merge", "call", "values"}
	sqlClauses = []string{"from", "into", "set", "where", "values"}
)
