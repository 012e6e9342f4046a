package http

import (
	"errors"
	"io"
	"net/http"
	"sync"
	"time"
)

// maxSilence is how long a sender may send nothing before it loses its slot to a new one.
const maxSilence = 10 * time.Second

var errSilent = errors.New("the sender has stopped sending, and http::max_requests is reached")

// A body is a request's bytes as they come, before any Content-Encoding is undone. It knows how long its sender has been silent.
type body struct {
	io.ReadCloser
	silence time.Duration

	mu           sync.Mutex
	control      *http.ResponseController // nil once the request is answered
	waitingSince time.Time                // zero unless a read is under way
	displaced    bool
}

type bodyKey struct{}

func (b *body) Read(p []byte) (int, error) {
	b.mu.Lock()
	b.waitingSince = time.Now()
	b.mu.Unlock()

	n, err := b.ReadCloser.Read(p)

	b.mu.Lock()
	defer b.mu.Unlock()
	b.waitingSince = time.Time{}
	if b.displaced && !errors.Is(err, io.EOF) {
		err = errSilent
	}
	return n, err
}

// stalledSince counts only the time in Read, so a wait for the backend is not held against the sender.
func (b *body) stalledSince() time.Time {
	b.mu.Lock()
	defer b.mu.Unlock()
	if time.Since(b.waitingSince) < b.silence {
		return time.Time{}
	}
	return b.waitingSince
}

func (b *body) displace() {
	b.mu.Lock()
	b.displaced = true
	b.mu.Unlock()
	b.interrupt()
}

// interrupt makes reads fail. A timer may call it after the request has ended.
func (b *body) interrupt() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.control != nil {
		_ = b.control.SetReadDeadline(time.Now())
	}
}

func (b *body) detach() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.control = nil
}
