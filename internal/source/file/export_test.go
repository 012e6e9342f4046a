package file

import "time"

// The waits that take seconds or minutes take moments in tests.
func init() {
	reportAfter, forgetAfter, stallAfter = 300*time.Millisecond, time.Second, 100*time.Millisecond
}
