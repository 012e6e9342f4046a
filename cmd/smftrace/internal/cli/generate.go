package cli

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/workload"
)

type generation struct {
	encodingFlags
	kind         string
	seed         uint64
	count        int
	rate         float64
	start        string
	endNow       bool
	foreign      int
	slows, fails string
}

func (r *run) generateCommand() *cobra.Command {
	var g generation
	cmd := &cobra.Command{
		Use:   "generate",
		Short: "Write a made-up CICS, MQ, IMS and Db2 workload as SMF",
		Long: `Write a made-up workload as SMF. The same options give the same bytes, except
that --rate and --end-now use the present time.

  bank      transactions across CICS, MQ, IMS and Db2, some of which fail
  night     eight hours of those, with a changing mix and one incident
  mq        requests and replies, with about 45 attributes a span
  small     spans with 3 attributes
  unique    like mq, but no string value repeats
  ims       IMS Connect and IMS, with hundreds of services and optional counters
  new-keys  no sequence of attribute keys repeats`,
		Example: `  smftrace generate --count 1000 -o load.smf
  smftrace generate --rate 50 | smftrace send --to tcp://localhost:4319 -`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			generator, err := g.prepare(cmd)
			if err != nil {
				return err
			}
			return g.write(r, nil, func(w *framing.Writer, out output) error { return g.generate(r, generator, w, out) })
		},
	}
	g.register(cmd)
	flags := cmd.Flags()
	flags.StringVar(&g.kind, "workload", string(workload.Bank), "bank, night, mq, small, unique, ims or new-keys")
	flags.Uint64Var(&g.seed, "seed", 1, "the seed of the random numbers")
	flags.IntVar(&g.count, "count", 100, "write `N` traces; by default a whole night, or with --rate no end")
	flags.Float64Var(&g.rate, "rate", 0, "write `N` traces a second, as they happen")
	flags.StringVar(&g.start, "start", workload.Epoch.Format(time.RFC3339), "the `time` of the first trace, or now")
	flags.BoolVar(&g.endNow, "end-now", false, "start so long ago that the last trace ends now")
	flags.IntVar(&g.foreign, "foreign", 1, "write `N` records of other types after each trace")
	flags.StringVar(&g.slows, "plant-slow", "", "make the traces with the attribute `KEY=VALUE` three times as long")
	flags.StringVar(&g.fails, "plant-errors", "", "make half of the traces with the attribute `KEY=VALUE` fail")
	cmd.MarkFlagsMutuallyExclusive("rate", "start", "end-now")
	completeWith(cmd, "workload", "bank", "night", "mq", "small", "unique", "ims", "new-keys")
	return cmd
}

func (g *generation) prepare(cmd *cobra.Command) (*workload.Generator, error) {
	live := cmd.Flags().Changed("rate")
	if g.count < 0 || g.foreign < 0 || live && !(g.rate >= 0.001) {
		return nil, errors.New("--count, --foreign and --rate take a positive number")
	}
	if live && !cmd.Flags().Changed("count") {
		g.count = -1
		if g.path != "-" {
			return nil, errors.New("-o writes its file only at the end; give --count, or redirect the output with >")
		}
	}
	if isNight := workload.Kind(g.kind) == workload.Night; isNight && !live {
		if !cmd.Flags().Changed("count") {
			g.count = workload.NightTraces
		}
		if !cmd.Flags().Changed("start") {
			g.start = workload.NightStart.Format(time.RFC3339)
		}
	}
	generator, err := workload.New(workload.Kind(g.kind), g.seed)
	if err != nil {
		return nil, fmt.Errorf("--workload: %w", err)
	}
	if generator.Slows, err = parseCause("--plant-slow", g.slows); err != nil {
		return nil, err
	}
	if generator.Fails, err = parseCause("--plant-errors", g.fails); err != nil {
		return nil, err
	}
	generator.Now = time.Now()
	if !live && g.start != "now" {
		generator.Now, err = time.Parse(time.RFC3339, g.start)
		if year := generator.Now.UTC().Year(); err != nil || year < 2000 || year > 2200 {
			return nil, fmt.Errorf("--start: %q is not a time from 2000 to 2200, such as %s", g.start, workload.Epoch.Format(time.RFC3339))
		}
	}
	if g.endNow {
		generator.Now = time.Now().Add(-g.length())
	}
	return generator, nil
}

// length makes all traces once, to see how long they take.
func (g *generation) length() time.Duration {
	trial, _ := workload.New(workload.Kind(g.kind), g.seed) // prepare has checked the kind
	for range g.count {
		trial.Next()
	}
	return trial.Now.Sub(workload.Epoch)
}

func parseCause(flag, text string) (workload.Cause, error) {
	key, value, found := strings.Cut(text, "=")
	if text != "" && (!found || key == "") {
		return workload.Cause{}, fmt.Errorf("%s: %q is not KEY=VALUE, as in cics.user.id=TELLER07", flag, text)
	}
	return workload.Cause{Key: key, Value: value}, nil
}

func (g *generation) generate(r *run, generator *workload.Generator, w *framing.Writer, out output) error {
	r.progress.startCount("traces", int64(g.count))
	began := time.Now()
	if err := w.WriteRecord(workload.Record(layout.TypeDumpHeader, layout.MinRecordSize, generator.Now)); err != nil {
		return err
	}
	for n := 0; n != g.count; n++ {
		if g.rate > 0 {
			if err := errors.Join(w.Flush(), out.Flush()); err != nil {
				return err
			}
			time.Sleep(time.Until(began.Add(time.Duration(float64(n) / g.rate * float64(time.Second)))))
			generator.Now = time.Now()
		}
		if _, err := generator.WriteTrace(w, g.encoder); err != nil {
			return err
		}
		for range g.foreign {
			if err := w.WriteRecord(generator.Foreign()); err != nil {
				return err
			}
		}
		r.progress.add(1)
	}
	if g.slows+g.fails != "" && generator.Planted == 0 {
		r.Say("no trace has the value to plant a cause on; smftrace show --attributes lists those that there are")
	}
	return w.WriteRecord(workload.Record(layout.TypeDumpTrailer, layout.MinRecordSize, generator.Now))
}
