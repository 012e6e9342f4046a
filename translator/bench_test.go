package translator_test

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/encoder"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/workload"
	"github.com/zosotel/smfreceiver/translator"
)

// BenchmarkWorkloads is for profiles. `make bench` gives the ratios.
func BenchmarkWorkloads(b *testing.B) {
	for _, kind := range []workload.Kind{workload.MQ, workload.Unique, workload.Small, workload.IMS, workload.NewKeys} {
		generator, err := workload.New(kind, 1)
		require.NoError(b, err)
		var data bytes.Buffer
		for w := framing.NewWriter(&data, framing.RDW); data.Len() < 2<<20; {
			_, err = generator.WriteTrace(w, encoder.Encoder{SpansPerRecord: 1})
			require.NoError(b, err)
		}
		td, err := translator.Unmarshaler{}.UnmarshalTraces(data.Bytes())
		require.NoError(b, err)
		message, err := (&ptrace.ProtoMarshaler{}).MarshalTraces(td)
		require.NoError(b, err)

		run := func(name string, decode func([]byte) (ptrace.Traces, error), input []byte, spans int) {
			b.Run(string(kind)+"/"+name, func(b *testing.B) {
				for b.Loop() {
					_, _ = decode(input)
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*spans), "ns/span")
			})
		}
		spans := td.SpanCount()
		run("smf", translator.Unmarshaler{}.UnmarshalTraces, data.Bytes(), spans)
		run("otlp", (&ptrace.ProtoUnmarshaler{}).UnmarshalTraces, message, spans)
	}
}
