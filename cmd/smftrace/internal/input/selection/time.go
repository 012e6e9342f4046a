package selection

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // Windows and small images have no zones of their own

	"go.opentelemetry.io/collector/pdata/pcommon"
)

const datePattern = `(\d{4}[-/.]\d\d?[-/.]\d\d?|\d{4}\.?\d{3}|\d{8})`

// Each form gives a date, a time of day and a zone. The last two may be empty.
var timeForms = []*regexp.Regexp{
	regexp.MustCompile(`^` + datePattern + `[-Tt _]\s*(\d\d?\.\d\d\.\d\d(?:[.,]\d+)?)\s*(\S*)$`),    // Db2's
	regexp.MustCompile(`^(\d{8}|\d{4}-\d\d-\d\d)[Tt](\d{4}|\d{6}(?:[.,]\d+)?)([-+Zz]\S*|\s+\S+|)$`), // ISO's compact one
	regexp.MustCompile(`^(\d{8})(\d{6})([-+Zz]\S*|\s+\S+|)$`),
	regexp.MustCompile(`^` + datePattern + `(?:[Tt _]\s*(\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?))?\s*([^\d\s.:]\S*|)$`),
}

// Texts that could mean two things, and why.
var ambiguousForms = []struct {
	form  *regexp.Regexp
	cause string
}{
	{regexp.MustCompile(`^\d\d?[-/.]\d\d?[-/.](\d\d|\d{4})\b`), "may have the day or the month first; start with the year, as in 2026-03-02"},
	{regexp.MustCompile(`^` + datePattern + `-\d\d?([:.]?\d\d)?$`), "may end with a time of day or with a zone; write 2026-03-02 09:00, or 2026-03-02 00:00 -09:00"},
	{regexp.MustCompile(`(?i)\d\s*[ap]\.?m\b`), "is on a 12-hour clock; use 24 hours, as in 2026-03-02 21:30"},
}

var (
	namedDay = regexp.MustCompile(`(?i)^(yesterday|today)\b`)
	inDays   = regexp.MustCompile(`^(\d{1,5})d`)
)

// ParseDuration also knows days, as in 7d or 1d12h.
func ParseDuration(text string) (time.Duration, error) {
	return time.ParseDuration(inDays.ReplaceAllStringFunc(text, func(days string) string {
		count, _ := strconv.Atoi(strings.TrimSuffix(days, "d")) // the pattern allows only digits
		return fmt.Sprintf("%dh", 24*count)
	}))
}

// ParseTime reads a date, a date and a time, or how long ago something was. It is in the zone of now, unless another follows. It
// also returns the end of what was named: that of the day for a date, and otherwise the same.
func ParseTime(text string, now time.Time) (start, end time.Time, err error) {
	text = namedDay.ReplaceAllStringFunc(strings.TrimSpace(text), func(day string) string {
		if strings.EqualFold(day, "yesterday") {
			return now.AddDate(0, 0, -1).Format(time.DateOnly)
		}
		return now.Format(time.DateOnly)
	})
	if ago, err := ParseDuration(strings.TrimSuffix(text, " ago")); err == nil && ago > 0 || strings.EqualFold(text, "now") {
		return now.Add(-ago), now.Add(-ago), nil
	}
	for _, ambiguous := range ambiguousForms {
		if ambiguous.form.MatchString(text) {
			return start, end, fmt.Errorf("%q %s", text, ambiguous.cause)
		}
	}
	wall, hasClock, zoneName := splitTime(text)
	if wall.IsZero() {
		return start, end, fmt.Errorf("%q is not a time; write it as 2026-03-02, 2026-03-02 09:30, 2026-03-02T09:30:15+01:00, yesterday or 7d", text)
	}
	zone := now.Location()
	// An abbreviation is certain where the zone in use has it at that time. That is how the tool itself prints times.
	named, err := time.ParseInLocation(time.DateTime+".999999999 MST", wall.Format(time.DateTime+".999999999 ")+strings.ToUpper(zoneName), zone)
	if name, _ := named.Zone(); err == nil && hasClock && named.Location() == zone && strings.EqualFold(name, zoneName) {
		return named, named, nil
	}
	err = nil
	if zoneName != "" {
		if zone, err = ParseZone(zoneName); err != nil {
			return start, end, err
		}
	}
	start = time.Date(wall.Year(), wall.Month(), wall.Day(), wall.Hour(), wall.Minute(), wall.Second(), wall.Nanosecond(), zone)
	if !hasClock {
		return start, start.AddDate(0, 0, 1), nil
	}
	switch occurrences(wall, zone) {
	case 0:
		err = fmt.Errorf("%q never happened, because the clocks went forward; give the zone as an offset, such as +01:00", text)
	case 2:
		err = fmt.Errorf("%q happened twice, because the clocks went back; give the zone as an offset, such as +01:00", text)
	}
	return start, start, err
}

// splitTime returns what a clock on the wall shows, as if in UTC, or zero.
func splitTime(text string) (wall time.Time, hasClock bool, zone string) {
	for _, form := range timeForms {
		parts := form.FindStringSubmatch(text)
		if parts == nil {
			continue
		}
		date, clock := strings.NewReplacer("/", "-", ".", "-").Replace(parts[1]), parts[2]
		for _, dateLayout := range []string{"2006-1-2", "2006-002", "20060102", "2006002"} {
			for _, clockLayout := range []string{"", "15:04", "15:04:05", "15.04.05", "1504", "150405"} {
				if wall, err := time.Parse(dateLayout+" "+clockLayout, date+" "+clock); err == nil {
					return wall, clock != "", strings.TrimSpace(parts[3])
				}
			}
		}
	}
	return time.Time{}, false, ""
}

// occurrences counts how often the clocks of a zone showed a time.
func occurrences(wall time.Time, zone *time.Location) int {
	fitting := map[int]bool{}
	for _, days := range []int{-1, 1} {
		_, offset := wall.AddDate(0, 0, days).In(zone).Zone()
		if _, then := wall.Add(-time.Duration(offset) * time.Second).In(zone).Zone(); then == offset {
			fitting[offset] = true
		}
	}
	return len(fitting)
}

// ParseZone reads the name of a time zone, or its offset.
func ParseZone(name string) (*time.Location, error) {
	switch upper := strings.ToUpper(name); {
	case upper == "" || upper == "Z" || upper == "UTC" || upper == "GMT":
		return time.UTC, nil
	case upper == "LOCAL":
		return time.Local, nil
	case strings.Contains(name, "/"): // an abbreviation such as CST names several
		if zone, err := time.LoadLocation(name); err == nil {
			return zone, nil
		}
	}
	for _, layout := range []string{"-07:00", "-0700", "-07"} {
		if t, err := time.Parse(layout, strings.TrimPrefix(name, "UTC")); err == nil {
			_, offset := t.Zone()
			return time.FixedZone("", offset), nil
		}
	}
	return nil, fmt.Errorf("%q is not a time zone that is known for certain; give one as +01:00, UTC, local or Europe/London, which with --zone also makes its abbreviations known", name)
}

// FormatTime writes a time as ParseTime reads it.
func FormatTime(t time.Time) string { return FormatTimeIn(t, time.UTC) }

// FormatTimeIn is FormatTime for another zone than UTC.
func FormatTimeIn(t time.Time, zone *time.Location) string {
	return t.In(zone).Format("2006-01-02 15:04:05.000 MST")
}

// AsTime works after the year 2262, unlike the method of that name.
func AsTime(t pcommon.Timestamp) time.Time { return time.Unix(int64(t/1e9), int64(t%1e9)).UTC() }
