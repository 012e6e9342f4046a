package cli

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/translator"
)

// maxLossLines is how many losses are told for each input.
const maxLossLines = 20

// decodingFlags mirror translator.Config.
type decodingFlags struct {
	config             translator.Config
	resourceAttributes []string
}

func (d *decodingFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	registerFraming(cmd, &d.config.Framing, framing.Auto)
	registerProducer(cmd, &d.config.SpanKindBase, &d.config.LeapSeconds)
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

var settingName = regexp.MustCompile(`\b(span_kind_base|leap_seconds|resource_attributes|schema::(file|from))\b`)

// asFlags rewrites the names of settings in a message as those of their flags.
func asFlags(message string) string {
	return settingName.ReplaceAllStringFunc(message, func(name string) string {
		return "--" + strings.NewReplacer("::file", "", "::", "-", "_", "-").Replace(name)
	})
}

func (d *decodingFlags) newScan(r *run) (*scan, error) {
	d.config.ResourceAttributes = map[string]translator.ResourceAttributeConfig{}
	for _, setting := range d.resourceAttributes {
		name, off := strings.CutSuffix(strings.TrimSuffix(setting, "=true"), "=false")
		d.config.ResourceAttributes[name] = translator.ResourceAttributeConfig{Enabled: !off}
	}
	u, err := translator.New(d.config)
	if err != nil {
		return nil, errors.New(asFlags(err.Error()))
	}
	return &scan{run: r, framing: d.config.Framing, batch: u.NewBatch(), warned: map[translator.Reason]bool{}}, nil
}

// An input is an open file, or standard input.
type input struct {
	io.Reader
	name  string
	size  int64 // -1 for a pipe or the like
	close func() error
}

func openInput(name string) (input, error) {
	in := input{name: "standard input", size: -1, close: func() error { return nil }}
	file := os.Stdin
	if name != "-" {
		var err error
		if file, err = os.Open(name); err != nil {
			return in, fmt.Errorf("%s: %w", name, errors.Unwrap(err))
		}
		in.name, in.close = name, file.Close
	}
	in.Reader = file
	if info, err := file.Stat(); err == nil && info.IsDir() {
		return in, errors.Join(fmt.Errorf("%s is a directory; name the files in it", in.name), in.close())
	} else if err == nil && info.Mode().IsRegular() {
		in.size = info.Size()
	}
	return in, nil
}

// eachInput reports an input that cannot be opened, and goes on with the others.
func (r *run) eachInput(names []string, use func(input) error) error {
	for _, name := range names {
		in, err := openInput(name)
		if err != nil {
			r.fail(err)
			continue
		}
		if err := errors.Join(use(in), in.close()); err != nil {
			return err
		}
	}
	return nil
}

// A scan turns inputs into batches of traces, and reports their problems.
type scan struct {
	*run
	framing framing.Framing
	reader  framing.Reader
	batch   *translator.Batch
	warned  map[translator.Reason]bool

	onRecord  func(framing.Record, decoder.Record)
	onProblem func(translator.Problem) // if set, problems are not printed

	readable bool // the last input was
	spans    int
}

// read hands each batch of in to use. It returns only use's error; its own it reports.
func (s *scan) read(in input, use func(ptrace.Traces) error) (err error) {
	losses := 0
	s.batch.OnRecord = s.onRecord
	s.batch.OnProblem = func(p translator.Problem) {
		if p.IsLoss() {
			s.raise(exitDamage)
		}
		switch once := loss.ToldOnce(p); {
		case s.onProblem != nil:
			s.onProblem(p)
		case once && !s.warned[p.Reason]:
			s.warned[p.Reason] = true
			s.say("%s: %s", in.name, asFlags(p.Error()))
		case !once:
			if losses++; losses <= maxLossLines {
				s.say("%s: %v", in.name, p)
			}
		}
	}
	flush := func() {
		if td := s.batch.Take(); err == nil && td.SpanCount() > 0 {
			s.spans += td.SpanCount()
			err = use(td)
		}
	}

	tracked := s.progress.track(in)
	defer s.progress.finish()
	s.reader.Reset(readerFunc(func(p []byte) (int, error) {
		if in.size < 0 {
			flush() // the next bytes may be long in coming
		}
		if err != nil {
			return 0, err
		}
		return tracked.Read(p)
	}), s.framing)

	var end error
	for end == nil && err == nil {
		end = s.batch.Fill(&s.reader)
		flush()
	}
	if losses > maxLossLines {
		s.say("%s: %d more losses; smftrace inspect lists them all", in.name, losses-maxLossLines)
	}
	if s.readable = errors.Is(end, io.EOF); err == nil && !s.readable {
		if detail, ok := errors.AsType[*fs.PathError](end); ok {
			end = detail.Err
		}
		s.fail(fmt.Errorf("%s: %w", in.name, end))
	}
	return err
}

func (s *scan) readAll(names []string, use func(ptrace.Traces) error) error {
	return s.eachInput(names, func(in input) error {
		before := s.spans
		err := s.read(in, use)
		if err == nil && s.readable && s.spans == before && in.size != 0 {
			s.say("%s holds no spans; smftrace inspect tells what it does hold", in.name)
		}
		return err
	})
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }
