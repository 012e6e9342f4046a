package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"

	"github.com/zosotel/smfreceiver/test/rig"
)

// countSpans returns the spans of the traces that smftrace selects.
func countSpans(args ...string) (count float64, err error) {
	out, err := exec.Command(rig.Path("bin/smftrace"), append([]string{"stats", "--json", "--limit", "0"}, args...)...).Output()
	if err != nil {
		return 0, err
	}
	var stats struct{ Operations []struct{ Count float64 } }
	err = json.Unmarshal(out, &stats)
	for _, operation := range stats.Operations {
		count += operation.Count
	}
	return count, err
}

// measureSampling reads 3 million spans at full speed with sampled.yaml. Only the failed traces are to be kept, so their spans can be counted beforehand.
func measureSampling(dir string) error {
	night, err := writeNight(dir, 3)
	if err != nil {
		return err
	}
	defer os.Remove(night)
	all, errAll := countSpans(night)
	wanted, errWanted := countSpans("--errors", night)
	state, errState := os.MkdirTemp(dir, "state")
	if err := errors.Join(errAll, errWanted, errState); err != nil {
		return err
	}

	endpoint, metrics := rig.FreeAddress(), rig.FreeAddress()
	backend, err := startToNop("otlp", fmt.Sprintf("{protocols: {grpc: {endpoint: %q}}}", endpoint), metrics)
	if err != nil {
		return err
	}
	defer backend.Stop(syscall.SIGTERM)
	_, port, _ := net.SplitHostPort(rig.FreeAddress())
	p, err := rig.Start(rig.Collector(rig.Path("bin/otelcol-smf-full"), rig.Config("sampled"), "receivers::smf::file::settle_time: 100ms"),
		"STATE_DIRECTORY="+state, "SMF_FILES="+night, "SMF_ENDPOINT=127.0.0.1:0", "HEALTH_ENDPOINT=127.0.0.1:0", "PROMETHEUS_ENDPOINT=127.0.0.1:0",
		"METRICS_PORT="+port, "OTLP_ENDPOINT="+endpoint, "KEEP_PERCENT=0", "KEEP_SLOWER_THAN_MS=3600000")
	if err != nil {
		return err
	}
	defer p.Stop(syscall.SIGTERM)

	began, peak := time.Now(), 0.0
	if !rig.Await(func() bool {
		time.Sleep(100 * time.Millisecond)
		peak = max(peak, residentMiB(p))
		return strings.Contains(p.Log(), "File complete")
	}) {
		return errors.New("the dump was not read:\n" + p.Log())
	}
	seconds := time.Since(began).Seconds()
	rig.Await(func() bool { return accepted(metrics) >= wanted })
	kept := accepted(metrics)

	report("sampled.yaml: share of the failed traces' spans kept", kept/wanted, atLeast(1), "%.0f of %.0f, among %.0f", kept, wanted, all)
	report("sampled.yaml: thousands of spans a second", all/seconds/1000, target{}, "%.0f s", seconds)
	report("sampled.yaml: peak MiB", peak, target{}, "")
	return nil
}
