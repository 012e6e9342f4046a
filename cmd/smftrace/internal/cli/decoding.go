package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/reader"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/outline"
	"github.com/zosotel/smfreceiver/translator"
)

// decodingFlags mirror translator.Config.
type decodingFlags struct {
	config             translator.Config
	resourceAttributes []string
}

func (d *decodingFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	registerFraming(cmd, &d.config.Framing, framing.Auto)
	registerProducer(cmd, &d.config.SpanKindBase, &d.config.LeapSeconds)
	flags.StringToIntVar(&d.config.LeapSecondsBySystem, "leap-seconds-by-system", nil, "the same for single systems, as `ID=N` with commas between")
	flags.StringVar(&d.config.Schema.File, "schema", "", "rename attributes by this OpenTelemetry schema `file`")
	flags.StringVar(&d.config.Schema.From, "schema-from", "", "the schema `version` that the spans are written in")
	flags.StringVar(&d.config.Schema.To, "schema-to", "", "the schema `version` to convert to (default: the newest)")
	flags.StringSliceVar(&d.resourceAttributes, "resource-attributes", nil, "turn on resource attributes by `name`, or off by name=false")
}

func registerFraming(cmd *cobra.Command, f *framing.Framing, initial framing.Framing) {
	*f = initial
	cmd.Flags().Var((*framingFlag)(f), "framing", "auto, rdw, blocked, length-prefixed or bare")
	completeWith(cmd, "framing", "auto", "rdw", "blocked", "length-prefixed", "bare")
}

func registerProducer(cmd *cobra.Command, kindBase, leapSeconds *int) {
	cmd.Flags().IntVar(kindBase, "span-kind-base", 0, "the kind code of an internal span: 0, or 1 as in OTLP")
	cmd.Flags().IntVar(leapSeconds, "leap-seconds", 0, "seconds by which the TOD clock is ahead of UTC")
}

type framingFlag framing.Framing

func (f *framingFlag) String() string { return string(*f) }
func (*framingFlag) Type() string     { return "name" }
func (f *framingFlag) Set(text string) error {
	return (*framing.Framing)(f).UnmarshalText([]byte(text))
}

func (d *decodingFlags) newScanner(r *run) (*reader.Scanner, error) {
	d.config.ResourceAttributes = map[string]translator.ResourceAttributeConfig{}
	for _, setting := range d.resourceAttributes {
		name, off := strings.CutSuffix(strings.TrimSuffix(setting, "=true"), "=false")
		d.config.ResourceAttributes[name] = translator.ResourceAttributeConfig{Enabled: !off}
	}
	return reader.NewScanner(r, d.config)
}

// outlines returns nil if a setting changes keys or resources, which only the translator does.
func (d *decodingFlags) outlines() *outline.Walker {
	if d.config.Schema.File != "" || len(d.resourceAttributes) > 0 {
		return nil
	}
	return &outline.Walker{KindBase: d.config.SpanKindBase, Leaps: layout.LeapTable{Default: d.config.LeapSeconds, BySystem: d.config.LeapSecondsBySystem}}
}
