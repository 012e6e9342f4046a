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
	var decoding decodingFlags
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
			convert := map[string]func(*scan, []string, output) error{
				"otlp-json": toOTLPJSON, "otlp-proto": toOTLPProto, "jaeger": toJaeger,
			}[format]
			if convert == nil {
				return fmt.Errorf("--format: %q is not known; use otlp-json, otlp-proto or jaeger", format)
			}
			scan, err := decoding.newScan(r)
			if err != nil {
				return err
			}
			return r.writeTo(path, append([]string{decoding.config.Schema.File}, files...), func(out output) error {
				return convert(scan, files, out)
			})
		},
	}
	decoding.register(cmd)
	registerOutput(cmd, &path)
	cmd.Flags().StringVar(&format, "format", "otlp-json", "otlp-json, otlp-proto or jaeger")
	completeWith(cmd, "format", "otlp-json", "otlp-proto", "jaeger")
	return cmd
}

func toOTLPJSON(scan *scan, files []string, out output) error {
	return scan.readAll(files, func(_ context.Context, _ *delivery.Batch, td ptrace.Traces) (func() error, error) {
		line, err := (&ptrace.JSONMarshaler{}).MarshalTraces(td)
		return func() error { return out.jsonLine(line) }, err
	})
}

// toOTLPProto relies on protobuf's rule that joined messages read as one.
func toOTLPProto(scan *scan, files []string, out output) error {
	if err := out.refuseTerminal(); err != nil {
		return err
	}
	return scan.readAll(files, func(_ context.Context, _ *delivery.Batch, td ptrace.Traces) (func() error, error) {
		message, err := (&ptrace.ProtoMarshaler{}).MarshalTraces(td)
		return func() error {
			_, err := out.Write(message)
			return err
		}, err
	})
}

func toJaeger(scan *scan, files []string, out output) error {
	document, err := jaegerjson.New()
	if err != nil {
		return err
	}
	defer document.Close()
	if err := scan.readAll(files, inOrder(func(_ *delivery.Batch, td ptrace.Traces) error { return document.Add(td) })); err != nil || scan.status == exitFailed && scan.spans == 0 {
		return err
	}
	return document.Lines(out.jsonLine)
}
