package main

import (
	"errors"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/zosotel/smfreceiver/test/rig"
)

const oneCore, twoCores = "GOMAXPROCS=1", "GOMAXPROCS=2"

// tool returns a run of smftrace, whose output is thrown away. If watchMemory is set, that slows it.
func (r release) tool(env string, watchMemory bool, args ...string) func() (outcome, error) {
	return func() (o outcome, err error) {
		began := time.Now()
		p, err := rig.Start(exec.Command(filepath.Join(r.root, "bin/smftrace"), args...), env)
		if err != nil {
			return o, err
		}
		for size := 1.0; watchMemory && size > 0; time.Sleep(20 * time.Millisecond) {
			size = residentMiB(p)
			o.memoryMiB = max(o.memoryMiB, size)
		}
		if p.Stop(0) > 1 {
			return o, errors.New(p.Log())
		}
		o.seconds, o.cpuSeconds = time.Since(began).Seconds(), (p.ProcessState.UserTime() + p.ProcessState.SystemTime()).Seconds()
		return o, nil
	}
}

func measureTool(d *dumps) error {
	large, errLarge := d.large()
	small, errSmall := d.small()
	if err := errors.Join(errLarge, errSmall); err != nil {
		return err
	}
	tool := thisRelease().tool
	rate := func(o outcome) float64 { return small.spans / o.seconds }
	convert := tool(twoCores, false, "convert", small.path)
	fast, slow, ratio, err := byTurns(convert, tool(oneCore, false, "convert", small.path), rate)
	if err != nil {
		return err
	}
	report("smftrace convert: two cores against one", ratio, atLeast(1.5), "%.0f against %.0f spans a second", fast, slow)

	fast, slow, ratio, err = byTurns(tool(twoCores, false, "stats", small.path), convert, rate)
	if err != nil {
		return err
	}
	report("smftrace stats: speed against convert", ratio, atLeast(1), "%.0f against %.0f spans a second", fast, slow)

	seconds := func(o outcome) float64 { return o.seconds }
	slow, fast, ratio, err = byTurns(tool(twoCores, false, "explain", large.path), tool(twoCores, false, "stats", large.path), seconds)
	if err != nil {
		return err
	}
	report("smftrace explain: time against stats, on 1 GB", ratio, target{}, "%.2f against %.2f s", slow, fast)

	if err := measureQuestions(large); err != nil {
		return err
	}

	for _, c := range []struct {
		name  string
		limit float64
		args  []string
	}{
		{"convert", 128, []string{"convert"}}, {"convert --format jaeger", 128, []string{"convert", "--format", "jaeger"}}, {"report", 256, []string{"report", "-o", "-"}},
		{"stats", 128, []string{"stats"}}, {"explain", 128, []string{"explain"}},
	} {
		o, err := tool(twoCores, true, append(c.args, large.path)...)()
		if err != nil {
			return err
		}
		report("smftrace "+c.name+": peak MiB on 1 GB", o.memoryMiB, atMost(c.limit), "%.1f s", o.seconds)
	}
	return nil
}

// measureQuestions compares the commands that need only outlines with one that translates every span.
func measureQuestions(d dump) error {
	run := func(args ...string) func() (outcome, error) {
		return thisRelease().tool(twoCores, false, append(args, d.path)...)
	}
	for _, c := range []struct {
		name string
		want target
		args []string
	}{
		{"show --trace", atMost(0.2), []string{"show", "--trace", d.oneTrace}},
		{"stats", atMost(0.35), []string{"stats"}},
		{"changes", atMost(0.5), []string{"changes"}},
		{"stats --value", target{}, []string{"stats", "--value", "ORDER4711"}},
		{"convert --since", target{}, []string{"convert", "--format", "otlp-proto", "--since", "2100-01-01"}},
	} {
		own, other, ratio, err := byTurns(run(c.args...), run("convert", "--format", "otlp-proto"), func(o outcome) float64 { return o.cpuSeconds * 1e6 / d.spans })
		if err != nil {
			return err
		}
		report("smftrace "+c.name+": CPU time against convert", ratio, c.want, "%.1f against %.1f µs a span", own, other)
	}
	return nil
}
