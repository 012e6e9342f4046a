package http

import (
	"context"
	"io"
	"net/http"
	"time"
)

// maxLinger is how long a sender that was refused may go on writing.
const maxLinger = 10 * time.Minute

// linger lets a refusal reach a sender that is still writing. To close on unread bytes resets
// the connection, so a proxy would answer 502, and a library would report a broken pipe.
// The answer goes first, since most senders stop when they see it.
func linger(ctx context.Context, w http.ResponseWriter, body io.Reader, maxPause time.Duration) {
	control := http.NewResponseController(w)
	// An answer without a length, as from a middleware, is whole only once the handler returns.
	if w.Header().Get("Content-Length") == "" || control.Flush() != nil {
		return
	}
	setDeadline := control.SetReadDeadline
	// In HTTP/1 the bytes may go on beyond the body, as when the request gives no length.
	if conn, _, err := control.Hijack(); err == nil {
		defer conn.Close()
		if half, ok := conn.(interface{ CloseWrite() error }); ok {
			_ = half.CloseWrite()
		}
		defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now()) })()
		body, setDeadline = conn, conn.SetReadDeadline
	}

	scratch := make([]byte, 16<<10)
	for began := time.Now(); time.Since(began) < maxLinger; {
		if setDeadline(time.Now().Add(maxPause)) != nil || ctx.Err() != nil {
			return
		}
		if _, err := body.Read(scratch); err != nil {
			return
		}
	}
}
