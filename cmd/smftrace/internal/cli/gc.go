package cli

import "os"

// headroom is how far the heap may grow beyond twice what is in use. The tool keeps so
// little that the collector would otherwise run after every batch, and stop all cores each time.
const headroom = 24 << 20

// tuneCollector returns memory that counts as in use for as long as it is kept. It is never touched, so it is not resident.
func tuneCollector() []byte {
	if os.Getenv("GOGC") != "" || os.Getenv("GOMEMLIMIT") != "" {
		return nil
	}
	return make([]byte, headroom)
}
