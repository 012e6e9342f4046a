package main

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/zosotel/smfreceiver/test/rig"
)

// An experiment is one run of the built Collector, from one receiver to nop.
type experiment struct {
	receiver, settings string
	env                []string
	feed               func() error
	after              func() // if set, undoes the feed
	spans              float64
	watchMemory        bool
}

type outcome struct {
	seconds, cpuSeconds float64 // from the feed's start until all was accepted; for the whole process
	memoryMiB           float64 // the Collector's growth, or the tool's peak
}

func accepted(address string) float64 { return metric(address, "otelcol_receiver_accepted_spans") }

// metric adds up the series of those of a Collector's own metrics whose names match a pattern.
func metric(address, pattern string) (total float64) {
	response, err := http.Get("http://" + address + "/metrics")
	if err != nil {
		return 0
	}
	defer response.Body.Close()
	page, _ := io.ReadAll(response.Body)
	for _, match := range regexp.MustCompile(`(?m)^`+pattern+`\S* (\S+)$`).FindAllSubmatch(page, -1) {
		count, _ := strconv.ParseFloat(string(match[1]), 64)
		total += count
	}
	return total
}

// residentMiB returns 0 for a process that has ended.
func residentMiB(p *rig.Process) float64 {
	out, _ := exec.Command("ps", "-o", "rss=", "-p", fmt.Sprint(p.Process.Pid)).Output()
	kib, _ := strconv.ParseFloat(strings.TrimSpace(string(out)), 64)
	return kib / 1024
}

// startToNop starts a Collector that counts what one receiver gets, and throws it away.
func startToNop(receiver, settings, metrics string, env ...string) (*rig.Process, error) {
	host, port, _ := net.SplitHostPort(metrics)
	p, err := rig.Start(rig.Collector(rig.Path("bin/otelcol-smf"), fmt.Sprintf(`{
		receivers: {%s: %s}, exporters: {nop: }, service: {pipelines: {traces: {receivers: [%[1]s], exporters: [nop]}},
		telemetry: {metrics: {level: basic, readers: [{pull: {exporter: {prometheus: {host: %[3]s, port: %s}}}}]}}}}`,
		receiver, settings, host, port)), env...)
	if err != nil {
		return nil, err
	}
	if err := p.AwaitLog(rig.Ready); err != nil {
		p.Stop(syscall.SIGKILL)
		return nil, err
	}
	return p, nil
}

func cpuSeconds(ended *rig.Process) float64 {
	return (ended.ProcessState.UserTime() + ended.ProcessState.SystemTime()).Seconds()
}

func (e experiment) run() (o outcome, err error) {
	metrics := rig.FreeAddress()
	p, err := startToNop(e.receiver, e.settings, metrics, e.env...)
	if err != nil {
		return o, err
	}
	defer func() {
		p.Stop(syscall.SIGTERM)
		if e.after != nil {
			e.after()
		}
		o.cpuSeconds = cpuSeconds(p)
	}()

	idle, began := residentMiB(p), time.Now()
	if err := e.feed(); err != nil {
		return o, err
	}
	for done := 0.0; done < e.spans; done = accepted(metrics) {
		// Asking costs CPU time on both sides, so ask seldom until the end is near.
		pause := 20 * time.Millisecond
		if done > 0 && !e.watchMemory {
			pause = min(max(time.Duration(float64(time.Since(began))*(e.spans/done-1)/2), 5*time.Millisecond), 500*time.Millisecond)
		}
		time.Sleep(pause)
		if time.Since(began) > rig.Timeout {
			return o, errors.New("the Collector did not accept all spans:\n" + p.Log())
		}
		if e.watchMemory {
			o.memoryMiB = max(o.memoryMiB, residentMiB(p)-idle)
		}
	}
	o.seconds = time.Since(began).Seconds()
	return o, nil
}

func (e experiment) with(env ...string) experiment {
	e.env = env
	return e
}

// byTurns is compare for runs of programs.
func byTurns(a, b func() (outcome, error), figure func(outcome) float64) (ofA, ofB, ratio float64, err error) {
	var as, bs, ratios []float64
	for range 3 {
		first, errA := a()
		second, errB := b()
		if err := errors.Join(errA, errB); err != nil {
			return 0, 0, 0, err
		}
		as, bs, ratios = append(as, figure(first)), append(bs, figure(second)), append(ratios, figure(first)/figure(second))
	}
	return median(as), median(bs), median(ratios), nil
}
