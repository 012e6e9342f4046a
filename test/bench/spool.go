package main

import (
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"github.com/zosotel/smfreceiver/test/rig"
)

const jaegerWithBadger = `
extensions:
  jaeger_storage: {backends: {disk: {badger: {ephemeral: false, directories: {keys: %[1]q, values: %[1]q}, ttl: {spans: 72h}}}}}
  jaeger_query: {storage: {traces: disk}, http: {endpoint: %q}, grpc: {endpoint: %q}}
receivers:
  otlp: {protocols: {http: {endpoint: %q}}}
exporters:
  jaeger_storage_exporter: {trace_storage: disk}
service:
  extensions: [jaeger_storage, jaeger_query]
  pipelines:
    traces: {receivers: [otlp], exporters: [jaeger_storage_exporter]}
`

// A store is what keeping a dump has cost.
type store struct{ cpuSeconds, bytes, lookUpSeconds float64 }

func bytesIn(directory string) (bytes float64) {
	_ = filepath.WalkDir(directory, func(_ string, entry fs.DirEntry, _ error) error { // a missing directory shows as 0
		if info, err := entry.Info(); err == nil && !entry.IsDir() {
			bytes += float64(info.Size())
		}
		return nil
	})
	return bytes
}

// storeInJaeger measures the disk after a clean stop, since Badger's files are sparse while it runs.
func storeInJaeger(d dump) (s store, err error) {
	directory, query, otlp := d.dir+".badger", rig.FreeAddress(), rig.FreeAddress()
	defer os.RemoveAll(directory)
	p, err := rig.Start(rig.Collector(rig.Path("build/tools/jaeger"), fmt.Sprintf(jaegerWithBadger, directory, query, rig.FreeAddress(), otlp)), "OTEL_TRACES_SAMPLER=always_off")
	if err != nil {
		return s, err
	}
	err = p.AwaitLog(rig.Ready)
	if err == nil {
		err = exec.Command(rig.Path("bin/smftrace"), "send", "--timeout", "10m", "--to", "http://"+otlp, d.path).Run()
	}
	var lookUps []float64
	for range 5 {
		began := time.Now()
		response, errGet := http.Get("http://" + query + "/api/traces/" + d.oneTrace)
		if errGet == nil && response.StatusCode != http.StatusOK {
			errGet = errors.New("the trace is not in Jaeger")
		}
		if response != nil {
			_ = response.Body.Close()
		}
		lookUps, err = append(lookUps, time.Since(began).Seconds()), errors.Join(err, errGet)
	}
	p.Stop(syscall.SIGTERM)
	return store{cpuSeconds(p), bytesIn(directory), median(lookUps)}, err
}

// measureStore compares the spool with a trace store, on some 140,000 of MQ's spans.
func measureStore(d *dumps) error {
	file, err := d.of(350e6)
	if err != nil {
		return err
	}
	s, err := startSite(d.dir, file.dir+".link/*.smf", []string{rig.Config("sampled")})
	if err != nil {
		return err
	}
	defer s.stop()
	own, err := s.read(file, untilPointsClose)
	if err != nil {
		return err
	}
	report("sampled.yaml: peak MiB", own.memoryMiB, atMost(128), "")
	if err := measureLookUp(s.spool, file.oneTrace, freshStart.Add(10*time.Second), fmt.Sprintf("%.0f spans", file.spans)); err != nil {
		return err
	}
	jaeger, err := storeInJaeger(file)
	if err != nil {
		return err
	}
	report("Jaeger with Badger: CPU time against sampled.yaml", jaeger.cpuSeconds/own.cpuSeconds, atLeast(2),
		"%.0f against %.1f µs a span", jaeger.cpuSeconds*1e6/file.spans, own.cpuSeconds*1e6/file.spans)
	report("Jaeger with Badger: disk against the spool", jaeger.bytes/bytesIn(s.spool), atLeast(2),
		"%.0f against %.0f bytes a span", jaeger.bytes/file.spans, bytesIn(s.spool)/file.spans)
	report("Jaeger with Badger: ms for one trace", jaeger.lookUpSeconds*1e3, target{}, "")
	return nil
}

// measureLookUp asks a spool for one trace, and for the second of a freshLoad that starts at since.
func measureLookUp(spool, trace string, since time.Time, size string) error {
	tool, ms := thisRelease().tool, func(o outcome) float64 { return o.seconds * 1e3 }
	lookUp, start, _, err := byTurns(tool(twoCores, false, "show", "--trace", trace, spool), tool(twoCores, false, "show", "--help"), ms)
	if err != nil {
		return err
	}
	report("show --trace: ms beyond its start, on "+size, lookUp-start, atMost(10), "%.1f in all", lookUp)
	period, _, _, err := byTurns(tool(twoCores, false, "stats", "--since", since.Format(time.RFC3339), "--until", since.Add(time.Second).Format(time.RFC3339), spool),
		tool(twoCores, false, "show", "--help"), ms)
	report("stats on a period of 1,000 spans: ms, on "+size, period, target{}, "")
	return err
}
