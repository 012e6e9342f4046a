package main

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/zosotel/smfreceiver/internal/spool"
	"github.com/zosotel/smfreceiver/test/rig"
)

// A site is the larger Collector with some ready configurations, whose traces and metrics go to backends that discard them.
type site struct {
	*rig.Process
	input, metrics, spool string
	stop                  func()
	peakMiB               float64
}

func startSite(dir, files string, configs []string) (s *site, err error) {
	endpoint := rig.FreeAddress()
	backend, err := startToNop("otlp", fmt.Sprintf("{protocols: {grpc: {endpoint: %q}}}", endpoint), rig.FreeAddress())
	if err != nil {
		return nil, err
	}
	prometheus := rig.Discard()
	state, _ := os.MkdirTemp(dir, "state") // the Collector reports a failure
	s = &site{input: rig.FreeAddress(), metrics: rig.FreeAddress(), spool: filepath.Join(state, "spool")}
	s.stop = func() {
		if s.Process != nil {
			s.Stop(syscall.SIGKILL)
		}
		backend.Stop(syscall.SIGTERM)
		prometheus.Close()
		os.RemoveAll(state)
	}
	_, port, _ := net.SplitHostPort(s.metrics)
	s.Process, err = rig.Start(rig.Collector(rig.Path("bin/otelcol-smf-full"), append(configs, "{receivers::smf::file::settle_time: 100ms, service::telemetry::metrics::level: basic}")...),

		"STATE_DIRECTORY="+state, "SMF_FILES="+files, "SMF_ENDPOINT="+s.input, "HEALTH_ENDPOINT=127.0.0.1:0", "METRICS_HOST=127.0.0.1", "METRICS_PORT="+port,
		"OTLP_ENDPOINT="+endpoint, "PROMETHEUS_URL="+prometheus.URL, "PROMETHEUS_ENDPOINT=127.0.0.1:0", "SMF_HTTP_ENDPOINT=127.0.0.1:0", "HASH_KEY="+strings.Repeat("k", 32),
	)
	if err == nil {
		err = s.AwaitLog(rig.Ready)
	}
	if err != nil {
		s.stop()
	}
	return s, err
}

// work returns the CPU time that the site needs for what feed gives it, until nothing waits in its spool.
func (s *site) work(feed func() error) (o outcome, err error) {
	before, fed := metric(s.metrics, "otelcol_process_cpu_seconds"), make(chan error, 1)
	go func() { fed <- feed() }()
	for isFed := false; ; time.Sleep(250 * time.Millisecond) {
		s.peakMiB = max(s.peakMiB, residentMiB(s.Process))
		if len(fed) > 0 {
			isFed, err = true, <-fed
		}
		if err != nil || isFed && metric(s.metrics, "otelcol_smf_(?:spool_un(?:delivered|counted)_bytes|waiting_points)") == 0 {
			return outcome{cpuSeconds: metric(s.metrics, "otelcol_process_cpu_seconds") - before, memoryMiB: s.peakMiB}, err
		}
	}
}

// untilPointsClose is how long after a dump its metrics are written.
const untilPointsClose = 12 * time.Second

// read makes a dump appear. lingers is for a pipeline that holds spans after it has accepted them.
func (s *site) read(d dump, lingers time.Duration) (outcome, error) {
	link := d.dir + ".link"
	defer os.Remove(link)
	return s.work(func() error {
		err := os.Symlink(d.dir, link)
		if err == nil && !rig.Await(func() bool { time.Sleep(50 * time.Millisecond); return strings.Contains(s.Log(), "File complete") }) {
			err = errors.New("the dump was not read:\n" + s.Log())
		}
		time.Sleep(lingers)
		return err
	})
}

// readAtSite returns a run in which a dump appears at a new site.
func readAtSite(d dump, lingers time.Duration, configs ...string) func() (outcome, error) {
	return func() (outcome, error) {
		s, err := startSite(filepath.Dir(d.dir), d.dir+".link/*.smf", configs)
		if err != nil {
			return outcome{}, err
		}
		defer s.stop()
		return s.read(d, lingers)
	}
}

func measureSampling(d *dumps) error {
	file, err := d.large()
	if err != nil {
		return err
	}
	cpu := func(o outcome) float64 { return o.cpuSeconds * 1e6 / file.spans }
	sampled, otlp := readAtSite(file, untilPointsClose, rig.Config("sampled")), readAtSite(file, 0, rig.Config("otlp"))
	for _, c := range []struct {
		name       string
		own, other func() (outcome, error)
		want       target
	}{
		{"sampled.yaml: CPU time against otlp.yaml", sampled, otlp, atMost(0.3)},
		{"sampled.yaml: with where and unusually_slow, against none", readAtSite(file, untilPointsClose, rig.Config("sampled"), "receivers::smf::sampling::where: [ibm.ims.otma_error_id>0]"),
			readAtSite(file, untilPointsClose, rig.Config("sampled"), "receivers::smf::sampling::unusually_slow: false"), atMost(1.05)},
		{"sampled.yaml: against contrib's sampler and connector", sampled, readAtSite(file, 7*time.Second, rig.Path("test/bench/testdata/contrib.yaml")), atMost(0.4)},
		{"with-allow-list.yaml: CPU time against otlp.yaml", readAtSite(file, 0, rig.Config("otlp"), rig.Config("with-allow-list")), otlp, atMost(1.3)},
	} {
		own, other, ratio, err := byTurns(c.own, c.other, cpu)
		if err != nil {
			return err
		}
		report(c.name, ratio, c.want, "%.1f against %.1f µs a span", own, other)
	}
	return nil
}

// measureFullSpool fills the default spool over TCP, which takes over 100 GB of MQ's spans.
func measureFullSpool(l load, dir string) error {
	s, err := startSite(dir, filepath.Join(dir, "none"), []string{rig.Config("sampled")})
	if err != nil {
		return err
	}
	defer s.stop()
	fresh, sample := newFreshLoad(l), int(1e6/l.spans)
	var micros []float64
	for _, share := range []float64{0.09, 0.97} {
		for err == nil && metric(s.metrics, "otelcol_smf_spool_usage") < share {
			_, err = s.work(func() error { return fresh.send(s.input, sample) })
		}
		var runs []float64
		for n := 0; n < 3 && err == nil; n++ {
			var o outcome
			o, err = s.work(func() error { return fresh.send(s.input, sample) })
			runs = append(runs, o.cpuSeconds*1e6/(float64(sample)*l.spans))
		}
		if err != nil {
			return err
		}
		micros = append(micros, median(runs))
	}
	report("sampled.yaml: CPU time with a full spool against a tenth", micros[1]/micros[0], atMost(1.3), "%.1f against %.1f µs a span", micros[1], micros[0])
	report("sampled.yaml: peak MiB, until the spool is full", s.peakMiB, atMost(256), "")
	report("sampled.yaml: bytes of spool for a span", spool.DefaultMaxBytes/metric(s.metrics, "otelcol_smf_records")*float64(len(l.records()))/l.spans, target{}, "a little too few, since the oldest have gone")

	if err := measureLookUp(s.spool, fresh.lastTrace, fresh.now.Add(-time.Hour), "a full spool"); err != nil {
		return err
	}

	failing, err := startSite(dir, filepath.Join(dir, "none"), []string{rig.Config("sampled")})
	if err != nil {
		return err
	}
	defer failing.stop()
	fresh = newFreshLoad(l.failing())
	o, err := failing.work(func() error { return fresh.send(failing.input, 2*sample) })
	report("sampled.yaml: peak MiB, when every trace fails", o.memoryMiB, atMost(256), "")
	return err
}

// send waits for the receipt.
func (f *freshLoad) send(address string, repeats int) error {
	conn, err := net.Dial("tcp", address)
	if err != nil {
		return err
	}
	defer conn.Close()
	for n := 0; n < repeats && err == nil; n++ {
		_, err = conn.Write(f.next())
	}
	if err = errors.Join(err, conn.(*net.TCPConn).CloseWrite()); err == nil {
		_, err = io.Copy(io.Discard, conn)
	}
	return err
}
