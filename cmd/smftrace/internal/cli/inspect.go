package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/inspect"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/reader"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/delivery"
)

func (r *run) inspectCommand() *cobra.Command {
	var decoding decodingFlags
	var asJSON, mask bool
	var number int
	cmd := &cobra.Command{
		Use:   "inspect FILE...",
		Short: "Tell what a dump holds, and where it is damaged",
		Example: `  smftrace inspect dump.smf
  smftrace inspect --json dump.smf
  smftrace inspect --record 2 --mask dump.smf    # for a bug report`,
		Args: needFiles,
		RunE: r.withPlainFiles(func(cmd *cobra.Command, files []string) error {
			oneRecord := cmd.Flags().Changed("record")
			switch {
			case oneRecord && (number < 1 || len(files) > 1 || asJSON):
				return errors.New("--record takes a number from 1 on and one file, and has no --json form")
			case mask && !oneRecord:
				return errors.New("--mask works only with --record")
			}
			scan, err := decoding.newScanner(r)
			if err != nil {
				return err
			}
			scan.NeedsRecords, scan.Quiet = true, true
			return r.writeTo("-", files, func(out output) error {
				if !oneRecord {
					return r.summarizeAll(scan, files, decoding.config.SpanKindBase, asJSON, out)
				}
				return reader.Each(r, files, func(in reader.Input) error {
					return r.dumpRecord(scan, in, number, inspect.Dump{Mask: mask, Config: decoding.config}, out)
				})
			})
		}),
	}
	decoding.register(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object for each file")
	cmd.Flags().IntVar(&number, "record", 0, "print record `N`, counted from 1, as an annotated hex dump")
	cmd.Flags().BoolVar(&mask, "mask", false, "hide names, IDs and values in that dump; keys, lengths and span times stay")
	return cmd
}

// summarizeAll gives the files of a folder one table, unless a program is to read it.
func (r *run) summarizeAll(scan *reader.Scanner, files []string, kindBase int, asJSON bool, out output) error {
	var coverage inspect.Coverage
	isAnyInFolder := false
	err := reader.Each(r, files, func(in reader.Input) error {
		summary, err := summarize(scan, in, kindBase)
		switch {
		case summary == nil:
			return err
		case asJSON:
			line, err := json.Marshal(summary)
			if err != nil {
				return err
			}
			return out.jsonLine(line)
		case r.inFolder[in.Name]:
			isAnyInFolder = true
			coverage.Add(summary)
		default:
			summary.Print(out)
		}
		return out.Flush()
	})
	if isAnyInFolder {
		coverage.Print(out)
	}
	return err
}

// summarize returns nil for an input that is of no use.
func summarize(scan *reader.Scanner, in reader.Input, kindBase int) (*inspect.Summary, error) {
	summary := inspect.NewSummary(in.Name, kindBase)
	scan.Filters = []reader.Filter{func(record framing.Record) (framing.Record, error) {
		summary.AddRecord(record)
		return record, nil
	}}
	scan.OnProblem = func(p delivery.Problem) { summary.AddProblem(p, reader.AsFlags(p.Err.Error())) }
	if err := scan.Read(in, reader.InOrder(func(_ *delivery.Batch, td ptrace.Traces) error { return summary.AddTraces(td) })); err != nil || !scan.WasReadable {
		return nil, err
	}
	summary.Finish(scan.Records)
	return summary, nil
}

var errFound = errors.New("found")

func (r *run) dumpRecord(scan *reader.Scanner, in reader.Input, number int, dump inspect.Dump, out output) error {
	var wanted framing.Record
	seen, before := 0, r.status
	scan.Filters = []reader.Filter{func(record framing.Record) (framing.Record, error) {
		seen++
		if seen < number {
			return framing.Record{}, nil
		}
		wanted, wanted.Bytes = record, slices.Clone(record.Bytes)
		return record, errFound
	}}
	switch err := scan.Read(in, nil); {
	case seen < number && !scan.WasReadable:
		return err
	case seen < number:
		return fmt.Errorf("--record %d: %s has %s", number, in.Name, textfmt.Count(seen, "record"))
	}

	// Only this record's damage counts.
	r.status = before
	if sound := dump.Print(out, number, wanted); !sound {
		r.NoteDamage()
	}
	return nil
}
