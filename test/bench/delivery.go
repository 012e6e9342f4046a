package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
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

func startReceiver(settings string, consume func(ptrace.Traces) error) (component.Component, error) {
	cfg, err := sourcetest.Config(settings)
	if err != nil {
		return nil, err
	}
	next, _ := consumer.NewTraces(func(_ context.Context, td ptrace.Traces) error { return consume(td) })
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
	return errors.Join(
		measureLatency(l), measureRoundTrips("file", file.asFile(), l), measureRoundTrips("connection", file.asConnection(), l),
		measureRefusals(file), file.remove())
}

// secondsToDeliver runs a receiver in this process until answer has accepted all spans.
func secondsToDeliver(e experiment, answer func(spans int) error) (float64, error) {
	var accepted atomic.Int64
	receiver, err := startReceiver(e.settings, func(td ptrace.Traces) error {
		err := answer(td.SpanCount())
		if err == nil {
			accepted.Add(int64(td.SpanCount()))
		}
		return err
	})
	if err != nil {
		return 0, err
	}
	began := time.Now()
	if err := e.feed(); err != nil {
		return 0, err
	}
	if !rig.Await(func() bool { return float64(accepted.Load()) >= e.spans }) {
		return 0, errors.New("the receiver did not deliver all spans")
	}
	seconds := time.Since(began).Seconds()
	if e.after != nil {
		e.after()
	}
	return seconds, receiver.Shutdown(context.Background())
}

// A backend answers a request with so many spans.
type backend func(spans int) error

var errNotNow = errors.New("not now")

// limited is a token bucket, with a second's burst.
func limited(perSecond float64, cost func(spans int) float64) backend {
	var mu sync.Mutex
	tokens, filledAt := perSecond, time.Now()
	return func(spans int) error {
		time.Sleep(20 * time.Millisecond)
		mu.Lock()
		defer mu.Unlock()
		tokens = min(tokens+time.Since(filledAt).Seconds()*perSecond, perSecond)
		filledAt = time.Now()
		if cost(spans) > tokens {
			return errNotNow
		}
		tokens -= cost(spans)
		return nil
	}
}

func failsOneInThree(int) error {
	time.Sleep(100 * time.Millisecond)
	if rand.IntN(3) == 0 {
		return errNotNow
	}
	return nil
}

// withPlainBackoff retries as an exporter does, on the receiver's default pauses. The receiver then sees no failure.
func withPlainBackoff(answer backend) backend {
	return func(spans int) error {
		for pause := 0.02; answer(spans) != nil; pause = min(1.5*pause, 5) {
			time.Sleep(time.Duration(pause * (0.5 + rand.Float64()) * float64(time.Second)))
		}
		return nil
	}
}

func measureRefusals(d dump) error {
	for _, c := range []struct {
		name string
		make func() backend
	}{
		{"a limit on spans", func() backend { return limited(d.spans/10, func(spans int) float64 { return float64(spans) }) }},
		{"a limit on requests", func() backend { return limited(10, func(int) float64 { return 1 }) }},
		{"one request in three fails", func() backend { return failsOneInThree }},
	} {
		ours, errOurs := secondsToDeliver(d.asFile(), c.make())
		plain, errPlain := secondsToDeliver(d.asFile(), withPlainBackoff(c.make()))
		if err := errors.Join(errOurs, errPlain); err != nil {
			return err
		}
		report(c.name+": time against plain backoff", ours/plain, atMost(1.5), "%.1f against %.1f s", ours, plain)
	}
	return nil
}

// measureRoundTrips takes as many batches at once as an exporter does by default.
func measureRoundTrips(name string, e experiment, l load) error {
	const roundTrip, consumers = 200 * time.Millisecond, 10
	busy := make(chan struct{}, consumers)
	seconds, err := secondsToDeliver(e, func(int) error {
		busy <- struct{}{}
		time.Sleep(roundTrip)
		<-busy
		return nil
	})
	if err != nil {
		return err
	}
	size := e.spans / l.spans * float64(len(l.data)) / (1 << 20)
	report(fmt.Sprintf("one %s: MiB for each round trip of 200 ms", name), size/seconds*roundTrip.Seconds(), atLeast(9), "%.0f spans a second", e.spans/seconds)
	return nil
}

func measureLatency(l load) error {
	address, arrivals := rig.FreeAddress(), make(chan time.Time, 1)
	receiver, err := startReceiver("tcp: {endpoint: '"+address+"'}", func(ptrace.Traces) error {
		arrivals <- time.Now()
		return nil
	})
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
		case <-time.After(rig.Timeout):
			return errors.New("the first span record gives no span")
		}
	}
	slices.Sort(delays)
	report("a lone record on TCP, 99th percentile in ms", delays[len(delays)*99/100], atMost(5), "the median is %.2f ms", median(delays))
	return errors.Join(conn.Close(), receiver.Shutdown(context.Background()))
}
