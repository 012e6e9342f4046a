package main

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/zosotel/smfreceiver/test/rig"
)

// A release is a built checkout.
type release struct{ name, root string }

func thisRelease() release { return release{root: rig.Path("")} }

// checkOut builds the programs of a commit.
func checkOut(commit, dir string) (release, error) {
	r := release{commit, filepath.Join(dir, "against")}
	fmt.Printf("Building %q.\n", commit)
	const script = `mkdir "$1" && git archive --end-of-options "$0" | tar -x -C "$1" && make -C "$1" build`
	cmd := exec.Command("sh", "-c", script, commit, r.root)
	cmd.Dir = rig.Path("")
	if out, err := cmd.CombinedOutput(); err != nil {
		return r, fmt.Errorf("cannot build %q: %w\n%s", commit, err, out)
	}
	return r, nil
}

// whole returns a run of a release's Collector with its own otlp.yaml and some more settings, from a file to a second Collector.
func (r release) whole(d dump, settings ...string) func() (outcome, error) {
	return func() (o outcome, err error) {
		endpoint, metrics := rig.FreeAddress(), rig.FreeAddress()
		backend, err := startToNop("otlp", fmt.Sprintf("{protocols: {grpc: {endpoint: %q}}}", endpoint), metrics)
		if err != nil {
			return o, err
		}
		defer backend.Stop(syscall.SIGTERM)
		state, err := os.MkdirTemp(filepath.Dir(d.dir), "state")
		if err != nil {
			return o, err
		}
		_, port, _ := net.SplitHostPort(rig.FreeAddress())
		configs := append([]string{filepath.Join(r.root, "distribution/config/otlp.yaml"), "receivers::smf::file::settle_time: 100ms"}, settings...)
		p, err := rig.Start(rig.Collector(filepath.Join(r.root, "bin/otelcol-smf"), configs...), "STATE_DIRECTORY="+state, "SMF_FILES="+d.path,
			"SMF_ENDPOINT=127.0.0.1:0", "HEALTH_ENDPOINT=127.0.0.1:0", "METRICS_PORT="+port, "OTLP_ENDPOINT="+endpoint)
		if err != nil {
			return o, err
		}
		began := time.Now()
		isDone := func() bool {
			time.Sleep(15 * time.Millisecond) // copying a long log takes time from the Collector
			return strings.Count(p.Log(), "File complete") >= d.files
		}
		if !rig.Await(isDone) {
			err = errors.New("the files were not read:\n" + p.Log())
		}
		o.seconds = time.Since(began).Seconds()
		p.Stop(syscall.SIGTERM)
		o.cpuSeconds = cpuSeconds(p)
		if got := accepted(metrics); err == nil && got != d.spans && got != 0 {
			err = fmt.Errorf("the backend got %.0f spans of %.0f:\n%s", got, d.spans, p.Log())
		}
		return o, errors.Join(err, os.RemoveAll(state))
	}
}

const discard = "{exporters: {nop: }, service: {pipelines: {traces: {exporters: [nop]}}}}"

func measureSmallFiles(d *dumps, this, against release) error {
	files, err := writeSmallFiles(d.dir, 5000)
	if err != nil {
		return err
	}
	defer os.RemoveAll(files.dir)
	other := this
	if against.name != "" {
		other = against
	}
	now, then, ratio, err := byTurns(this.whole(files, discard), other.whole(files, discard), func(o outcome) float64 { return o.seconds })
	if err != nil {
		return err
	}
	report("seconds for 5,000 small files", now, target{}, "")
	if against.name != "" {
		report("5,000 small files: time against the other commit", ratio, atMost(1), "%.2f against %.2f s", now, then)
	}
	return nil
}

func compression(name string) string { return "exporters::otlp_grpc::compression: " + name }

// measureCost tells where the time goes by leaving out one stage after another.
func measureCost(d *dumps, against release) error {
	file, err := d.of(400e6)
	if err != nil {
		return err
	}
	this := thisRelease()
	cpu := func(o outcome) float64 { return o.cpuSeconds * 1e6 / file.spans }
	toNop := this.whole(file, discard)
	plain, receiving, _, errPlain := byTurns(this.whole(file, compression("none")), toNop, cpu)
	zstd, gzip, _, errPacked := byTurns(this.whole(file, compression("zstd")), this.whole(file), cpu)
	if err := errors.Join(errPlain, errPacked); err != nil {
		return err
	}
	report("whole cost: µs of CPU time a span, with otlp.yaml", gzip, target{}, "receiving %.1f, marshalling and sending %.1f, gzip %.1f", receiving, plain-receiving, gzip-plain)
	report("whole cost: the same with zstd", zstd, target{}, "zstd %.1f", zstd-plain)
	report("whole cost: the same without compression", plain, target{}, "")
	report("whole cost: receiving alone", receiving, target{}, "")
	if err := measureSmallFiles(d, this, against); err != nil || against.name == "" {
		return err
	}

	for _, name := range []string{"gzip", "zstd"} {
		now, then, ratio, err := byTurns(this.whole(file, compression(name)), against.whole(file), cpu)
		if err != nil {
			return err
		}
		report("whole cost with "+name+", against the other commit", ratio, target{}, "%.1f against %.1f µs a span", now, then)
	}
	return nil
}
