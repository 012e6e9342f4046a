package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"

	"go.opentelemetry.io/collector/pdata/ptrace/ptraceotlp"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/test/rig"
)

// A dump is a file that repeats a load with other trace IDs and times, alone in its directory.
type dump struct {
	dir, path      string
	files, repeats int
	spans          float64
	oneTrace       string // the ID of one
}

func writeDump(l load, dir string, size int) (d dump, err error) {
	d.files, d.repeats = 1, max(size/len(l.data), 1)
	if d.dir, err = os.MkdirTemp(dir, "dump"); err != nil {
		return d, err
	}
	d.path, d.spans = filepath.Join(d.dir, "dump.smf"), l.spans*float64(d.repeats)
	file, err := os.Create(d.path)
	if err != nil {
		return d, err
	}
	fresh := newFreshLoad(l)
	for n := 0; n < d.repeats && err == nil; n++ {
		_, err = file.Write(fresh.next())
	}
	d.oneTrace = fresh.lastTrace
	if err == nil {
		// So that no span waits for the file to settle, whatever it ends in.
		_, err = file.Write(smftest.Foreign(3, 18))
	}
	return d, errors.Join(err, file.Sync(), file.Close())
}

// writeSmallFiles gives each file three spans. The dump's path is their pattern.
func writeSmallFiles(dir string, count int) (d dump, err error) {
	if d.dir, err = os.MkdirTemp(dir, "small"); err != nil {
		return d, err
	}
	d.path, d.files, d.spans = filepath.Join(d.dir, "*.smf"), count, float64(3*count)
	for n := 0; n < count && err == nil; n++ {
		err = os.WriteFile(filepath.Join(d.dir, fmt.Sprint(n, ".smf")), smftest.Dump(3*n+1, 3*n+3), 0o600)
	}
	return d, err
}

// asFile makes the dump appear after the Collector has started.
func (d dump) asFile() experiment {
	link := d.dir + ".link"
	return experiment{
		receiver: "smf", settings: fmt.Sprintf("{file: {include: [%q], poll_interval: 10ms}}", filepath.Join(link, "*.smf")), spans: d.spans,
		feed: func() error { return os.Symlink(d.dir, link) }, after: func() { _ = os.Remove(link) },
	}
}

func (d dump) asConnection() experiment {
	address := rig.FreeAddress()
	return experiment{receiver: "smf", settings: fmt.Sprintf("{tcp: {endpoint: %q}}", address), spans: d.spans, feed: func() error {
		file, err := os.Open(d.path)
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
	}}
}

// asOTLP sends the same spans without compression, which is the cheapest way for the Collector.
func (d dump) asOTLP(l load) experiment {
	address, request := rig.FreeAddress(), ptraceotlp.NewExportRequestFromTraces(l.traces())
	return experiment{receiver: "otlp", settings: fmt.Sprintf("{protocols: {grpc: {endpoint: %q}}}", address), spans: d.spans, feed: func() error {
		conn, err := grpc.NewClient(address, grpc.WithTransportCredentials(insecure.NewCredentials()))
		if err != nil {
			return err
		}
		for n := 0; n < d.repeats && err == nil; n++ {
			_, err = ptraceotlp.NewGRPCClient(conn).Export(context.Background(), request)
		}
		return errors.Join(err, conn.Close())
	}}
}

func (d dump) remove() error { return os.RemoveAll(d.dir) }

// dumps are written when they are first needed, and kept for further runs.
type dumps struct {
	dir    string
	load   load
	bySize map[int]dump
}

func (d *dumps) large() (dump, error) { return d.of(1e9) }
func (d *dumps) small() (dump, error) { return d.of(200e6) }

func (d *dumps) of(size int) (_ dump, err error) {
	if d.bySize == nil {
		d.bySize = map[int]dump{}
	}
	if _, written := d.bySize[size]; !written {
		d.bySize[size], err = writeDump(d.load, d.dir, size)
	}
	return d.bySize[size], err
}
