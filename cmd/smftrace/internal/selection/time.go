package selection

import (
	"fmt"
	"regexp"
	"strings"
	"time"
)

var timePattern = regexp.MustCompile(`^(\d{4}[-/.]\d\d?[-/.]\d\d?|\d{4}\.\d{3}|\d{8})(?:[Tt _]\s*(\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?))?\s*(\S*)$`)

// ParseTime reads a date, or a date and a time, in UTC unless a zone follows. It
// also returns the end of what was named: that of the day for a date, and otherwise the same.
func ParseTime(text string) (start, end time.Time, err error) {
	wrong := fmt.Errorf("%q is not a time; write it as 2026-03-02, 2026-03-02 09:30, or 2026-03-02T09:30:15+01:00", text)
	parts := timePattern.FindStringSubmatch(strings.TrimSpace(text))
	if parts == nil {
		return start, end, wrong
	}
	zone, err := parseZone(parts[3])
	if err != nil {
		return start, end, err
	}
	date, clock := strings.NewReplacer("/", "-", ".", "-").Replace(parts[1]), parts[2]
	for _, dateLayout := range []string{"2006-1-2", "2006-002", "20060102"} {
		for _, clockLayout := range []string{"", "15:04", "15:04:05"} {
			if start, err = time.ParseInLocation(dateLayout+" "+clockLayout, date+" "+clock, zone); err == nil && clock == "" {
				return start, start.AddDate(0, 0, 1), nil
			} else if err == nil {
				return start, start, nil
			}
		}
	}
	return start, end, wrong
}

func parseZone(name string) (*time.Location, error) {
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
	return nil, fmt.Errorf("%q is not a time zone that is known for certain; give one as +01:00, UTC, local or Europe/London", name)
}

// FormatTime writes a time as ParseTime reads it.
func FormatTime(t time.Time) string { return t.UTC().Format("2006-01-02 15:04:05.000 UTC") }
