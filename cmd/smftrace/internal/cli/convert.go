package cli

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/reader"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/jaegerjson"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/rewrite"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/spreadsheet"
	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/delivery"
)

func (r *run) convertCommand() *cobra.Command {
	choice := readingFlags{needsRecords: true}
	var format, path string
	var mask, excel bool
	var allowList allowListFlag
	cmd := &cobra.Command{
		Use:   "convert FILE...",
		Short: "Write the spans as OTLP, for Jaeger, as CSV or as SMF",
		Long: `Write the spans as OTLP, for Jaeger, as CSV or as SMF.

  otlp-json   one ExportTraceServiceRequest on each line
  otlp-proto  one ExportTraceServiceRequest in all
  jaeger      one JSON document, shaped like the answers of Jaeger's query API
  csv         a row for each span, and a column for each attribute; -o NAME.csv implies it
  smf         the span records themselves, with RDWs; -o NAME.smf implies it`,
		Example: `  smftrace convert dump.smf > spans.jsonl
  smftrace convert --format jaeger -o traces.json monday.zip tuesday.gz
  smftrace convert --mask --errors -o shareable.smf dump.smf`,
		Args: needFiles,
		RunE: r.withFiles(func(cmd *cobra.Command, files []string) error {
			if implied, is := formatOfExtension[strings.ToLower(filepath.Ext(path))]; is && !cmd.Flags().Changed("format") {
				format = implied
			}
			if excel && !cmd.Flags().Changed("format") {
				format = "csv"
			}
			if excel && format != "csv" {
				return errors.New("--excel works only with CSV")
			}
			convert := converters[format]
			if convert == nil {
				return fmt.Errorf("--format: %q is not known; use %s", format, formatNames)
			}
			edit, err := allowList.editor(cmd, format == "smf")
			if err != nil {
				return err
			}
			return r.writeFrom(&choice, files, path, func(in *inputs, out output) error {
				if err := in.ApplySelection(); err != nil {
					return err
				}
				if mask {
					in.Filters = append(in.Filters, reader.Rewriting(rewrite.NewMask().Record))
				}
				out.isForExcel = excel
				return convert(conversion{in, edit}, out)
			})
		}),
	}
	choice.register(cmd)
	registerOutput(cmd, &path)
	allowList.register(cmd)
	cmd.Flags().StringVar(&format, "format", "otlp-json", formatNames)
	cmd.Flags().BoolVar(&mask, "mask", false, "replace every value, name and ID, with no way back; keys, lengths and times stay")
	cmd.Flags().BoolVar(&excel, "excel", false, excelUsage)
	completeWith(cmd, "format", slices.Sorted(maps.Keys(converters))...)
	return cmd
}

// A conversion is inputs whose spans may be edited before they are written.
type conversion struct {
	*inputs
	edit func(ptrace.Traces)
}

func (c conversion) readEdited(pass reader.Pass, handle reader.Handler) error {
	return c.ReadAll(pass, func(ctx context.Context, b *delivery.Batch, td ptrace.Traces) (func() error, error) {
		if c.edit != nil {
			c.edit(td)
		}
		return handle(ctx, b, td)
	})
}

const formatNames = "otlp-json, otlp-proto or jaeger, or else csv or smf"

var (
	converters = map[string]func(conversion, output) error{
		"otlp-json": toOTLPJSON, "otlp-proto": toOTLPProto, "jaeger": toJaeger, "csv": toCSV, "smf": toSMF,
	}
	formatOfExtension = map[string]string{".csv": "csv", ".smf": "smf"}
)

func toCSV(in conversion, out output) error {
	table := spreadsheet.SpanTable{Zone: in.Zone}
	if err := in.readEdited(reader.NotLastPass, reader.CollectingInOrder(table.Learn)); err != nil || in.failed() {
		return err
	}
	header := out.startCSV()
	table.Header(header)
	if err := header.Flush(); err != nil {
		return err
	}
	return in.readEdited(reader.LastPass, func(_ context.Context, _ *delivery.Batch, td ptrace.Traces) (func() error, error) {
		var text bytes.Buffer
		rows := spreadsheet.NewWriter(&text, out.sheetStyle())
		table.Write(rows, td)
		return func() error {
			_, err := text.WriteTo(out)
			return err
		}, rows.Flush()
	})
}

// toSMF writes records as they are read, so that damaged ones come out too.
func toSMF(in conversion, out output) error {
	if err := out.refuseTerminal(); err != nil {
		return err
	}
	in.Filters = append(in.Filters, func(record framing.Record) (framing.Record, error) {
		if parsed, err := decoder.Parse(record.Bytes); err == nil && !parsed.IsSpanRecord() {
			return record, nil
		}
		_, err := out.Write(record.Bytes)
		return record, err
	})
	return in.readEdited(reader.LastPass, reader.CollectingInOrder(func(ptrace.Traces) {}))
}

func toOTLPJSON(in conversion, out output) error {
	return in.readEdited(reader.LastPass, func(_ context.Context, _ *delivery.Batch, td ptrace.Traces) (func() error, error) {
		line, err := (&ptrace.JSONMarshaler{}).MarshalTraces(td)
		return func() error { return out.jsonLine(line) }, err
	})
}

// toOTLPProto relies on protobuf's rule that joined messages read as one.
func toOTLPProto(in conversion, out output) error {
	if err := out.refuseTerminal(); err != nil {
		return err
	}
	return in.readEdited(reader.LastPass, func(_ context.Context, _ *delivery.Batch, td ptrace.Traces) (func() error, error) {
		message, err := (&ptrace.ProtoMarshaler{}).MarshalTraces(td)
		return func() error {
			_, err := out.Write(message)
			return err
		}, err
	})
}

func toJaeger(in conversion, out output) error {
	document, err := jaegerjson.New()
	if err != nil {
		return err
	}
	defer document.Close()
	if err := in.readEdited(reader.LastPass, func(_ context.Context, _ *delivery.Batch, td ptrace.Traces) (func() error, error) {
		return document.Encode(td)
	}); err != nil || in.failed() {
		return err
	}
	return document.Write(out.json)
}
