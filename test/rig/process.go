// Package rig runs the built programs, for the end-to-end tests and the benchmark.
// All that it starts listens on loopback only.
package rig

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

// Timeout is how long to wait for what must happen.
const Timeout = 2 * time.Minute

// Path returns the absolute path of a file in the repository.
func Path(name string) string {
	dir, _ := os.Getwd()
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "distribution", "manifest.yaml")); err == nil {
			break
		}
	}
	return filepath.Join(dir, name)
}

var addressesGiven atomic.Int64

// FreeAddress returns a loopback address that nothing listens on, and that it has not returned before. Its port lies below those
// that the system gives to connections, and each process starts at another.
func FreeAddress() string {
	const firstPort, ports = 10_000, 20_000
	for range ports {
		address := fmt.Sprint("127.0.0.1:", firstPort+(int64(os.Getpid())*997+addressesGiven.Add(1))%ports)
		if listener, err := net.Listen("tcp", address); err == nil && listener.Close() == nil {
			return address
		}
	}
	panic("no port is free")
}

// Discard returns a server that accepts any request, and must be closed.
func Discard() *httptest.Server {
	return httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { _, _ = io.Copy(io.Discard, r.Body) }))
}

// Await reports whether done came true in time.
func Await(done func() bool) bool {
	for deadline := time.Now().Add(Timeout); time.Now().Before(deadline); time.Sleep(2 * time.Millisecond) {
		if done() {
			return true
		}
	}
	return false
}

// A Process is a running program, with its log.
type Process struct {
	*exec.Cmd
	exited chan struct{}

	mu  sync.Mutex
	log bytes.Buffer
}

// Start runs cmd, with some variables added to the environment.
func Start(cmd *exec.Cmd, env ...string) (*Process, error) {
	p := &Process{Cmd: cmd, exited: make(chan struct{})}
	cmd.Env, cmd.Stderr = append(os.Environ(), env...), p
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		_ = cmd.Wait() // ProcessState tells all
		close(p.exited)
	}()
	return p, nil
}

// Collector returns the command for a Collector. Each configuration is a path, or
// YAML to merge over those before it. Unless that says otherwise, no port serves metrics.
func Collector(binary string, configs ...string) *exec.Cmd {
	cmd := exec.Command(binary, "--config", "yaml:service::telemetry::metrics::level: none")
	for _, config := range configs {
		if !filepath.IsAbs(config) {
			config = "yaml:" + config
		}
		cmd.Args = append(cmd.Args, "--config", config)
	}
	return cmd
}

// Ready is what a Collector logs once it has started.
const Ready = "Everything is ready"

func (p *Process) Write(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.log.Write(b)
}

// Log returns the standard error so far.
func (p *Process) Log() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.log.String()
}

func (p *Process) hasExited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// AwaitLog waits for text to be logged.
func (p *Process) AwaitLog(text string) error {
	Await(func() bool { return p.hasExited() || strings.Contains(p.Log(), text) })
	if !strings.Contains(p.Log(), text) {
		return fmt.Errorf("%s never logged %q:\n%s", p.Path, text, p.Log())
	}
	return nil
}

// Stop sends a signal, and returns the exit status, or -1 for a process that a signal ended.
// Signal 0 only waits.
func (p *Process) Stop(signal syscall.Signal) int {
	_ = p.Process.Signal(signal) // it may have exited
	if !Await(p.hasExited) {
		_ = p.Process.Kill()
		<-p.exited
	}
	return p.ProcessState.ExitCode()
}
