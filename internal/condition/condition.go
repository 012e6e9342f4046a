// Package condition is the syntax and the meaning of the tool's --where, and of the receiver's sampling::where.
package condition

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/ebcdic"
	"github.com/zosotel/smfreceiver/internal/spanview"
)

// A Condition compares an attribute with a value. Without a key, it looks for the value in all attributes.
type Condition struct {
	Key, Operator, Value string

	pattern *regexp.Regexp
	number  pcommon.Value
	// inHex are the forms that Value has within a hexadecimal ID.
	inHex []string
}

// The longer ones come first.
var operators = []string{"!=", "<=", ">=", "=", "<", ">", "~"}

// Parse reads KEY=VALUE, or the same with another operator.
func Parse(text string) (Condition, error) {
	at := max(strings.IndexAny(text, "!<>=~"), 0)
	found := slices.IndexFunc(operators, func(operator string) bool { return strings.HasPrefix(text[at:], operator) })
	c := Condition{Key: strings.TrimSpace(text[:at])}
	if found < 0 || c.Key == "" {
		return c, fmt.Errorf("%q is not KEY=VALUE, as in cics.user.id=TELLER07; the other operators are != < <= > >= and ~", text)
	}
	c.Operator = operators[found]
	c.Value = strings.TrimSpace(text[at+len(c.Operator):])

	switch c.Operator {
	case "=", "!=":
	case "~":
		wildcards := strings.NewReplacer(`\*`, ".*", `\?`, ".")
		var err error
		if c.pattern, err = regexp.Compile("(?s)^" + wildcards.Replace(regexp.QuoteMeta(c.Value)) + "$"); err != nil {
			return c, fmt.Errorf("%q is not a pattern: %w", c.Value, err)
		}
	default:
		var isNumber bool
		c.number, isNumber = asNumber(pcommon.NewValueStr(c.Value))
		if !isNumber {
			return c, fmt.Errorf("%s compares numbers, and %q is none; use != for any other value, or ~ for a pattern", c.Operator, c.Value)
		}
	}
	return c, nil
}

// AnyKey returns the Condition that some attribute is this whole number, or has this word in its text.
// MQ's message and correlation IDs often hold an order number, so the word is also found as the hexadecimal digits of its EBCDIC or ASCII.
func AnyKey(value string) (c Condition, err error) {
	c.Value = strings.TrimSpace(value)
	if c.Value == "" {
		return c, errors.New("give a word or a number to look for")
	}
	c.pattern, err = regexp.Compile(`(?:^|[^\pL\d])` + regexp.QuoteMeta(c.Value) + `(?:[^\pL\d]|$)`)
	const shortest = 4 // characters, below which random digits would often match
	if inEBCDIC, notEncoded := ebcdic.AppendEBCDIC(nil, c.Value); len(c.Value) >= shortest && notEncoded == nil {
		for _, form := range []string{hex.EncodeToString(inEBCDIC), hex.EncodeToString([]byte(c.Value))} {
			c.inHex = append(c.inHex, form, strings.ToUpper(form))
		}
	}
	return c, err
}

// Describe words the condition for people.
func (c *Condition) Describe(withValue bool) string {
	key := cmp.Or(c.Key, "any attribute")
	if !withValue {
		return "a value of " + key
	}
	return key + " " + cmp.Or(c.Operator, "has") + " " + c.Value
}

// Hint tells how a condition that matched nothing may have been misunderstood, or is empty.
func (c *Condition) Hint() string {
	if c.Operator == "=" && (strings.ContainsAny(c.Value, "*?") || strings.IndexAny(c.Value, "=<>~") == 0) {
		return fmt.Sprintf("--where looked for the very text %q; the operators are = != < <= > >= and, for a pattern with * or ?, ~", c.Value)
	}
	if c.Key == "" {
		return fmt.Sprintf("--value looked for %q as a whole word, in the same case; for a part of one, use --where 'KEY~*TEXT*'", c.Value)
	}
	return ""
}

// Test reports whether s, its resource or one of its events has the key, and whether any such value matches.
func (c *Condition) Test(s spanview.Span) (present, met bool) {
	if c.Key == "" {
		return true, c.isAnywhereIn(s)
	}
	try := func(value pcommon.Value, has bool) {
		present = present || has
		met = met || has && c.matches(value)
	}
	try(s.Get(c.Key))
	try(s.Resource.Get(c.Key))
	for _, event := range s.Events().All() {
		try(event.Attributes().Get(c.Key))
	}
	return present, met
}

func (c *Condition) isAnywhereIn(s spanview.Span) (is bool) {
	hasWord := func(text string) bool {
		return strings.Contains(text, c.Value) && c.pattern.MatchString(text) || slices.ContainsFunc(c.inHex, func(form string) bool { return strings.Contains(text, form) })
	}
	search := func(attributes pcommon.Map) {
		for _, value := range attributes.All() {
			is = is || anyElement(value, func(v pcommon.Value) bool { return hasWord(v.Str()) || v.Type() == pcommon.ValueTypeInt && c.equals(v) })
		}
	}
	search(s.Attributes())
	for _, event := range s.Events().All() {
		search(event.Attributes())
	}
	return is || hasWord(s.Name())
}

func (c *Condition) matches(value pcommon.Value) bool {
	switch c.Operator {
	case "=":
		return anyElement(value, c.equals)
	case "!=":
		return !anyElement(value, c.equals)
	case "~":
		return anyElement(value, func(v pcommon.Value) bool { return c.pattern.MatchString(spanview.Unpadded(spanview.Text(v))) })
	}
	return anyElement(value, c.compares)
}

// anyElement lets an array match by any element, or as a whole.
func anyElement(value pcommon.Value, matches func(pcommon.Value) bool) bool {
	if value.Type() == pcommon.ValueTypeSlice {
		for _, element := range value.Slice().All() {
			if matches(element) {
				return true
			}
		}
	}
	return matches(value)
}

// equals reads c.Value as whatever type the attribute has.
func (c *Condition) equals(value pcommon.Value) bool {
	switch value.Type() {
	case pcommon.ValueTypeInt:
		n, err := strconv.ParseInt(c.Value, 10, 64)
		return err == nil && n == value.Int()
	case pcommon.ValueTypeDouble:
		n, err := strconv.ParseFloat(c.Value, 64)
		return err == nil && n == value.Double() || c.Value == spanview.Text(value)
	case pcommon.ValueTypeBool:
		yes, err := strconv.ParseBool(strings.ToLower(c.Value))
		return err == nil && yes == value.Bool()
	default:
		return spanview.Unpadded(spanview.Text(value)) == c.Value
	}
}

func (c *Condition) compares(value pcommon.Value) bool {
	n, isNumber := asNumber(value)
	if !isNumber {
		return false
	}
	order := cmp.Compare(asFloat(n), asFloat(c.number))
	if n.Type() == pcommon.ValueTypeInt && c.number.Type() == pcommon.ValueTypeInt {
		order = cmp.Compare(n.Int(), c.number.Int()) // a float has too few digits for some
	}
	return strings.Contains(c.Operator, [...]string{"<", "=", ">"}[order+1])
}

// asNumber also reads text, since producers write many numbers as that.
func asNumber(value pcommon.Value) (n pcommon.Value, is bool) {
	if value.Type() == pcommon.ValueTypeStr {
		text := spanview.Unpadded(value.Str())
		if whole, err := strconv.ParseInt(text, 10, 64); err == nil {
			return pcommon.NewValueInt(whole), true
		}
		if fraction, err := strconv.ParseFloat(text, 64); err == nil && !math.IsInf(fraction, 0) {
			value = pcommon.NewValueDouble(fraction)
		}
	}
	return value, value.Type() == pcommon.ValueTypeInt || value.Type() == pcommon.ValueTypeDouble && !math.IsNaN(value.Double())
}

func asFloat(n pcommon.Value) float64 {
	if n.Type() == pcommon.ValueTypeInt {
		return float64(n.Int())
	}
	return n.Double()
}
