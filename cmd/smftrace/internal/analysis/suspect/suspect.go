package suspect

import (
	"fmt"
	"io"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
)

// The kinds of Suspect.
const (
	KindOwn     = "own"     // the own time of one of its operations
	KindHop     = "hop"     // the hop to one
	KindCalls   = "calls"   // the hops to most of the services that it calls
	KindErrors  = "errors"  // the share of an operation's traces in which a failure starts there
	KindFanout  = "fanout"  // how often one of its operations calls another
	KindSilence = "silence" // the share of the traces in which it has spans
	KindTraffic = "traffic" // the traces in a second, of all services; it names none
)

// What became of a Suspect, or of a transaction.
const (
	Slower  = "slower"
	Faster  = "faster"
	More    = "more"
	Fewer   = "fewer"
	Stopped = "stopped"
	Began   = "began"
)

// A Suspect is a service that changed. Its JSON fields are a contract.
type Suspect struct {
	Service string `json:"service"`
	Kind    string `json:"kind"`
	// Name is that of the operation that changed most. For KindCalls it is that of one service that is called.
	Name      string `json:"name"`
	Caller    string `json:"caller,omitempty"`
	Callee    string `json:"callee,omitempty"`
	System    string `json:"system,omitempty"`
	ErrorType string `json:"error_type,omitempty"`
	Change    string `json:"change"`
	// Before and After are typical of the transactions that are affected, and Share is theirs among all.
	// They are times, shares or numbers of calls, as Kind has it. The times also stand in BeforeNanos and AfterNanos.
	BeforeNanos uint64  `json:"before_ns"`
	AfterNanos  uint64  `json:"after_ns"`
	Before      float64 `json:"before"`
	After       float64 `json:"after"`
	Share       float64 `json:"share"`
	// Ratio is above 1 if it became worse. For a time it is that over all the operation's traces.
	Ratio float64 `json:"ratio"`
	// P is how likely chance would be to give so clear a difference in any of the measures that were tried, if traces were independent.
	P float64 `json:"p"`

	// IsWholeSystem says that all other services of System are silent too.
	IsWholeSystem bool `json:"whole_system,omitempty"`

	finding finding
	// isUnreached says that calls to it fail before they get there.
	isUnreached bool
}

// IsWorse reports whether the change is one to be woken for.
func (s Suspect) IsWorse() bool { return s.finding.logRatio > 0 }

// IsTime reports whether a time changed.
func (s Suspect) IsTime() bool { return s.Kind == KindOwn || s.Kind == KindHop || s.Kind == KindCalls }

// isOfUnansweredCalls reports whether its errors are those of a caller whose calls did not get to it.
func (s Suspect) isOfUnansweredCalls() bool { return s.Kind == KindErrors && s.Caller != "" }

// setDirection fills in what follows from the sign of its finding.
func (s *Suspect) setDirection() {
	words := [2]string{More, Fewer}
	if s.IsTime() {
		words = [2]string{Slower, Faster}
	} else if s.Kind == KindSilence {
		words = [2]string{Stopped, Began}
	}
	s.Change, s.Before, s.After = words[0], s.finding.usual, s.finding.unusual
	if !s.IsWorse() {
		s.Change, s.Before, s.After = words[1], s.After, s.Before
	}
	if s.IsTime() {
		s.BeforeNanos, s.AfterNanos = uint64(s.Before), uint64(s.After)
	}
}

func (s Suspect) reversed() Suspect {
	s.finding.logRatio, s.Ratio = -s.finding.logRatio, 1/s.Ratio
	s.setDirection()
	return s
}

func short(text string) string { return textfmt.Short(text, 100) }

// Brief says in a few words what the service did.
func (s Suspect) Brief() string {
	service := short(s.Service)
	if s.System != "" {
		service += " on " + short(s.System)
	}
	if s.IsWholeSystem {
		service = "the system " + short(s.System)
	}
	switch {
	case s.Kind == KindTraffic:
		return "all traffic fell"
	case s.isOfUnansweredCalls():
		return service + " was out of reach for " + s.Change + " calls"
	case s.IsTime():
		return service + " was " + s.Change
	case s.Kind == KindErrors:
		return service + " had " + s.Change + " errors"
	case s.Kind == KindFanout:
		return service + " made " + s.Change + " calls"
	case s.IsWorse():
		return service + " fell silent"
	}
	return service + " began to write spans"
}

// String is the sentence that tells of s, without its full stop.
func (s Suspect) String() string {
	var what string
	switch s.Kind {
	case KindTraffic:
		return fmt.Sprintf("%s: it went from %.3g to %.3g traces a second, and no service stands out", s.Brief(), s.Before, s.After)
	case KindErrors:
		whose := "its"
		if s.isOfUnansweredCalls() {
			whose = short(s.Caller) + "'s"
		}
		if s.ErrorType != "" {
			what = ", mostly with " + short(s.ErrorType)
		}
		return fmt.Sprintf("%s: the failures of %s %s went from %s to %s%s", s.Brief(), whose, short(s.Name), textfmt.Percent(s.Before), textfmt.Percent(s.After), what)
	case KindSilence:
		if s.IsWorse() {
			what = ", so it was down or its dump is missing"
		}
		if s.IsWholeSystem {
			return fmt.Sprintf("%s: the share of all traces with its %s went from %s to %s%s", s.Brief(), short(s.Service), textfmt.Percent(s.Before), textfmt.Percent(s.After), what)
		}
		return fmt.Sprintf("%s: its share of all traces went from %s to %s%s", s.Brief(), textfmt.Percent(s.Before), textfmt.Percent(s.After), what)
	case KindFanout:
		return fmt.Sprintf("%s: its %s went from %.0f to %.0f calls of %s, for %s of all transactions", s.Brief(), short(s.Name), s.Before, s.After, short(s.Callee), textfmt.Percent(s.Share))
	case KindHop:
		what = fmt.Sprintf("the hop from %s to its %s", short(s.Caller), short(s.Name))
	case KindCalls:
		what = fmt.Sprintf("most of its calls changed, and the hop to %s", short(s.Name))
	default:
		what = "its own time in " + short(s.Name)
	}
	times := [2]string{textfmt.Duration(s.BeforeNanos), textfmt.Duration(s.AfterNanos)}
	// Where a trace makes a call several times and only some are slow, no call takes as long as their mean.
	if f := s.finding; f.longest > minRatio*f.unusual {
		times[f.worseSide()] = textfmt.Duration(uint64(f.longest)) + " in some calls of a trace"
	}
	return fmt.Sprintf("%s: %s went from %s to %s, for %s of all transactions", s.Brief(), what, times[0], times[1], textfmt.Percent(s.Share))
}

// PrintSome writes the first of some suspects, each on a line after a label.
func PrintSome(w io.Writer, label string, suspects []Suspect) {
	const shown = 2
	for _, s := range suspects[:min(len(suspects), shown)] {
		fmt.Fprintf(w, "%s%v.\n", label, s)
	}
	if more := len(suspects) - shown; more > 0 {
		fmt.Fprintf(w, "%s%d more, which --json lists.\n", label, more)
	}
}

// fewestTraces is about what it takes for even a clean split into two halves to stand out from chance, anywhere in a series.
const fewestTraces = 40

// NothingFound is the sentence for an answer without a suspect.
func NothingFound(traces int) string {
	if traces < fewestTraces {
		return fmt.Sprintf("Too few traces to tell: that takes about %d, and the input has %d.", fewestTraces, traces)
	}
	return fmt.Sprintf("No incident in %s: no service took %g times as long or made as many times its calls, had clearly more errors, or fell silent.",
		textfmt.Count(traces, "trace"), minRatio)
}
