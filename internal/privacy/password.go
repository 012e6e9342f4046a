package privacy

import (
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

var (
	// assignment is the name of a secret and the mark that gives it a value, as in a connection string, a URL's query or a RACF command.
	// Without such a mark the word only names the thing, as in the transaction PIN CHANGE.
	assignment = regexp.MustCompile(`(?i)(?:pass(?:word|wd|phrase)|secret|token|api[_-]?key|(?:^|[^a-z])(?:pwd|pass|pin))\s*[=:(]\s*`)
	// clause is the SQL that a password follows. The USING of a join has a parenthesis after it.
	clause = regexp.MustCompile(`(?i)\b(?:user\s+\S+\s+using|identified\s+by)\s+`)
	// dollarQuote opens or closes a string in the SQL of Db2 and PostgreSQL.
	dollarQuote = regexp.MustCompile(`\$(?:[A-Za-z_]\w*)?\$`)
)

func (t *text) passwords() { t.hidePasswords("") }

// passwordsInSQL leaves a statement whole whose secret is a parameter or a host variable.
func (t *text) passwordsInSQL() { t.hidePasswords("?:") }

// hidePasswords hides all from a password to the end of the text, since a password may hold any character.
func (t *text) hidePasswords(placeholders string) {
	s := string(t.runes)
	for pattern, noPassword := range map[*regexp.Regexp]string{assignment: placeholders, clause: placeholders + "("} {
		for _, match := range pattern.FindAllStringIndex(s, -1) {
			if end := match[1]; end < len(s) && !isPlaceholder(s[end:], noPassword) {
				t.hide(utf8.RuneCountInString(s[:end]), len(t.runes))
				break
			}
		}
	}
	t.userInfo()
}

func isPlaceholder(s string, marks string) bool {
	next, _ := utf8.DecodeRuneInString(s[1:])
	return strings.Contains(marks, s[:1]) && (s[0] != '?' || !isAlphanumeric(next))
}

// userInfo hides what stands before the last @ of an address: all after ://, or else all after the : or / that ends a user's name.
func (t *text) userInfo() {
	isInWord := func(r rune) bool { return !unicode.IsSpace(r) }
	for start := 0; start < len(t.runes); start++ {
		end := t.skip(start, 1, isInWord)
		word := string(t.runes[start:end])
		before := word[:max(strings.LastIndex(word, "@"), 0)]
		from := strings.IndexAny(before, ":/") + 1
		if scheme := strings.Index(before, "://"); scheme >= 0 {
			from = scheme + len("://")
		}
		if from > 1 { // a word that starts with / is a path
			t.hide(start+utf8.RuneCountInString(before[:from]), start+utf8.RuneCountInString(before))
		}
		start = end
	}
}

// dollarQuotes hides from the first to the end of the statement, unless the last closes it.
func (t *text) dollarQuotes() {
	s := string(t.runes)
	quotes := dollarQuote.FindAllStringIndex(s, -1)
	if len(quotes) == 0 {
		return
	}
	first, last, end := quotes[0], quotes[len(quotes)-1], len(t.runes)
	if len(quotes)%2 == 0 && s[first[0]:first[1]] == s[last[0]:last[1]] {
		end = utf8.RuneCountInString(s[:last[1]])
	}
	t.hide(utf8.RuneCountInString(s[:first[0]]), end)
}
