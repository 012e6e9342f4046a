package reader

import (
	"regexp"
	"slices"
	"strings"

	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/translator"
)

// MaxLossLines is how many losses are told for each input.
const MaxLossLines = 20

// Problems tells of the damage in each input, and of each kind of doubt once.
type Problems struct {
	// Quiet tells nothing. Damage is still noted.
	Quiet bool
	// OnProblem, if set, sees each problem of SMF, also with Quiet.
	OnProblem func(delivery.Problem)
	// OnMessage, if set, sees what is told, and the losses beyond MaxLossLines too.
	OnMessage func(input, message string, isLoss bool)

	console Console
	warned  []translator.Reason
	input   string
	losses  int
}

func (p *Problems) beginInput(name string) { p.input, p.losses = name, 0 }

func (p *Problems) endInput() {
	if p.losses > MaxLossLines {
		p.console.Say("%s: %d more losses; for SMF, smftrace inspect lists them all", p.input, p.losses-MaxLossLines)
	}
}

func (p *Problems) report(problem delivery.Problem) {
	if p.OnProblem != nil {
		p.OnProblem(problem)
	}
	if !loss.ToldOnce(problem.Problem) {
		p.lose(problem.Problem)
		return
	}
	if problem.IsLoss() {
		p.console.NoteDamage()
	}
	if !p.Quiet && !slices.Contains(p.warned, problem.Reason) {
		p.warned = append(p.warned, problem.Reason)
		p.tell(AsFlags(problem.Error()), false)
	}
}

func (p *Problems) lose(err error) {
	p.console.NoteDamage()
	if !p.Quiet {
		p.losses++
		p.tell(err.Error(), true)
	}
}

func (p *Problems) tell(message string, isLoss bool) {
	if !isLoss || p.losses <= MaxLossLines {
		p.console.Say("%s: %s", p.input, message)
	}
	if p.OnMessage != nil {
		p.OnMessage(p.input, message, isLoss)
	}
}

var settingName = regexp.MustCompile(`\b(span_kind_base|leap_seconds(_by_system)?|resource_attributes|schema::(file|from))\b`)

// AsFlags rewrites the names of settings in a message as those of their flags.
func AsFlags(message string) string {
	return settingName.ReplaceAllStringFunc(message, func(name string) string {
		return "--" + strings.NewReplacer("::file", "", "::", "-", "_", "-").Replace(name)
	})
}
