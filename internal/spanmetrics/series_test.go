package spanmetrics

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/zosotel/smfreceiver/internal/privacy"
	"github.com/zosotel/smfreceiver/internal/smftest"
)

func TestBoundsAreWithinHalfOfEachOtherFrom100MicrosecondsToAMinute(t *testing.T) {
	assert.LessOrEqual(t, bounds[0], 0.0001)
	assert.GreaterOrEqual(t, bounds[len(bounds)-1], 60.0)
	for i := 1; i < len(bounds); i++ {
		assert.InDelta(t, 1.25, bounds[i]/bounds[i-1], 0.2501)
	}
}

func TestNamesAreFoldedAndMasked(t *testing.T) {
	for name, want := range map[string]string{
		"PA01":                       "PA01",
		"1234":                       "1234",
		"LINK PAYVAL01  ":            "LINK PAYVAL01",
		"MQPUT DEADBEEF":             "MQPUT DEADBEEF",
		"MQPUT AMQ.E2FB123456789012": "MQPUT AMQ.*",
		"GET /order/123456":          "GET /order/*",
		"GET /order/123e4567-e89b-12d3-a456-426614174000": "GET /order/*",
		"PAY 4111 1111 1111 1111":                         "PAY ****",
		"GET /customer/pat.doe@example.com":               "GET /customer/****",
		"SELECT A FROM T WHERE B = 7":                     "SELECT A FROM T WHERE B = ?",
	} {
		assert.Equal(t, want, label(string(smftest.Text(name)), privacy.MaskName))
	}
}
