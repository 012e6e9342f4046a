package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/component/componenttest"
	"go.opentelemetry.io/collector/consumer"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/collector/receiver/receivertest"

	"github.com/zosotel/smfreceiver"
	"github.com/zosotel/smfreceiver/internal/source/sourcetest"
	"github.com/zosotel/smfreceiver/test/rig"
)

func startReceiver(settings string, consume func(ptrace.Traces)) (component.Component, error) {
	cfg, err := sourcetest.Config(settings)
	if err != nil {
		return nil, err
	}
	next, _ := consumer.NewTraces(func(_ context.Context, td ptrace.Traces) error {
		consume(td)
		return nil
	})
	ctx, factory := context.Background(), smfreceiver.NewFactory()
	receiver, err := factory.CreateTraces(ctx, receivertest.NewNopSettings(factory.Type()), cfg, next)
	if err != nil {
		return nil, err
	}
	return receiver, receiver.Start(ctx, componenttest.NewNopHost())
}

func measureDelivery(l load, dir string) error {
	file, err := writeDump(l, dir, 100e6)
	if err != nil {
		return err
	}
	return errors.Join(measureLatency(l), measureRoundTrips("file", file.asFile(), l), measureRoundTrips("connection", file.asConnection(), l), file.remove())
}

// measureRoundTrips takes as many batches at once as an exporter does by default.
func measureRoundTrips(name string, e experiment, l load) error {
	const roundTrip, consumers = 200 * time.Millisecond, 10
	var spans atomic.Int64
	busy := make(chan struct{}, consumers)
	receiver, err := startReceiver(e.settings, func(td ptrace.Traces) {
		busy <- struct{}{}
		time.Sleep(roundTrip)
		<-busy
		spans.Add(int64(td.SpanCount()))
	})
	if err != nil {
		return err
	}
	began := time.Now()
	if err := e.feed(); err != nil {
		return err
	}
	if !rig.Await(func() bool { return float64(spans.Load()) >= e.spans }) {
		return errors.New("the receiver did not deliver all spans")
	}
	seconds := time.Since(began).Seconds()
	size := e.spans / l.spans * float64(len(l.data)) / (1 << 20)
	report(fmt.Sprintf("one %s: MiB for each round trip of 200 ms", name), size/seconds*roundTrip.Seconds(), atLeast(6), "%.0f spans a second", e.spans/seconds)
	if e.after != nil {
		e.after()
	}
	return receiver.Shutdown(context.Background())
}

func measureLatency(l load) error {
	address, arrivals := rig.FreeAddress(), make(chan time.Time, 1)
	receiver, err := startReceiver("tcp: {endpoint: '"+address+"'}", func(ptrace.Traces) { arrivals <- time.Now() })
	if err != nil {
		return err
	}
	conn, err := net.Dial("tcp", address)
	if err != nil {
		return err
	}

	delays, record := make([]float64, 1000), l.records()[0]
	for i := range delays {
		time.Sleep(time.Millisecond)
		sent := time.Now()
		if _, err := conn.Write(record); err != nil {
			return err
		}
		select {
		case arrived := <-arrivals:
			delays[i] = arrived.Sub(sent).Seconds() * 1000
		case <-time.After(rig.Patience):
			return errors.New("the first span record gives no span")
		}
	}
	slices.Sort(delays)
	report("a lone record on TCP, 99th percentile in ms", delays[len(delays)*99/100], atMost(5), "the median is %.2f ms", median(delays))
	return errors.Join(conn.Close(), receiver.Shutdown(context.Background()))
}
