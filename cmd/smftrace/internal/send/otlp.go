package send

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"mime"
	"net"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/cenkalti/backoff/v7"
	"github.com/klauspost/compress/gzip"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/collector/pdata/ptrace/ptraceotlp"
	"google.golang.org/genproto/googleapis/rpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/plain"
)

const (
	typeProtobuf = "application/x-protobuf"
	maxResponse  = 64 << 10
)

// A Client posts OTLP over HTTP.
type Client struct {
	*Target
	http http.Client
}

// NewClient returns a Client, which must be closed.
func (t *Target) NewClient() *Client {
	return &Client{t, http.Client{
		Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: t.tls, ForceAttemptHTTP2: true},
		// A redirect may drop the body and still end in 200, or carry a secret to another host.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// Close releases the connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// retryable is a failure that the OTLP specification lets a client try again.
type retryable struct {
	error
	after time.Duration // as the server asked, or 0
}

// Post sends td, with retries, and returns how many spans the backend rejected.
func (c *Client) Post(ctx context.Context, td ptrace.Traces) (rejected int, err error) {
	body, err := c.encode(td)
	if err != nil {
		return 0, err
	}
	deadline := time.Now().Add(c.options.Timeout)
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()

	pauses := backoff.NewExponentialBackOff()
	for {
		rejected, err := c.postOnce(ctx, body)
		if err == nil {
			return min(rejected, td.SpanCount()), nil
		}
		again, ok := errors.AsType[retryable](err)
		if !ok {
			return 0, fmt.Errorf("%s: %w", c.url.Host, err)
		}
		pause := max(again.after, pauses.NextBackOff())
		if time.Until(deadline) < pause {
			return 0, fmt.Errorf("%s: %w; giving up, since the next try would come after --timeout (%v)", c.url.Host, err, c.options.Timeout)
		}
		c.options.Notify("%s: %v; trying again in %v", c.url.Host, err, pause.Round(100*time.Millisecond))
		time.Sleep(pause)
	}
}

func (c *Client) encode(td ptrace.Traces) ([]byte, error) {
	body, err := ptraceotlp.NewExportRequestFromTraces(td).MarshalProto()
	if err != nil || !c.options.Gzip {
		return body, err
	}
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err = w.Write(body)
	err = errors.Join(err, w.Close())
	return packed.Bytes(), err
}

func (c *Client) postOnce(ctx context.Context, body []byte) (rejected int, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.url.String(), bytes.NewReader(body))
	if err != nil {
		return 0, err
	}
	request.Header, request.Host = c.header.Clone(), c.header.Get("Host")
	request.Header.Set("Content-Type", typeProtobuf)
	if c.options.Gzip {
		request.Header.Set("Content-Encoding", "gzip")
	}
	if request.UserAgent() == "" {
		request.Header.Set("User-Agent", "smftrace")
	}

	response, err := c.http.Do(request)
	if err != nil {
		return 0, classify(errors.Unwrap(err)) // the outer error repeats the URL, with any secret in its query
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(io.LimitReader(response.Body, maxResponse))
	if err != nil {
		return 0, retryable{error: err}
	}
	mediaType, _, _ := mime.ParseMediaType(response.Header.Get("Content-Type"))

	switch response.StatusCode {
	case http.StatusOK, http.StatusAccepted, http.StatusNoContent:
		return c.readSuccess(mediaType, answer)
	case http.StatusTooManyRequests, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return 0, retryable{failure(response, mediaType, answer), retryAfter(response.Header.Get("Retry-After"))}
	}
	return 0, failure(response, mediaType, answer)
}

// classify tells the network's failures, which may pass, from those of the set-up.
func classify(err error) error {
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return fmt.Errorf("%w; give its authority with --ca-file", err)
	}
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "remote error" || errors.Is(err, http.ErrSchemeMismatch) {
		return err
	}
	if strings.Contains(err.Error(), "malformed HTTP") {
		return errors.New("it does not speak HTTP/1; OTLP/HTTP is usually on port 4318, and gRPC on 4317")
	}
	return retryable{error: err}
}

func (c *Client) readSuccess(mediaType string, answer []byte) (rejected int, err error) {
	response := ptraceotlp.NewExportResponse()
	switch {
	case len(answer) == 0:
	case mediaType == "text/html":
		return 0, errors.New("it answered with a web page, so it is no OTLP endpoint; check the port and the path")
	case mediaType == "application/json":
		err = response.UnmarshalJSON(answer)
	default:
		err = response.UnmarshalProto(answer)
	}
	if err != nil {
		c.options.Notify("%s accepted the spans, but its answer is not OTLP: %.200q", c.url.Host, answer)
		return 0, nil //nolint:nilerr // the status said that all was accepted
	}

	partial := response.PartialSuccess()
	if partial.RejectedSpans() > 0 {
		c.options.Notify("%s rejected %s: %s", c.url.Host, plain.Count(partial.RejectedSpans(), "span"), partial.ErrorMessage())
	} else if partial.ErrorMessage() != "" {
		c.options.Notify("%s warns: %s", c.url.Host, partial.ErrorMessage())
	}
	return int(max(partial.RejectedSpans(), 0)), nil
}

func failure(response *http.Response, mediaType string, answer []byte) error {
	var detail status.Status
	switch {
	case response.Header.Get("Location") != "":
		return fmt.Errorf("%s; send to %s itself, if you trust it", response.Status, response.Header.Get("Location"))
	case mediaType == typeProtobuf && proto.Unmarshal(answer, &detail) == nil:
		answer = []byte(detail.GetMessage())
	}
	if answer = bytes.TrimSpace(answer); len(answer) == 0 {
		return errors.New(response.Status)
	}
	return fmt.Errorf("%s: %.200s", response.Status, answer)
}

func retryAfter(header string) time.Duration {
	if seconds, err := strconv.ParseUint(header, 10, 32); err == nil {
		return time.Duration(seconds) * time.Second
	}
	if date, err := http.ParseTime(header); err == nil {
		return time.Until(date)
	}
	return 0
}
