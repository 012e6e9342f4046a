package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/reader"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/tracejson"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
	"github.com/zosotel/smfreceiver/encoder"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/translator"
)

// encodingFlags are shared by the commands that write SMF.
type encodingFlags struct {
	encoder   encoder.Encoder
	framing   framing.Framing
	blockSize int
	path      string
}

func (e *encodingFlags) register(cmd *cobra.Command) {
	registerFraming(cmd, &e.framing, framing.RDW)
	registerProducer(cmd, &e.encoder.SpanKindBase, &e.encoder.LeapSeconds)
	registerOutput(cmd, &e.path)
	cmd.Flags().IntVar(&e.blockSize, "block-size", 0, "span records over blocks of this many `bytes` (default: 27998 for blocked, none for rdw)")
	cmd.Flags().IntVar(&e.encoder.SpansPerRecord, "spans-per-record", 0, "at most `N` spans in a record (default: as many as fit)")
}

func (e *encodingFlags) write(r *run, inputs []string, write func(*framing.Writer, output) error) error {
	if _, err := translator.New(translator.Config{SpanKindBase: e.encoder.SpanKindBase, LeapSeconds: e.encoder.LeapSeconds}); err != nil {
		return errors.New(reader.AsFlags(err.Error()))
	}
	const minBlock, maxBlock = 32, 256 << 10
	switch {
	case e.encoder.SpansPerRecord < 0:
		return errors.New("--spans-per-record takes a positive number")
	case e.blockSize != 0 && (e.framing == framing.Bare || e.framing == framing.LengthPrefixed):
		return fmt.Errorf("--block-size works only with rdw and blocked, not with %s", e.framing)
	case e.blockSize != 0 && (e.blockSize < minBlock || e.blockSize > maxBlock):
		return fmt.Errorf("--block-size takes %d to %d", minBlock, maxBlock)
	}
	return r.writeTo(e.path, inputs, func(out output) error {
		if err := out.refuseTerminal(); err != nil {
			return err
		}
		w := framing.NewWriter(out, e.framing)
		w.BlockSize = e.blockSize
		if err := write(w, out); err != nil {
			return err
		}
		return w.Flush()
	})
}

func (r *run) encodeCommand() *cobra.Command {
	var encoding encodingFlags
	cmd := &cobra.Command{
		Use:   "encode FILE...",
		Short: "Write OTLP/JSON, or Jaeger's, as SMF span records",
		Long: `Write OTLP/JSON, or the JSON of Jaeger's or Tempo's API, as SMF span records.

Each thing that the format cannot hold is reported, and makes the exit status 1.
The resource attributes zos.smf.id, zos.smf.subsystem.id and zos.smf.record.type
fill the record header.`,
		Example: `  smftrace encode -o spans.smf spans.jsonl
  smftrace convert dump.smf | smftrace encode --framing blocked -o blocked.smf -`,
		Args: needFiles,
		RunE: r.withPlainFiles(func(_ *cobra.Command, files []string) error {
			return encoding.write(r, files, func(w *framing.Writer, _ output) error {
				return reader.Each(r, files, func(in reader.Input) error { return r.encode(in, encoding.encoder, w) })
			})
		}),
	}
	encoding.register(cmd)
	return cmd
}

func (r *run) encode(in reader.Input, e encoder.Encoder, w *framing.Writer) error {
	// The same change often hits every span, so each is told once, and then counted.
	const maxRemembered = 10_000
	told, repeats, good, bad := map[string]bool{}, 0, 0, 0
	hasOtherSignal := false
	for piece, err := range tracejson.NewReader(transform.NewReader(r.progress.track(in), unicode.BOMOverride(transform.Nop))).All() {
		td, line := piece.Traces, piece.Line
		var changes []encoder.Change
		switch {
		case errors.Is(err, tracejson.ErrOtherSignal):
			hasOtherSignal = true
			continue
		case errors.Is(err, tracejson.ErrDocument), errors.Is(err, tracejson.ErrIncomplete):
			bad++
			if bad <= reader.MaxLossLines {
				r.Say("%s: line %d: %v", in.Name, line, err)
			}
			r.NoteDamage()
			continue
		case errors.Is(err, tracejson.ErrUnknownField):
			changes = append(changes, encoder.Change{What: err.Error()})
		case err != nil:
			r.Fail(fmt.Errorf("%s: %w", in.Name, err))
			return nil
		}

		if td.SpanCount() > 0 || err == nil {
			good++
		}
		more, err := e.Encode(td, w)
		if err != nil {
			return err
		}
		for _, change := range append(changes, more...) {
			r.NoteDamage()
			switch {
			case told[change.What]:
				repeats++
			case change.SpanID.IsEmpty():
				r.Say("%s: line %d: %s", in.Name, line, change.What)
			default:
				r.Say("%s: line %d, span %s: %s", in.Name, line, change.SpanID, change.What)
			}
			if len(told) < maxRemembered {
				told[change.What] = true
			}
		}
	}
	if hasOtherSignal && good+bad == 0 {
		r.Fail(fmt.Errorf("%s holds only metrics, logs or profiles; give traces", in.Name))
	}
	r.summarizeEncoding(in.Name, good, bad, repeats)
	return nil
}

func (r *run) summarizeEncoding(name string, good, bad, repeats int) {
	if repeats > 0 {
		r.Say("%s: %s like those above", name, textfmt.Count(repeats, "more change"))
	}
	if bad > reader.MaxLossLines {
		r.Say("%s: %s could not be read", name, textfmt.Count(bad-reader.MaxLossLines, "more document"))
	}
	if good == 0 && bad > 0 {
		r.Fail(fmt.Errorf("%s is not OTLP/JSON; give the JSON that smftrace convert or the Collector's file exporter writes", name))
	}
}
