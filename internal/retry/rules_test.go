package retry

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"go.opentelemetry.io/collector/config/configretry"
)

func TestBackoff(t *testing.T) {
	config := configretry.BackOffConfig{InitialInterval: time.Second, MaxInterval: 10 * time.Second, Multiplier: 2, RandomizationFactor: 0.5}
	at := func(second float64) time.Time { return time.Unix(1000, int64(second*1e9)) }
	fail := func(sent, now, chance float64) func(*backoff) {
		return func(g *backoff) { g.increase(config, at(sent), at(sent), at(now), now-sent > 5, chance) }
	}
	accept := func(sent float64) func(*backoff) { return func(g *backoff) { g.decrease(at(sent), at(sent+3)) } }
	pause := func(d time.Duration) func(*backoff) { return func(g *backoff) { g.honorRetryAfter(d, at(1)) } }
	for name, c := range map[string]struct {
		events []func(*backoff)
		endsAt float64
	}{
		"a failure opens it":                  {[]func(*backoff){fail(1, 1, 0.5)}, 2},
		"chance varies it":                    {[]func(*backoff){fail(1, 1, 1)}, 2.5},
		"a second one widens it":              {[]func(*backoff){fail(1, 1, 0.5), fail(2, 2, 0.5)}, 4},
		"requests in flight together count 1": {[]func(*backoff){fail(1, 2, 0.5), fail(1, 2.5, 0.5)}, 3},
		"an acceptance halves it":             {[]func(*backoff){fail(1, 1, 0.5), accept(2)}, 1.5},
		"a slow failure widens it more":       {[]func(*backoff){fail(1, 9, 0.5)}, 17},
		"unless a later request has passed":   {[]func(*backoff){accept(2), fail(1, 9, 0.5)}, 10},
		"after a timeout it narrows slowly":   {[]func(*backoff){fail(1, 9, 0.5), accept(17)}, 16},
		"it has a limit":                      {[]func(*backoff){fail(1, 100, 0.5)}, 110},
		"Retry-After outlasts acceptances":    {[]func(*backoff){fail(1, 1, 0.5), pause(time.Minute), accept(2)}, 61},
		"Retry-After has a limit":             {[]func(*backoff){pause(time.Hour)}, 301},
	} {
		var g backoff
		for _, event := range c.events {
			event(&g)
		}
		assert.Equal(t, at(c.endsAt), g.endsAt(), name)
	}
}

func TestBisection(t *testing.T) {
	for name, c := range map[string]struct {
		answers string // + for an acceptance
		sizes   []int
		alone   int
	}{
		"a request goes again whole":           {"--+", []int{16, 16, 16}, 0},
		"a bad span is found, and passed":      {"---+-+---++", []int{16, 16, 16, 8, 4, 2, 1, 1, 1, 1, 2}, 1},
		"the stride grows behind it":           {"---------++++", []int{16, 16, 16, 8, 4, 2, 1, 1, 1, 1, 2, 4, 8}, 1},
		"a span that passes after all ends it": {"--------++", []int{16, 16, 16, 8, 4, 2, 1, 1, 1, 15}, 0},
		"a busy backend ends the search":       {"-----++++", []int{16, 16, 16, 8, 4, 2, 1, 1, 12}, 0},
		"and the tries are counted afresh":     {"-----+++--", []int{16, 16, 16, 8, 4, 2, 1, 1, 12, 12}, 0},
	} {
		var s bisection
		var sizes []int
		left, alone := 16, 0
		for _, answer := range c.answers {
			count := s.next(left)
			if sizes = append(sizes, count); answer == '+' {
				s.accept(count)
				left -= count
			} else if s.fail(count, retryLimits{whole: 3, alone: 3}) {
				left, alone = left-1, alone+1
			}
		}
		assert.Equal(t, c.sizes, sizes, name)
		assert.Equal(t, c.alone, alone, name)
	}
}

func TestSizeLimit(t *testing.T) {
	const busy, tooLarge = -1, -2 // each fails a request of the largest size; other events are sizes that pass
	for name, c := range map[string]struct {
		events []int
		want   int
	}{
		"a few busy answers leave it":          {[]int{10, busy, busy, busy}, 1000},
		"more halve it":                        {[]int{10, busy, busy, busy, busy}, 500},
		"fewer do before anything has passed":  {[]int{busy, busy}, 500},
		"an acceptance starts their count":     {[]int{10, busy, busy, busy, 10, busy}, 1000},
		"a likely cause halves it at once":     {[]int{tooLarge, tooLarge}, 250},
		"it stays above what has passed":       {[]int{400, tooLarge, tooLarge}, 400},
		"after an outage it doubles each time": {[]int{tooLarge, tooLarge, tooLarge, 125, 250}, 500},
		"a raise in vain holds the next back":  {[]int{tooLarge, 500, tooLarge, 500, 500, 500, 500}, 500},
		"but not for ever":                     {[]int{tooLarge, 500, tooLarge, 500, 500, 500, 500, 500}, 1000},
	} {
		s := sizeLimit{bytes: 1000, most: 1000}
		for _, event := range c.events {
			if event > 0 {
				s.accept(event, true)
			} else {
				s.fail(s.bytes, event == tooLarge)
			}
		}
		assert.Equal(t, c.want, s.bytes, name)
	}
}

func TestRequestsThatHadTheirTurnsTogetherFailAsOne(t *testing.T) {
	var g backoff
	config, turn := configretry.NewDefaultBackOffConfig(), time.Now()
	later := func(millis time.Duration) time.Time { return turn.Add(millis * time.Millisecond) }
	assert.True(t, g.increase(config, turn, later(1), later(2), false, 0.5))
	assert.False(t, g.increase(config, turn, later(3), later(4), false, 0.5), "though it was translated only after the first had failed")
	assert.True(t, g.increase(config, later(5), later(5), later(6), false, 0.5))
}
