package smfreceiver_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/internal/source/sourcetest"
)

func TestEachMinuteOfAnIncidentHasAnExampleAndAFloodSendsFew(t *testing.T) {
	const perMinute = 200
	for settings, want := range map[string]int{"}, sampling: {percent: 0}": 29, "}, sampling: {percent: 0, unusually_slow: false}": 0} {
		atSpoolSite(t, settings, func(t *testing.T, s *spoolSite) {
			steps := sound(1, 40*perMinute)
			for i := range steps {
				steps[i].End = time.Now().Add(-time.Hour + time.Duration(i)*time.Minute/perMinute)
				steps[i].Lasts = time.Duration(1500+i*37%1000) * time.Microsecond
				if minute := i / perMinute; 5 <= minute && minute < 34 {
					steps[i].Lasts *= 37
				}
			}
			s.Start()
			s.deliver(steps...)
			minutes := map[int]bool{}
			for _, n := range s.Numbers() {
				minutes[(n-1)/perMinute] = true
			}
			assert.Len(t, minutes, want)
			assert.LessOrEqual(t, len(s.Numbers()), 2*want)
			assert.Len(t, s.Numbers(), int(s.Metric("otelcol_smf_marked_traces", "reason", "unusual")))
		})
	}
}

func TestValueMarksItsWholeTrace(t *testing.T) {
	atSpoolSite(t, `}, sampling: {percent: 0, where: ["ibm.ims.otma_error_id>0", "tier~gold*"]}`, func(t *testing.T, s *spoolSite) {
		steps := sound(1, 7)
		for i, section := range [][]byte{Int("ibm.ims.otma_error_id", 0), Int("ibm.ims.otma_error_id", 8), Str("tier", "not gold"), Str("tier", "golden  "), Str("other", "gold")} {
			steps[i].More = [][]byte{section}
		}
		steps[5].Trace, steps[6].More = 2, [][]byte{Event("e", Str("tier", "gold"))}
		s.Start()
		s.deliver(steps[5:]...)
		s.deliver(steps[:5]...)
		s.Expect([]int{2, 4, 6, 7})
		assert.EqualValues(t, 3, s.Metric("otelcol_smf_marked_traces", "reason", "value"))
	})
}

func TestConditionThatCannotBeParsedStopsTheStart(t *testing.T) {
	_, err := sourcetest.Config("{pipe: , spool: {directory: d}, sampling: {where: [code>many]}}")
	require.ErrorContains(t, err, "sampling::where")
}
