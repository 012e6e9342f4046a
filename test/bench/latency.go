package main

import (
	"context"
	"errors"
	"net"
	"slices"
	"time"

	"go.opentelemetry.io/collector/component/componenttest"
	"go.opentelemetry.io/collector/consumer"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/collector/receiver/receivertest"

	"github.com/zosotel/smfreceiver"
	"github.com/zosotel/smfreceiver/internal/source/sourcetest"
	"github.com/zosotel/smfreceiver/test/rig"
)

func measureLatency(l load) error {
	ctx, address, arrivals := context.Background(), rig.FreeAddress(), make(chan time.Time, 1)
	cfg, err := sourcetest.Config("tcp: {endpoint: '" + address + "'}")
	if err != nil {
		return err
	}
	next, _ := consumer.NewTraces(func(context.Context, ptrace.Traces) error {
		arrivals <- time.Now()
		return nil
	})
	factory := smfreceiver.NewFactory()
	receiver, err := factory.CreateTraces(ctx, receivertest.NewNopSettings(factory.Type()), cfg, next)
	if err != nil {
		return err
	}
	if err := receiver.Start(ctx, componenttest.NewNopHost()); err != nil {
		return err
	}
	conn, err := net.Dial("tcp", address)
	if err != nil {
		return err
	}

	delays, record := make([]float64, 2000), l.records()[0]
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
	return errors.Join(conn.Close(), receiver.Shutdown(ctx))
}
