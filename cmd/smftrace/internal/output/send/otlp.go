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
	"slices"
	"strings"

	"github.com/klauspost/compress/gzip"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/collector/pdata/ptrace/ptraceotlp"
	"google.golang.org/genproto/googleapis/rpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
	"github.com/zosotel/smfreceiver/internal/otlpanswer"
	"github.com/zosotel/smfreceiver/internal/retry"
)

const (
	typeProtobuf = "application/x-protobuf"
	typeJSON     = "application/json"
	// maxAnswer has room for a backend that names every span of a request.
	maxAnswer = 8 << 20
)

// A setupError is a failure that no second try would fix.
type setupError struct{ error }

// A deniedError is an answer that means a wrong token or path, unless the backend has accepted something before.
type deniedError struct{ error }

func (c *Client) encode(td ptrace.Traces) ([]byte, error) {
	request := ptraceotlp.NewExportRequestFromTraces(td)
	marshal := request.MarshalProto
	if c.json {
		marshal = request.MarshalJSON
	}
	body, err := marshal()
	if err != nil || !c.options.Gzip {
		return body, err
	}
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err = w.Write(body)
	err = errors.Join(err, w.Close())
	return packed.Bytes(), err
}

// post makes one request, and returns how many spans the backend rejected.
func (c *Client) post(ctx context.Context, td ptrace.Traces) (rejected int, err error) {
	body, err := c.encode(td)
	if err != nil {
		return 0, setupError{err}
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.url.String(), bytes.NewReader(body))
	if err != nil {
		return 0, setupError{err}
	}
	request.Header, request.Host = c.header.Clone(), c.header.Get("Host")
	request.Header.Set("Content-Type", typeProtobuf)
	if c.json {
		request.Header.Set("Content-Type", typeJSON)
	}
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
	answer, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer+1))
	if err != nil {
		return 0, err
	}
	mediaType, _, _ := mime.ParseMediaType(response.Header.Get("Content-Type"))

	switch location := response.Header.Get("Location"); {
	case response.StatusCode/100 == 2:
		rejected, err := c.readSuccess(mediaType, answer)
		return min(rejected, td.SpanCount()), err
	case location != "" && response.StatusCode/100 == 3:
		return 0, setupError{fmt.Errorf("%s; send to %s itself, if you trust it", response.Status, location)}
	}
	err = failure(response, mediaType, answer)
	if slices.Contains([]int{http.StatusUnauthorized, http.StatusForbidden, http.StatusNotFound}, response.StatusCode) {
		err = deniedError{err}
	}
	return 0, retry.HTTPRefusal(err, response.StatusCode, retry.PauseOf(response.Header))
}

// classify tells the network's failures, which may pass, from those of the set-up.
func classify(err error) error {
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return setupError{fmt.Errorf("%w; give its authority with --ca-file", err)}
	}
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "remote error" || errors.Is(err, http.ErrSchemeMismatch) {
		return setupError{err}
	}
	if strings.Contains(err.Error(), "malformed HTTP") {
		return setupError{errors.New("it does not speak HTTP/1; OTLP/HTTP is usually on port 4318, and gRPC on 4317")}
	}
	return err
}

func (c *Client) readSuccess(mediaType string, answer []byte) (rejected int, err error) {
	partial, isOTLP := otlpanswer.Parse(answer, c.json)
	switch {
	case isWebPage(mediaType, answer):
		return 0, setupError{errors.New("it answered with a web page, so it is no OTLP endpoint; check the port and the path")}
	case len(answer) > maxAnswer:
		return 0, setupError{fmt.Errorf("its answer is over %d MiB, so how many spans it rejected is not known", maxAnswer>>20)}
	case !isOTLP:
		return 0, setupError{fmt.Errorf("its answer is not OTLP, so a proxy may have given it: %.200q; check the URL and the credentials", answer)}
	case partial.Rejected > 0:
		c.options.Notify("%s rejected %s: %.500s", c.url.Host, textfmt.Count(partial.Rejected, "span"), partial.Message)
	case partial.Message != "":
		c.options.Notify("%s warns: %.500s", c.url.Host, partial.Message)
	}
	return int(max(partial.Rejected, 0)), nil
}

func isWebPage(mediaType string, answer []byte) bool {
	const html = "text/html"
	return mediaType == html || mediaType == "application/xhtml+xml" || strings.HasPrefix(http.DetectContentType(answer), html)
}

func failure(response *http.Response, mediaType string, answer []byte) error {
	var detail status.Status
	if mediaType == typeProtobuf && proto.Unmarshal(answer, &detail) == nil {
		answer = []byte(detail.GetMessage())
	}
	answer = bytes.TrimSpace(answer)
	if len(answer) == 0 {
		return errors.New(response.Status)
	}
	return fmt.Errorf("%s: %.200s", response.Status, answer)
}
