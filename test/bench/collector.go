package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"syscall"
	"time"

	"github.com/zosotel/smfreceiver/test/rig"
)

func measureCollector(d *dumps) error {
	large, err := d.large()
	if err != nil {
		return err
	}
	cpu := func(o outcome) float64 { return o.cpuSeconds * 1e6 / large.spans }
	smf, otlp, ratio, err := byTurns(large.asFile().run, large.asOTLP(d.load).run, cpu)
	if err != nil {
		return err
	}
	report("Collector: CPU time, smf file against otlp gRPC", ratio, target{}, "%.1f against %.1f µs a span", smf, otlp)

	for _, c := range []struct {
		name string
		experiment
	}{{"file", large.asFile()}, {"connection", large.asConnection()}} {
		fast, slow, ratio, err := byTurns(c.with("GOMAXPROCS=2").run, c.with("GOMAXPROCS=1").run, func(o outcome) float64 { return large.spans / o.seconds })
		if err != nil {
			return err
		}
		report("Collector: one "+c.name+", two cores against one", ratio, atLeast(1.8), "%.0f against %.0f spans a second", fast, slow)
	}

	watched := large.asFile()
	watched.watchMemory = true
	o, err := watched.run()
	if err != nil {
		return err
	}
	report("Collector: growth over idle in MiB, on 1 GB", o.memoryMiB, atMost(128), "%.1f s", o.seconds)
	return measureHungBackend(d.load)
}

// measureHungBackend sends to a backend that accepts connections, and never answers.
func measureHungBackend(l load) error {
	backend, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	defer backend.Close()
	input := rig.FreeAddress()
	p, err := rig.Start(rig.Collector(rig.Path("bin/otelcol-smf"), fmt.Sprintf(`{receivers: {smf: {tcp: {endpoint: %q}}},
		exporters: {otlp_http: {endpoint: "http://%s", sending_queue: {wait_for_result: true, num_consumers: 16}, retry_on_failure: {enabled: false}, timeout: 1s}},
		service: {pipelines: {traces: {receivers: [smf], exporters: [otlp_http]}}}}`, input, backend.Addr())))
	if err != nil {
		return err
	}
	defer p.Stop(syscall.SIGKILL)
	if err := p.AwaitLog(rig.Ready); err != nil {
		return err
	}

	ctx, cancel := context.WithTimeout(context.Background(), 4*time.Second)
	defer cancel()
	var senders sync.WaitGroup
	defer senders.Wait()
	for range 64 {
		conn, err := net.Dial("tcp", input)
		if err != nil {
			return err
		}
		context.AfterFunc(ctx, func() { _ = conn.Close() })
		senders.Go(func() {
			for err := error(nil); err == nil; {
				_, err = conn.Write(l.data)
			}
		})
	}
	peak := 0.0
	for ; ctx.Err() == nil; time.Sleep(50 * time.Millisecond) {
		peak = max(peak, residentMiB(p))
	}
	if peak == 0 {
		return errors.New("the Collector ended:\n" + p.Log())
	}
	report("Collector: MiB with 64 connections and a hung backend", peak, atMost(128), "")
	return nil
}
