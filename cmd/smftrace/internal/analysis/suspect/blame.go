package suspect

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"
)

// blame attributes each finding to a service, and keeps the strongest for each service.
func (c *comparison) blame(findings []finding) (suspects, lesser []Suspect) {
	var silent []string // or no longer so
	for _, f := range findings {
		if f.kind == KindSilence {
			silent = append(silent, f.service)
		}
	}
	byService := map[string][]Suspect{}
	for _, f := range findings {
		// The time of children that wrote no spans looks like their parent's own.
		if (f.kind == KindOwn || f.kind == KindHop) && slices.ContainsFunc(silent, func(callee string) bool { return c.isOwnTimeOfCaller(f, callee) }) {
			continue
		}
		s := c.describe(f)
		byService[s.Service] = append(byService[s.Service], s)
	}
	var all []Suspect
	for _, ofOne := range byService {
		s := strongest(ofOne)
		s.isUnreached = slices.ContainsFunc(ofOne, func(other Suspect) bool {
			return other.isOfUnansweredCalls() && other.IsWorse() == s.IsWorse()
		})
		all = append(all, s)
	}
	slices.SortFunc(all, byWeight)

	suspects, lesser = []Suspect{}, []Suspect{}
	for _, s := range all {
		if s.finding.isLarge() {
			suspects = append(suspects, s)
		} else {
			lesser = append(lesser, s)
		}
	}
	return onceForEachSystem(c.causesFirst(suspects)), lesser
}

// onceForEachSystem lets the first of its services stand for a system that is silent as a whole.
func onceForEachSystem(suspects []Suspect) []Suspect {
	isNamed := map[string]bool{}
	return slices.DeleteFunc(suspects, func(s Suspect) bool {
		again := s.IsWholeSystem && isNamed[s.System]
		isNamed[s.System] = isNamed[s.System] || s.IsWholeSystem
		return again
	})
}

// strongest returns the first by byWeight. But if a slowdown of the same service hits over twice as many traces as its
// errors do, the errors are probably timeouts, and the slowdown is returned.
func strongest(suspects []Suspect) Suspect {
	slices.SortFunc(suspects, byWeight)
	first := suspects[0]
	for _, s := range suspects {
		if first.Kind == KindErrors && s.IsTime() && s.finding.isLarge() && s.IsWorse() == first.IsWorse() && s.Share > 2*first.Share {
			return s
		}
	}
	return first
}

func (c *comparison) isOwnTimeOfCaller(f finding, callee string) bool {
	if f.kind == KindHop { // the span that makes it may have had more children
		return c.calls.has(f.caller.service, callee)
	}
	return c.calls.hasFrom(f.operation, callee)
}

// byWeight orders large changes before small ones, and deteriorations before improvements.
// Within those, a service that calls do not reach comes first, then silence, then errors, and then the greatest ratio.
func byWeight(a, b Suspect) int {
	class := func(s Suspect) (class int) {
		for _, comesFirst := range []bool{s.finding.isLarge(), s.IsWorse(), s.isUnreached, s.Kind == KindSilence, s.Kind == KindErrors} {
			class *= 2
			if !comesFirst {
				class++
			}
		}
		return class
	}
	size := func(s Suspect) float64 {
		if s.Kind == KindSilence || s.Kind == KindErrors {
			return s.Share
		}
		return s.finding.size()
	}
	return cmp.Or(class(a)-class(b), cmp.Compare(size(b), size(a)), cmp.Compare(a.Service, b.Service), cmp.Compare(a.finding.hash(), b.finding.hash()))
}

// causesFirst moves a suspect to the front if it can explain the one that is first. It repeats that until none can.
func (c *comparison) causesFirst(suspects []Suspect) []Suspect {
	reaches := func(from, to Suspect) bool { return c.calls.reaches(from.Service, to.Service) }
	hasFailingCaller := func(callee Suspect) bool {
		return slices.ContainsFunc(suspects, func(s Suspect) bool {
			return s.Kind == KindErrors && c.calls.hasFrom(s.finding.operation, callee.Service)
		})
	}
	leadsTo := func(cause, effect Suspect) bool {
		switch {
		case cause.IsWorse() != effect.IsWorse(), effect.isUnreached && !cause.isUnreached:
			return false
		case effect.Kind == KindErrors: // a caller fails when it gets no answer in time
			return cause.IsTime() && reaches(effect, cause)
		case effect.Kind == KindSilence && cause.Kind == KindSilence: // nobody is left to call it, or the work ends at the call that fails
			return reaches(cause, effect) && !reaches(effect, cause) || hasFailingCaller(cause) && !hasFailingCaller(effect)
		case effect.Kind == KindSilence: // the work fails before it comes that far, unless it fails in calling this very service
			isFailingCall := func(s Suspect) bool { return s.Kind == KindErrors && c.calls.has(s.Service, effect.Service) }
			return cause.Kind == KindErrors && !slices.ContainsFunc(suspects, isFailingCall) && cause.Share >= effect.Share/2
		}
		return false
	}
	for moved := 1; moved < len(suspects); moved++ {
		at := slices.IndexFunc(suspects[moved:], func(s Suspect) bool { return leadsTo(s, suspects[0]) })
		if at < 0 {
			break
		}
		cause := suspects[moved+at]
		suspects = slices.Insert(slices.Delete(suspects, moved+at, moved+at+1), 0, cause)
	}
	return suspects
}

// commonDelay returns the median of the delays that were added to a service's outgoing hops. If it calls only one
// service, its incoming hops count as a second, since one slow hop could be the fault of either end.
func (c *comparison) commonDelay(service string, sign float64) float64 {
	var delays []float64
	inward := 0.0
	for pair, delay := range c.delays {
		if pair[0] == service {
			delays = append(delays, sign*delay)
		} else if pair[1] == service {
			inward = max(inward, sign*delay)
		}
	}
	if len(delays) < 2 {
		delays = append(delays, inward)
	}
	slices.Sort(delays)
	return delays[(len(delays)-1)/2]
}

// othersAreLate is false if a service calls some other one than callee, and that hop has not changed as much.
func (c *comparison) othersAreLate(service, callee string, delay float64) bool {
	for pair, other := range c.delays {
		if pair[0] == service && pair[1] != callee && other/delay < 0.5 {
			return false
		}
	}
	return true
}

// shareOfAll returns the share of all traces of the worse period that a finding affects.
func (c *comparison) shareOfAll(f finding) float64 {
	worse := f.worseSide()
	return f.affected * f.traces[worse] / max(c.traces[worse], 1)
}

// unreached returns the service that most of the calls were meant for, if an operation's new errors are calls that got to none.
func (c *comparison) unreached(f finding) (callee string) {
	sign, changes := math.Copysign(1, f.logRatio), c.unanswered[f.operation.folded()]
	most := c.shareOfAll(f) / 2
	for _, service := range slices.Sorted(maps.Keys(changes)) {
		if sign*changes[service] >= most {
			callee, most = service, sign*changes[service]
		}
	}
	return callee
}

func (c *comparison) describe(f finding) Suspect {
	s := Suspect{Service: f.service, Kind: f.kind, Name: f.shown, Ratio: math.Exp(f.logRatio), P: f.p, finding: f}
	switch f.kind {
	case KindHop:
		// A network adds the same time to each hop, whatever that took before. One that needs two round trips gets it twice.
		const mostCrossings = 2.5
		s.Caller = f.caller.service
		// A delay in all that leaves a service shows on the way out of its calls. One at the other end would show on the way back.
		const mostOfIt = 0.75
		sign := math.Copysign(1, f.logRatio)
		isOnTheWayOut := f.delay() != 0 && sign*c.waysOut[f.measure] >= mostOfIt*math.Abs(f.delay()) && c.othersAreLate(s.Caller, f.service, f.delay())
		if isOnTheWayOut || math.Abs(f.delay()) <= mostCrossings*c.commonDelay(s.Caller, sign) {
			s.Service, s.Kind, s.Name, s.Caller = s.Caller, KindCalls, f.service, ""
		}
	case KindFanout:
		s.Service, s.Name, s.Callee = f.caller.service, f.caller.shown, strings.TrimSpace(f.service+" "+f.shown)
	case KindErrors:
		s.ErrorType = c.errorTypes[f.operation.folded()].text
		if callee := c.unreached(f); callee != "" {
			s.Service, s.Caller = callee, f.service
		}
	case KindSilence:
		written := c.written[f.detail]
		s.System, s.IsWholeSystem = f.detail, f.detail != "" && min(written[0], written[1])*silentFactor*silentFactor < max(written[0], written[1])
	}
	s.setDirection()
	s.Share = f.affected
	if f.kind != KindSilence {
		s.Share = min(c.shareOfAll(f), 1)
	}
	return s
}
