package send

import (
	"errors"
	"math"
	"slices"
	"sync"

	"github.com/zosotel/smfreceiver/internal/deadletter"
)

// maxHeldBytes bounds the spans that are parked in memory. Beyond it the input waits.
const maxHeldBytes = 64 << 20

// A parking holds the spans that one run has parked: in a directory, or else in memory. It is safe for concurrent use.
type parking struct {
	directory *deadletter.Directory

	mu        sync.Mutex
	turns     []turn
	heldBytes int
}

// A turn offers some parked spans, and returns how many are left.
type turn func(deadletter.Offer) (left int, err error)

func newParking(directory string) *parking {
	if directory == "" {
		return &parking{}
	}
	return &parking{directory: deadletter.New(directory, math.MaxInt64)}
}

func (p *parking) park(records []byte) (file string, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.directory != nil:
		if file, err = p.directory.Park(records); err != nil {
			return "", setupError{err}
		}
		p.turns = append(p.turns, func(offer deadletter.Offer) (int, error) { return p.directory.Turn(file, offer) })
	case p.heldBytes >= maxHeldBytes:
		return "", errors.New("too many spans are refused to hold them in memory; give --refused")
	default:
		spans := deadletter.SpansIn(records)
		p.heldBytes += len(records)
		p.turns = append(p.turns, func(offer deadletter.Offer) (int, error) {
			spans = offer(spans)
			return len(spans), nil
		})
	}
	return file, nil
}

// offerAll gives each turn once, and reports whether any span is left. Nothing may be parked meanwhile.
func (p *parking) offerAll(offer deadletter.Offer) (anyLeft bool, err error) {
	p.turns = slices.DeleteFunc(p.turns, func(t turn) bool {
		left, failure := t(offer)
		err = errors.Join(err, failure)
		return left == 0
	})
	return len(p.turns) > 0, err
}
