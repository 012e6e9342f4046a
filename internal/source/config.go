package source

import (
	"fmt"
	"time"
)

// CheckDuration refuses less than a millisecond, which is nearly always a number
// whose unit was forgotten.
func CheckDuration(key string, d time.Duration, example string) error {
	if d < time.Millisecond {
		return fmt.Errorf("%s: %v is too short; give a duration with its unit, such as %s", key, d, example)
	}
	return nil
}
