package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/jaegerjson"
	"github.com/zosotel/smfreceiver/internal/delivery"
)

func (r *run) convertCommand() *cobra.Command {
	var reading readingFlags
	var format, path string
	cmd := &cobra.Command{
		Use:   "convert FILE...",
		Short: "Write the spans as OTLP or in Jaeger's format",
		Long: `Write the spans as OTLP or in Jaeger's format.

  otlp-json   one ExportTraceServiceRequest on each line
  otlp-proto  one ExportTraceServiceRequest in all
  jaeger      one JSON document, shaped like the answers of Jaeger's query API`,
		Example: `  smftrace convert dump.smf > spans.jsonl
  smftrace convert --format jaeger -o traces.json monday.zip tuesday.gz`,
		Args: needFiles,
		RunE: func(_ *cobra.Command, files []string) error {
			convert := map[string]func(*inputs, output) error{
				"otlp-json": toOTLPJSON, "otlp-proto": toOTLPProto, "jaeger": toJaeger,
			}[format]
			if convert == nil {
				return fmt.Errorf("--format: %q is not known; use otlp-json, otlp-proto or jaeger", format)
			}
			return r.writeFrom(&reading, files, path, convert)
		},
	}
	reading.register(cmd)
	registerOutput(cmd, &path)
	cmd.Flags().StringVar(&format, "format", "otlp-json", "otlp-json, otlp-proto or jaeger")
	completeWith(cmd, "format", "otlp-json", "otlp-proto", "jaeger")
	return cmd
}

func toOTLPJSON(in *inputs, out output) error {
	return in.selected(true, func(_ context.Context, _ *delivery.Batch, td ptrace.Traces) (func() error, error) {
		line, err := (&ptrace.JSONMarshaler{}).MarshalTraces(td)
		return func() error { return out.jsonLine(line) }, err
	})
}

// toOTLPProto relies on protobuf's rule that joined messages read as one.
func toOTLPProto(in *inputs, out output) error {
	if err := out.refuseTerminal(); err != nil {
		return err
	}
	return in.selected(true, func(_ context.Context, _ *delivery.Batch, td ptrace.Traces) (func() error, error) {
		message, err := (&ptrace.ProtoMarshaler{}).MarshalTraces(td)
		return func() error {
			_, err := out.Write(message)
			return err
		}, err
	})
}

func toJaeger(in *inputs, out output) error {
	document, err := jaegerjson.New()
	if err != nil {
		return err
	}
	defer document.Close()
	if err := in.selected(true, func(_ context.Context, _ *delivery.Batch, td ptrace.Traces) (func() error, error) {
		return document.Encode(td)
	}); err != nil || in.failed() {
		return err
	}
	return document.Write(out.json)
}
