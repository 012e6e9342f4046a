package privacy

import (
	"strings"
	"unicode"
)

const shortestIBAN = 15

// ibanLengths are those of the countries in SWIFT's IBAN registry. Without them, one text in 97 would pass for an IBAN.
var ibanLengths = func() map[[2]rune]int {
	lengths := map[[2]rune]int{}
	for length, countries := range map[int]string{
		15: "NO", 16: "BE", 18: "DK FI FK FO GL NL SD", 19: "MK SI", 20: "AT BA EE KZ LT LU MN XK", 21: "CH HR LI LV",
		22: "BG BH CR DE GB GE IE ME RS VA", 23: "AE GI IL IQ OM SO TL", 24: "AD CZ ES MD PK RO SA SE SK TN VG", 25: "LY PT ST",
		26: "IS TR", 27: "BI DJ FR GR IT MC MR SM", 28: "AL AZ BY CY DO GT HN HU LB NI PL SV", 29: "BR EG PS QA UA",
		30: "JO KW MU YE", 31: "MT SC", 32: "LC", 33: "RU",
	} {
		for country := range strings.FieldsSeq(countries) {
			lengths[[2]rune([]rune(country))] = length
		}
	}
	return lengths
}()

// ibans hides those whose length and check digits are right, in either letter case, and whatever few marks stand between their groups.
func (t *text) ibans() {
	for start := range t.runes {
		if !unicode.IsLetter(t.runes[start]) || !unicode.IsDigit(t.at(t.skip(start+2, 1, isMark))) {
			continue
		}
		length := ibanLengths[[2]rune{unicode.ToUpper(t.runes[start]), unicode.ToUpper(t.at(start + 1))}]
		var iban []rune
		end := start
		for i := start; len(iban) < length && i < len(t.runes) && i-end <= fewMarks; i = t.skip(end, 1, isMark) {
			iban, end = append(iban, unicode.ToUpper(t.runes[i])), i+1
		}
		if length > 0 && len(iban) == length && hasRightCheckDigits(iban) {
			t.hide(start, end)
		}
	}
}

// hasRightCheckDigits follows ISO 13616: with its first four characters last, and letters as 10 to 35, an IBAN leaves 1 when divided by 97.
func hasRightCheckDigits(iban []rune) bool {
	rest := 0
	for i := range iban {
		switch r := iban[(i+4)%len(iban)]; {
		case '0' <= r && r <= '9':
			rest = (rest*10 + int(r-'0')) % 97
		case 'A' <= r && r <= 'Z' && i < len(iban)-2:
			rest = (rest*100 + int(r-'A') + 10) % 97
		default:
			return false
		}
	}
	return rest == 1
}
