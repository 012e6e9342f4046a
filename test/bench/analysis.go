package main

import (
	"os"
	"path/filepath"
	"strconv"
)

// tracesInAMillionSpans is that of the night workload.
const tracesInAMillionSpans = 242_000

// writeNight returns the path of a made-up dump of about a million spans.
func writeNight(dir string) (string, error) {
	path, count := filepath.Join(dir, "night.smf"), strconv.Itoa(tracesInAMillionSpans)
	_, err := thisRelease().tool(twoCores, false, "generate", "--workload", "night", "--count", count, "--foreign", "0", "-o", path)()
	return path, err
}

// An analysis is a command of a release's tool.
type analysis struct {
	release
	args []string
}

func measureAnalysis(dir string, against release) error {
	night, err := writeNight(dir)
	if err != nil {
		return err
	}
	defer os.Remove(night)
	of := func(r release, args ...string) analysis { return analysis{r, append(args, night)} }
	this := thisRelease()
	stats, changes, diff := of(this, "stats"), of(this, "changes"), of(this, "diff", "--at", "2026-03-04")

	type comparison struct {
		name         string
		own, other   analysis
		time, memory target
	}
	comparisons := []comparison{
		{"stats against explain", stats, of(this, "explain"), target{}, target{}},
		{"changes against explain", changes, of(this, "explain"), atMost(2), target{}},
		{"diff against explain", diff, of(this, "explain"), atMost(2), target{}},
	}
	if against.name != "" {
		comparisons = append(comparisons,
			comparison{"stats against the other commit's", stats, of(against, "stats"), atMost(1), target{}},
			comparison{"changes against the other explain", changes, of(against, "explain"), atMost(2), atMost(1)},
			comparison{"diff against the other explain", diff, of(against, "explain"), atMost(2), atMost(1)})
	}
	for _, c := range comparisons {
		own, other, ratio, err := byTurns(c.own.run(false), c.other.run(false), func(o outcome) float64 { return o.seconds })
		if err != nil {
			return err
		}
		report(c.name+": time", ratio, c.time, "%.2f against %.2f s, on a million spans", own, other)
		own, other, ratio, err = byTurns(c.own.run(true), c.other.run(true), func(o outcome) float64 { return o.memoryMiB })
		if err != nil {
			return err
		}
		report(c.name+": peak memory", ratio, c.memory, "%.0f against %.0f MiB", own, other)
	}
	return nil
}

func (a analysis) run(watchMemory bool) func() (outcome, error) {
	return a.tool(twoCores, watchMemory, a.args...)
}
