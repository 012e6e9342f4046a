package http

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"time"

	"github.com/zosotel/smfreceiver/internal/archive"
	"github.com/zosotel/smfreceiver/internal/pipeline"
	"github.com/zosotel/smfreceiver/internal/spool"
)

const (
	keepPath = "/v1/keep"
	// maxKeepBytes is what the Collector's own OTLP receiver takes. A body is held whole, so only maxKeeps are read at once.
	maxKeepBytes = 20 << 20
	maxKeeps     = 3

	typeProtobuf = "application/x-protobuf"
	typeJSON     = "application/json"
)

var errNotSampled = errors.New("this receiver has no sampling and sends every trace, so there is no need to ask for one")

// A keepAnswer is the answer to IDs in text.
type keepAnswer struct {
	Traces []keptTrace `json:"traces"`
}

type keptTrace struct {
	TraceID string `json:"trace_id"`
	// InSpool says whether spans of it have come. Those that come later are sent too.
	InSpool bool `json:"in_spool"`
}

// keep marks the traces that a request names. It answers 200 only once the marks are synced.
func (s *server) keep(w http.ResponseWriter, r *http.Request) {
	mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	ids, hasSpans, refusal := s.mark(w, r, mediaType)
	switch {
	case refusal != nil:
		s.answer(w, r, *refusal)
	case mediaType == typeProtobuf: // OTLP's answer is an empty message
		writeBody(w, http.StatusOK, typeProtobuf, nil)
	case mediaType == typeJSON:
		writeBody(w, http.StatusOK, typeJSON, []byte("{}"))
	default:
		a := keepAnswer{make([]keptTrace, len(ids))}
		for i, id := range ids {
			a.Traces[i] = keptTrace{hex.EncodeToString(id[:]), hasSpans[i]}
		}
		text, _ := json.Marshal(a) // texts and flags cannot fail
		writeBody(w, http.StatusOK, typeJSON, append(text, '\n'))
	}
}

func (s *server) mark(w http.ResponseWriter, r *http.Request, mediaType string) (ids [][16]byte, hasSpans []bool, refusal *answer) {
	refuse := func(status int, err error) ([][16]byte, []bool, *answer) {
		return nil, nil, &answer{status: status, Error: err.Error()}
	}
	store, limit := s.env.Spool, min(maxKeepBytes, s.cfg.Server.MaxRequestBodySize)
	tooLarge := fmt.Errorf("the body is over %d bytes; send smaller requests", limit)
	switch {
	case store == nil || store.Marker == nil:
		return refuse(http.StatusNotFound, errNotSampled)
	case r.Method != http.MethodPost:
		return refuse(http.StatusMethodNotAllowed, errors.New("use POST, with trace IDs or OTLP traces as the body"))
	case r.ContentLength > limit:
		return refuse(http.StatusRequestEntityTooLarge, tooLarge)
	}
	select {
	case s.keeps <- struct{}{}:
		defer func() { <-s.keeps }()
	case <-r.Context().Done():
		return refuse(http.StatusServiceUnavailable, context.Cause(r.Context()))
	}

	body, err := s.readBody(w, r, limit)
	if _, isTooLarge := errors.AsType[*http.MaxBytesError](err); isTooLarge {
		return refuse(http.StatusRequestEntityTooLarge, tooLarge)
	}
	if err != nil {
		return refuse(newAnswer(pipeline.Totals{}, err).status, err)
	}
	list := idList{limit: store.MaxMarks()}
	switch mediaType {
	case typeProtobuf:
		err = list.readProtobuf(body)
	case typeJSON:
		err = list.readJSON(body)
	default:
		err = list.readText(body)
	}
	if errors.Is(err, errTooManyIDs) {
		return refuse(http.StatusRequestEntityTooLarge, err)
	}
	if err != nil {
		return refuse(http.StatusBadRequest, fmt.Errorf("%w; nothing is marked", err))
	}
	if hasSpans, err = s.markUnlessStopped(store, list.ids); err != nil {
		return refuse(http.StatusServiceUnavailable, fmt.Errorf("%w; send the request again", err))
	}
	return list.ids, hasSpans, nil
}

// readBody gives a sender record_timeout for all of it, so that one which stalls soon makes way.
func (s *server) readBody(w http.ResponseWriter, r *http.Request, limit int64) ([]byte, error) {
	timer := time.AfterFunc(s.cfg.RecordTimeout, r.Context().Value(bodyKey{}).(*body).interrupt)
	defer timer.Stop()
	content := io.Reader(r.Body)
	if encoding := r.Header.Get("Content-Encoding"); archive.IsEncoding(encoding) {
		lease := s.env.NewLease(r.Context(), r.RemoteAddr)
		defer lease.Release()
		content = archive.Decode(encoding, content, lease.ForEncoding())
	}
	return io.ReadAll(http.MaxBytesReader(w, io.NopCloser(content), limit))
}

func (s *server) markUnlessStopped(store *spool.Spool, ids [][16]byte) ([]bool, error) {
	s.delivering.RLock()
	defer s.delivering.RUnlock()
	if s.lifetime.Err() != nil {
		return nil, pipeline.ErrStopped
	}
	return store.Mark(ids)
}
