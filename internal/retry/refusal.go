package retry

import (
	"cmp"
	"errors"
	"net"
	"net/http"
	"reflect"
	"regexp"
	"strconv"
	"time"

	"go.opentelemetry.io/collector/consumer/consumererror"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// A Refusal is a consumer's error, and the little that can be read from it.
type Refusal struct {
	Err    error
	After  time.Duration // the pause that the backend asked for
	Status int           // of an HTTP answer, if it is known
	Advice string        // what to check
	// NotParked says why the spans stay in their batch, if they are due to be parked.
	NotParked error

	permanent bool // all of its joined errors are
	code      codes.Code
	failed    *ptrace.Traces // if only this part failed
}

func (r *Refusal) Error() string {
	if r.Advice == "" {
		return r.Err.Error()
	}
	return r.Err.Error() + "; " + r.Advice
}

func (r *Refusal) Unwrap() error { return r.Err }

// withNotParked returns a copy, since other jobs may quote r.
func (r *Refusal) withNotParked(notParked error) *Refusal {
	told := *r
	told.NotParked = notParked
	return &told
}

// isPermanent reports whether the same request will most likely fail again. Exporters also call
// RESOURCE_EXHAUSTED permanent, but backends often send that for a rate limit.
func (r *Refusal) isPermanent() bool { return r.permanent && r.code != codes.ResourceExhausted }

// mayBeOfTheSpans is false for the errors that every request would get, as for wrong credentials.
func (r *Refusal) mayBeOfTheSpans() bool {
	return r.isPermanent() && (r.Advice == adviceSpans || r.Advice == adviceServer)
}

func (r *Refusal) isTimeout() bool {
	network, ok := errors.AsType[net.Error](r.Err)
	return ok && network.Timeout() || r.code == codes.DeadlineExceeded
}

// HTTPRefusal returns the Refusal for an answer with a status other than success.
func HTTPRefusal(err error, status int, after time.Duration) *Refusal {
	otlp, _ := errors.AsType[*consumererror.Error](consumererror.NewOTLPHTTPError(err, status))
	r := &Refusal{Err: err, After: after, Status: status, permanent: !otlp.IsRetryable(), code: consumererror.ToGRPCStatus(otlp).Code()}
	if r.permanent {
		r.Advice = cmp.Or(adviceForHTTP(status), adviceSpans)
	}
	return r
}

var (
	// The exporters tell of Retry-After in no other way. An end-to-end test holds them to it.
	throttleText = regexp.MustCompile(`^Throttle \(([^)]+)\)`)
	// consumererror.IsPermanent is true also if only one of several joined errors is.
	permanentType = reflect.TypeOf(consumererror.NewPermanent(nil))
)

// ReadRefusal returns what can be read from a consumer's error.
func ReadRefusal(err error) *Refusal {
	if r, ok := err.(*Refusal); ok { //nolint:errorlint // a wrapped one may be joined to others
		return r
	}
	r := &Refusal{Err: err, permanent: true, Advice: adviceForHandshake(err)}
	if r.walk(err, false) > 1 {
		r.failed = nil // the others may need the whole
	}
	if r.permanent {
		r.Advice = cmp.Or(r.Advice, adviceSpans)
	}
	return r
}

// walk goes through a tree of errors, which has a leaf for each exporter that failed.
func (r *Refusal) walk(branch error, permanent bool) (leaves int) {
	for err := branch; err != nil; err = errors.Unwrap(err) {
		permanent = permanent || reflect.TypeOf(err) == permanentType
		if match := throttleText.FindStringSubmatch(err.Error()); match != nil {
			after, _ := time.ParseDuration(match[1])
			r.After = max(r.After, after)
		}
		switch e := err.(type) { //nolint:errorlint // one link of the chain at a time
		case consumererror.Traces:
			failed := e.Data()
			r.failed = &failed
		case interface{ Unwrap() []error }:
			for _, joined := range e.Unwrap() {
				leaves += r.walk(joined, permanent)
			}
			return leaves
		}
	}

	r.permanent = r.permanent && permanent
	r.code = cmp.Or(r.code, codeOf(branch))
	if permanent {
		r.Advice = cmp.Or(r.Advice, adviceFor(branch))
	}
	return 1
}

// codeOf returns Unknown for an error that has no status.
func codeOf(err error) codes.Code {
	if otlp, ok := errors.AsType[*consumererror.Error](err); ok {
		return consumererror.ToGRPCStatus(otlp).Code()
	}
	return status.Code(err)
}

// PauseOf returns the pause that an answer asks for, or 0.
func PauseOf(answer http.Header) time.Duration {
	header := answer.Get("Retry-After")
	if seconds, err := strconv.ParseUint(header, 10, 32); err == nil {
		return time.Duration(seconds) * time.Second
	}
	if date, err := http.ParseTime(header); err == nil {
		return time.Until(date)
	}
	return 0
}
