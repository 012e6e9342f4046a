package spanmetrics

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/zosotel/smfreceiver/ebcdic"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/lru"
	"github.com/zosotel/smfreceiver/internal/privacy"
	"github.com/zosotel/smfreceiver/internal/spanview"
)

const (
	// DefaultMaxSeries sets of labels are 140,400 series in Prometheus. Mimir stops at 150,000.
	DefaultMaxSeries = 3600
	// LeastSeries leaves room for each kind of overflow.
	LeastSeries = 100

	// overflow stands for a name that found no room.
	overflow = "(other)"

	maxLabelBytes = 200
	// keepDays is how long a series keeps its place without a span.
	keepDays = 2
)

// A series is all that labels a point.
type series struct {
	resource      string // as JSON, with an empty name for the service
	service, name string
	kind          int
	failed        bool
}

// lastResort takes the spans for which not even their system has room.
var lastResort = series{resource: `{"` + layout.KeyServiceName + `":""}`, service: overflow, name: overflow}

func (s series) encodeLabels(e *encoder) {
	e.text(s.service)
	e.text(s.name)
	kindAndStatus := uint64(s.kind) << 1
	if s.failed {
		kindAndStatus++
	}
	e.number(kindAndStatus)
}

func decodeLabels(d *decoder, resource string) series {
	s := series{resource: resource, service: d.text(), name: d.text()}
	kindAndStatus := d.number()
	s.kind, s.failed = int(kindAndStatus>>1), kindAndStatus&1 != 0
	return s
}

func compareSeries(a, b series) int {
	status := map[bool]int{true: 1}
	return cmp.Or(cmp.Compare(a.name, b.name), cmp.Compare(a.service, b.service), cmp.Compare(a.resource, b.resource), a.kind-b.kind, status[a.failed]-status[b.failed])
}

// label returns a name as metrics have it. Identifiers are folded first, since a mask for the digits within one would leave the rest of it.
func label(inEBCDIC string, mask func(string) string) string {
	name := spanview.Unpadded(string(ebcdic.AppendUTF8(nil, []byte(inEBCDIC))))
	name = spanview.Fold(mask(spanview.FoldIdentifiers(name)))
	return strings.ToValidUTF8(name[:min(len(name), maxLabelBytes)], "")
}

// A labeler makes series of variants.
type labeler struct{ cache *lru.Map[series, series] }

func newLabeler() labeler { return labeler{lru.New[series, series](4096)} }

func (l labeler) seriesOf(variant series) series {
	s, isKnown := l.cache.Get(variant)
	if isKnown {
		return s
	}
	s = variant
	s.service, s.name = label(variant.service, privacy.Mask), label(variant.name, privacy.MaskName)
	if !strings.Contains(s.resource, `"`+layout.KeyServiceName+`"`) {
		s.service = "" // it is turned off, so the backend cannot tell services apart
	}
	if len(variant.service)+len(variant.name) <= 2*maxLabelBytes {
		l.cache.Put(variant, s)
	}
	return s
}

// A seriesLimiter caps the series that are in use.
type seriesLimiter struct {
	max      int
	lastSeen map[series]int64 // in days since 1970
}

func today() int64 { return time.Now().Unix() / (24 * 60 * 60) }

// admit returns what each series is counted as, given its number of spans. The busiest get a place first.
func (l *seriesLimiter) admit(spans map[series]int64) map[series]series {
	busiestFirst := slices.SortedFunc(maps.Keys(spans), func(a, b series) int {
		if spans[a] != spans[b] {
			return cmp.Compare(spans[b], spans[a])
		}
		return compareSeries(a, b)
	})
	counted := make(map[series]series, len(spans))
	for _, s := range busiestFirst {
		counted[s] = l.place(s, spans[s])
	}
	return counted
}

// place gives up the span's name, then its service, and only then its system. Each step has some room that the one before cannot take.
func (l *seriesLimiter) place(s series, spans int64) series {
	// Names without end have one span each. They get only half of the room, which leaves some for real ones.
	// The first failure of a known operation is a single span too.
	sibling, namedRoom := s, l.max*75/100
	sibling.failed = !s.failed
	if _, isKnown := l.lastSeen[sibling]; spans == 1 && !isKnown {
		namedRoom /= 2
	}
	if l.take(s, namedRoom) {
		return s
	}
	s.name = overflow
	if l.take(s, l.max*95/100) {
		return s
	}
	if s.service != "" {
		s.service = overflow
	}
	if l.take(s, l.max-2) {
		return s
	}
	last := lastResort
	last.failed = s.failed
	l.lastSeen[last] = today()
	return last
}

func (l *seriesLimiter) take(s series, room int) bool {
	if _, isKnown := l.lastSeen[s]; !isKnown && len(l.lastSeen) >= room {
		return false
	}
	l.lastSeen[s] = today()
	return true
}

// forgetUnused makes room. If the cap was lowered below what is in use, all compete for their places again.
func (l *seriesLimiter) forgetUnused() {
	now := today()
	maps.DeleteFunc(l.lastSeen, func(_ series, day int64) bool { return now-day > keepDays })
	if len(l.lastSeen) > l.max {
		clear(l.lastSeen)
	}
}
