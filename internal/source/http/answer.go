package http

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strconv"

	"github.com/zosotel/smfreceiver/internal/pipeline"
	"github.com/zosotel/smfreceiver/internal/source"
)

var (
	errPath     = errors.New("there is nothing here; POST SMF records to " + path + ", or trace IDs to " + keepPath)
	errMethod   = errors.New("use POST, with SMF records as the body")
	errNoLength = errors.New("the request has neither Content-Length nor chunks, so none of its body can be read; send one of them")
	errBusy     = errors.New("http::max_requests is reached")
)

// An answer says what became of a body.
type answer struct {
	status int
	Spans  int64  `json:"spans"`
	Losses int64  `json:"losses"`
	Error  string `json:"error,omitempty"`
}

func newAnswer(totals pipeline.Totals, err error) answer {
	a := answer{status: http.StatusOK, Spans: totals.Spans, Losses: totals.Losses}
	if err == nil {
		return a
	}
	a.Error = err.Error()
	switch tooLarge, isTooLarge := errors.AsType[*http.MaxBytesError](err); {
	case isTooLarge:
		a.status = http.StatusRequestEntityTooLarge
		a.Error = fmt.Sprintf("the body is over %d bytes; raise http::max_request_body_size, or send smaller dumps", tooLarge.Limit)
	case errors.Is(err, errPath):
		a.status = http.StatusNotFound
	case errors.Is(err, errNoLength):
		a.status = http.StatusLengthRequired
	case errors.Is(err, errMethod):
		a.status = http.StatusMethodNotAllowed
	case errors.Is(err, source.ErrStalled), errors.Is(err, errSilent), errors.Is(err, os.ErrDeadlineExceeded):
		a.status = http.StatusRequestTimeout
	case errors.Is(err, pipeline.ErrStopped), errors.Is(err, source.ErrDropped), errors.Is(err, errBusy):
		a.status = http.StatusServiceUnavailable
		a.Error += "; send the body again"
	default:
		a.status = http.StatusBadRequest
	}
	return a
}

func (a answer) write(w http.ResponseWriter) {
	text, _ := json.Marshal(a) // numbers and a string cannot fail
	writeBody(w, a.status, typeJSON, append(text, '\n'))
}

func writeBody(w http.ResponseWriter, status int, mediaType string, text []byte) {
	header := w.Header()
	header.Set("Content-Type", mediaType)
	header.Set("X-Content-Type-Options", "nosniff")       // an error may quote a name from an archive
	header.Set("Content-Length", strconv.Itoa(len(text))) // so that a refusal is whole before the lingering
	switch status {
	case http.StatusOK:
		header.Del("Connection") // all of the body was read
	case http.StatusMethodNotAllowed:
		header.Set("Allow", http.MethodPost)
	case http.StatusServiceUnavailable:
		header.Set("Retry-After", "5")
	}
	w.WriteHeader(status)
	_, _ = w.Write(text) // the sender has left
}
