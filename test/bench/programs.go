package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace/ptraceotlp"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/test/rig"
)

// A dumpSet is a directory of files that each repeat a load.
type dumpSet struct {
	dir     string
	paths   []string
	repeats int // in all
	spans   float64
}

func writeDumps(l load, dir string, files, size int) (set dumpSet, err error) {
	each := max(size/files/len(l.data), 1)
	set = dumpSet{repeats: each * files, spans: l.spans * float64(each*files)}
	if set.dir, err = os.MkdirTemp(dir, "dumps"); err != nil {
		return set, err
	}
	for i := range files {
		file, err := os.Create(filepath.Join(set.dir, fmt.Sprint(i, ".smf")))
		if err != nil {
			return set, err
		}
		// Equal files would be known for copies.
		_, err = file.Write(smftest.Foreign(30, 20+i))
		for n := 0; n < each && err == nil; n++ {
			_, err = file.Write(l.data)
		}
		if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
			return set, err
		}
		set.paths = append(set.paths, file.Name())
	}
	return set, nil
}

// asFiles makes the dumps appear, all at once, after the Collector has started.
func (s dumpSet) asFiles() experiment {
	link := s.dir + ".link"
	return experiment{
		receiver: "smf", settings: fmt.Sprintf("{file: {include: [%q], poll_interval: 10ms}}", filepath.Join(link, "*.smf")), spans: s.spans,
		feed: func() error { return os.Symlink(s.dir, link) }, after: func() { _ = os.Remove(link) },
	}
}

func (s dumpSet) asConnections() experiment {
	address := rig.FreeAddress()
	send := func(path string) error {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		conn, err := net.Dial("tcp", address)
		if err != nil {
			return err
		}
		_, err = io.Copy(conn, file)
		return errors.Join(err, conn.Close())
	}
	return experiment{receiver: "smf", settings: fmt.Sprintf("{tcp: {endpoint: %q}}", address), spans: s.spans, feed: func() error {
		var senders errgroup.Group
		for _, path := range s.paths {
			senders.Go(func() error { return send(path) })
		}
		return senders.Wait()
	}}
}

// asOTLP sends the same spans without compression, which is the cheapest way for the Collector.
func (s dumpSet) asOTLP(l load) experiment {
	address, request := rig.FreeAddress(), ptraceotlp.NewExportRequestFromTraces(l.traces())
	return experiment{receiver: "otlp", settings: fmt.Sprintf("{protocols: {grpc: {endpoint: %q}}}", address), spans: s.spans, feed: func() error {
		conn, err := grpc.NewClient(address, grpc.WithTransportCredentials(insecure.NewCredentials()))
		if err != nil {
			return err
		}
		for n := 0; n < s.repeats && err == nil; n++ {
			_, err = ptraceotlp.NewGRPCClient(conn).Export(context.Background(), request)
		}
		return errors.Join(err, conn.Close())
	}}
}

func measurePrograms(l load, dir string) error {
	small, errSmall := writeDumps(l, dir, 1, 100e6)
	large, errLarge := writeDumps(l, dir, 1, 1e9)
	if err := errors.Join(errSmall, errLarge); err != nil {
		return err
	}
	smf, otlp, ratio, err := byTurns(large.asFiles(), large.asOTLP(l), func(o outcome) float64 { return o.cpuSeconds * 1e6 / large.spans })
	if err != nil {
		return err
	}
	report("Collector: CPU time, smf file against otlp gRPC", ratio, atMost(0.5), "%.1f against %.1f µs a span", smf, otlp)

	for name, measure := range map[string]func(dumpSet) (outcome, error){"smftrace convert: peak": convert, "Collector: growth": follow} {
		a, errA := measure(small)
		b, errB := measure(large)
		if err := errors.Join(errA, errB); err != nil {
			return err
		}
		report(name+" in MiB on 1 GB", b.growthMiB, atMost(128), "%.0f MiB on 100 MB; %.1f against %.2f s", a.growthMiB, b.seconds, a.seconds)
	}
	if err := os.RemoveAll(large.dir); err != nil {
		return err
	}
	return measureScaling(l, dir)
}

func follow(s dumpSet) (outcome, error) {
	e := s.asFiles()
	e.watchMemory = true
	return e.run()
}

func convert(s dumpSet) (o outcome, err error) {
	began := time.Now()
	p, err := rig.Start(exec.Command(rig.Path("bin/smftrace"), "convert", s.paths[0]))
	if err != nil {
		return o, err
	}
	for size := residentMiB(p); size > 0; size = residentMiB(p) {
		o.growthMiB = max(o.growthMiB, size)
		time.Sleep(20 * time.Millisecond)
	}
	if o.seconds = time.Since(began).Seconds(); p.Stop(0) > 1 {
		return o, errors.New(p.Log())
	}
	return o, nil
}

func measureScaling(l load, dir string) error {
	set, err := writeDumps(l, dir, 4, 1e9)
	if err != nil {
		return err
	}
	for _, c := range []struct {
		name string
		experiment
	}{{"files", set.asFiles()}, {"connections", set.asConnections()}} {
		one, two := c.experiment, c.experiment
		one.env, two.env = []string{"GOMAXPROCS=1"}, []string{"GOMAXPROCS=2"}
		fast, slow, ratio, err := byTurns(two, one, func(o outcome) float64 { return set.spans / o.seconds })
		if err != nil {
			return err
		}
		report("Collector: 4 "+c.name+", two cores against one", ratio, atLeast(1.6), "%.0f against %.0f spans a second", fast, slow)
	}
	return nil
}
