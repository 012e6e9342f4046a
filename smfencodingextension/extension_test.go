package smfencodingextension

import (
	"context"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/component/componenttest"
	"go.opentelemetry.io/collector/confmap"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	"go.opentelemetry.io/otel/sdk/metric/metricdata/metricdatatest"

	"github.com/zosotel/smfreceiver/framing"
	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/smfencodingextension/internal/metadatatest"
)

func newUnmarshaler(t *testing.T, settings map[string]any) (ptrace.Unmarshaler, *componenttest.Telemetry) {
	telemetry, cfg := componenttest.NewTelemetry(), createDefaultConfig()
	t.Cleanup(func() { assert.NoError(t, telemetry.Shutdown(context.Background())) })
	require.NoError(t, confmap.NewFromStringMap(settings).Unmarshal(cfg))
	host := metadatatest.NewSettings(telemetry)
	host.ID = component.MustNewID("smf_encoding")
	extension, err := NewFactory().Create(t.Context(), host, cfg)
	require.NoError(t, err)
	return extension.(ptrace.Unmarshaler), telemetry
}

func TestConcurrentMessages(t *testing.T) {
	u, _ := newUnmarshaler(t, map[string]any{"leap_seconds": 27})
	var callers sync.WaitGroup
	for _, f := range Framings {
		callers.Go(func() {
			for n := 1; n < 100; n++ {
				td, err := u.UnmarshalTraces(Frame(f, 0, Numbered(n, n+2)...))
				if assert.NoError(t, err) && assert.Equal(t, Range(n, n+2), Numbers(td)) {
					assert.EqualValues(t, int64(Nanos-27e9), Spans(td)[0].EndTimestamp())
				}
			}
		})
	}
	callers.Wait()
}

func TestDamageCostsOnlyItsPieceAndIsCounted(t *testing.T) {
	u, telemetry := newUnmarshaler(t, nil)
	td, err := u.UnmarshalTraces(slices.Concat(Record(Span(0), Span(1)), Dump(2, 3)[:400]))
	require.NoError(t, err)
	assert.Equal(t, []int{1, 2}, Numbers(td))
	_, err = u.UnmarshalTraces([]byte("not SMF"))
	require.ErrorIs(t, err, framing.ErrUnreadable)

	var want []metricdata.DataPoint[int64]
	for _, reason := range []string{"span", "truncated", "unreadable"} {
		labels := attribute.NewSet(attribute.String("extension", "smf_encoding"), attribute.String("reason", reason))
		want = append(want, metricdata.DataPoint[int64]{Value: 1, Attributes: labels})
	}
	metadatatest.AssertEqualSmfEncodingLosses(t, telemetry, want, metricdatatest.IgnoreTimestamp())
}

func TestValidate(t *testing.T) {
	cfg := createDefaultConfig().(*Config)
	require.NoError(t, cfg.Validate())
	cfg.Decoding.SpanKindBase = 7
	require.ErrorContains(t, cfg.Validate(), "span_kind_base")
}

func TestSkipUnreadable(t *testing.T) {
	u, _ := newUnmarshaler(t, map[string]any{"skip_unreadable": true})
	td, err := u.UnmarshalTraces([]byte("not SMF"))
	require.NoError(t, err)
	assert.Zero(t, td.SpanCount())
}
