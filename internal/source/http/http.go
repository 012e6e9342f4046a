// Package http reads SMF records from the bodies of POST requests. The answer
// is the sender's receipt: 200 comes only once all of the body is committed. It also takes requests for traces, in keep.go.
package http

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"go.opentelemetry.io/collector/config/confighttp"
	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/internal/archive"
	"github.com/zosotel/smfreceiver/internal/pipeline"
	"github.com/zosotel/smfreceiver/internal/source"
)

const (
	path = "/v1/smf"
	// lastAnswers is how long senders get to take their answers at a stop.
	lastAnswers = time.Second
)

type server struct {
	cfg      Config
	env      *source.Env
	listener net.Listener
	http     *http.Server
	limiter  *source.Limiter
	keeps    chan struct{} // one for each request for traces that is being read
	lifetime context.Context
	// Each request shares this while it is delivered, so that a stop can wait for them all.
	delivering sync.RWMutex
}

// New starts to listen.
func New(ctx context.Context, cfg *Config, env *source.Env) (source.Source, error) {
	s := &server{cfg: *cfg, env: env, limiter: source.NewLimiter(cfg.MaxRequests), keeps: make(chan struct{}, maxKeeps)}
	options := []confighttp.ToServerOption{confighttp.WithErrorHandler(s.refuse)}
	// confighttp would unpack outside max_unpack_bytes. A decoder that returns nothing leaves the body to us.
	for _, encoding := range cfg.Server.CompressionAlgorithms {
		if archive.IsEncoding(encoding) {
			options = append(options, confighttp.WithDecoder(encoding, func(io.ReadCloser) (io.ReadCloser, error) { return nil, nil }))
		}
	}
	var err error
	s.http, err = s.cfg.Server.ToServer(ctx, env.Host.GetExtensions(), env.TelemetrySettings, s, options...)
	if err != nil {
		return nil, fmt.Errorf("http: %w", err)
	}
	s.http.Handler = s.front(s.http.Handler)
	s.listener, err = s.cfg.Server.ToListener(ctx)
	if err != nil {
		return nil, fmt.Errorf("http: %w", err)
	}

	address, tls := s.listener.Addr(), cfg.Server.TLS
	env.Log.Info("Listening for SMF records by HTTP", zap.Stringer("endpoint", address), zap.Bool("tls", tls.HasValue()))
	if source.IsOpenToAll(address, tls) && !cfg.Server.Auth.HasValue() {
		env.Log.Warn("Anyone who can reach this port can send spans; set http::auth or http::tls::client_ca_file, or listen on localhost",
			zap.Stringer("endpoint", address))
	}
	return s, nil
}

func (s *server) Run(ctx context.Context) {
	s.lifetime = ctx
	served := make(chan struct{})
	go func() {
		defer close(served)
		if err := s.http.Serve(s.listener); ctx.Err() == nil {
			s.env.SetHealth("http", err)
			s.env.Log.Warn("Cannot accept a connection; restart the Collector", zap.Error(err))
		}
	}()

	<-ctx.Done()
	s.delivering.Lock()
	s.delivering.Unlock() //nolint:staticcheck // it only waits
	answering, cancel := context.WithTimeout(context.WithoutCancel(ctx), lastAnswers)
	defer cancel()
	if s.http.Shutdown(answering) != nil {
		_ = s.http.Close()
	}
	<-served
}

// front goes around confighttp's handlers, since those read from the body, and refuse too, as for a wrong token.
func (s *server) front(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		b := &body{ReadCloser: r.Body, control: http.NewResponseController(w), silence: min(maxSilence, s.cfg.RecordTimeout)}
		r = r.WithContext(context.WithValue(r.Context(), bodyKey{}, b))
		r.Body = b
		normalizeEncoding(r.Header)

		w.Header().Set("Connection", "close") // unless all of the body is read
		switch isPost := r.Method == http.MethodPost; {
		case isPost && hasNoLength(r):
			s.answer(w, r, newAnswer(pipeline.Totals{}, errNoLength))
		case isPost && r.URL.Path != keepPath && !s.limiter.HasRoom() && !s.limiter.CanMakeRoom():
			s.answer(w, r, newAnswer(pipeline.Totals{}, errBusy))
		default:
			next.ServeHTTP(w, r)
		}
		b.detach()
		if w.Header().Get("Connection") == "close" {
			linger(s.lifetime, w, b.ReadCloser, s.cfg.RecordTimeout)
		}
	})
}

// normalizeEncoding is for confighttp, which knows one spelling of each. HTTP allows any case, and x-gzip.
func normalizeEncoding(header http.Header) {
	switch encoding := strings.ToLower(header.Get("Content-Encoding")); encoding {
	case "":
	case "x-gzip":
		header.Set("Content-Encoding", "gzip")
	default:
		header.Set("Content-Encoding", encoding)
	}
}

// hasNoLength reports whether HTTP counts the body as empty, though its sender has not said so.
func hasNoLength(r *http.Request) bool {
	return r.ProtoMajor == 1 && r.ContentLength == 0 && r.Header.Get("Content-Length") == ""
}

// refuse answers for confighttp.
func (s *server) refuse(w http.ResponseWriter, r *http.Request, text string, status int) {
	s.answer(w, r, answer{status: status, Error: text})
}

func (s *server) answer(w http.ResponseWriter, r *http.Request, a answer) {
	if a.status != http.StatusOK && r.Method == http.MethodPost && s.lifetime.Err() == nil {
		message := "Request answered without a receipt"
		// The log limits lines by their message, so strangers must not hide the other causes.
		if a.status == http.StatusUnauthorized {
			message += "; its credentials are missing or wrong"
		}
		s.env.Log.Warn(message, zap.String("input", r.RemoteAddr), zap.Int("status", a.status), zap.String("error", a.Error))
	}
	a.write(w)
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path == keepPath {
		s.keep(w, r)
		return
	}
	var totals pipeline.Totals
	var err error
	switch limit := s.cfg.Server.MaxRequestBodySize; {
	case r.URL.Path != path:
		err = errPath
	case r.Method != http.MethodPost:
		err = errMethod
	case r.ContentLength > limit:
		err = &http.MaxBytesError{Limit: limit}
	default:
		totals, err = s.deliver(r)
	}
	s.answer(w, r, newAnswer(totals, err))
}

func (s *server) deliver(r *http.Request) (pipeline.Totals, error) {
	s.delivering.RLock()
	defer s.delivering.RUnlock()
	if s.lifetime.Err() != nil {
		return pipeline.Totals{}, pipeline.ErrStopped
	}

	// What was read is delivered also if the sender leaves, since it may not send that again.
	ctx, cancel := context.WithCancel(context.WithoutCancel(r.Context()))
	defer cancel()
	defer context.AfterFunc(s.lifetime, cancel)()

	u := &upload{server: s, ctx: ctx, sender: r.RemoteAddr, body: ctx.Value(bodyKey{}).(*body), lease: s.env.NewLease(ctx, r.RemoteAddr)}
	slot := s.limiter.Take(&source.Stall{Since: u.body.stalledSince, Interrupt: u.body.displace})
	if slot == nil {
		return pipeline.Totals{}, errBusy
	}
	defer slot.Release()
	defer u.lease.Release()
	slot.SetLease(u.lease)
	if encoding := r.Header.Get("Content-Encoding"); archive.IsEncoding(encoding) {
		decoded := archive.Decode(encoding, r.Body, u.lease.ForEncoding())
		r.Body = http.MaxBytesReader(nil, io.NopCloser(decoded), s.cfg.Server.MaxRequestBodySize)
	}
	if form := formOf(r); form != nil {
		return u.deliverForm(form)
	}
	return u.deliver(u.sender, r.Body)
}

// An upload is a request that has a slot.
type upload struct {
	server *server
	ctx    context.Context
	sender string
	body   *body
	lease  *source.Lease
}

func (u *upload) deliver(name string, records io.Reader) (pipeline.Totals, error) {
	env := u.server.env
	limit := source.RecordLimit{Timeout: u.server.cfg.RecordTimeout, Key: "http::record_timeout", Interrupt: u.body.interrupt}
	return env.Serve(u.ctx, name, source.NewTimedLive(records, env.Framing, limit), u.lease, u.body.interrupt)
}
