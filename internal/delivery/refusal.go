package delivery

import (
	"errors"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.opentelemetry.io/collector/consumer/consumererror"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// A Blame is what a refusal is put down to. Of several joined, the greatest decides.
type Blame uint8

// docs/operations.md has the table.
const (
	BlameUnknown Blame = iota + 1 // permanent, with no OTLP status: drop
	BlameData                     // find the spans at fault
	BlameSize                     // split
	BlameRoute                    // hold and retry
	BlameMoment                   // retry
)

// A Refusal is a consumer's error, and what it means.
type Refusal struct {
	Err    error
	Blame  Blame
	After  time.Duration // the pause that the backend asked for
	Advice string        // what to check, for BlameRoute

	failed *ptrace.Traces // if only this part failed
}

func (r *Refusal) Error() string {
	if r.Advice == "" {
		return r.Err.Error()
	}
	return r.Err.Error() + "; " + r.Advice
}

func (r *Refusal) Unwrap() error { return r.Err }

const (
	adviceCredentials = "check the credentials that are sent"
	advicePermission  = "check that the credentials may write traces"
	adviceEndpoint    = "check the endpoint and its path"
	adviceServer      = "check the backend's own log"
	adviceKafka       = "check the topic, and the credentials' permission to write to it"
	adviceEverything  = "no span gets through, so check the backend's own log, and the encoding and the headers that it wants"
)

// The exporters tell these things only in their errors' text. The end-to-end tests hold them to it.
var (
	httpStatusText = regexp.MustCompile(`responded with HTTP Status Code (\d{3})`)
	throttleText   = regexp.MustCompile(`^Throttle \(([^)]+)\)`)
	tooLargeText   = regexp.MustCompile(`larger than max|message too large|MESSAGE_TOO_LARGE|RECORD_LIST_TOO_LARGE`)
)

const kafkaText = "error exporting to topic"

// classify reads a consumer's error. errors.As would stop at the first of several
// joined errors, so it walks the tree itself.
func classify(err error) *Refusal {
	r := &Refusal{Err: err}
	if r.walk(err, false) > 1 {
		r.failed = nil // the others may need the whole
	}
	return r
}

func (r *Refusal) walk(branch error, permanent bool) (leaves int) {
	for err := branch; err != nil; err = errors.Unwrap(err) {
		if match := throttleText.FindStringSubmatch(err.Error()); match != nil {
			after, _ := time.ParseDuration(match[1])
			r.After = max(r.After, after)
		}
		switch e := err.(type) { //nolint:errorlint // one link of the chain at a time
		case *Refusal:
			r.After = max(r.After, e.After)
			r.raise(e.Blame, "") // its text has the advice
			return 1
		case consumererror.Traces:
			failed := e.Data()
			r.failed = &failed
		case interface{ Unwrap() []error }:
			// A wrapper above the join is known by the text that it adds.
			above := strings.TrimSuffix(branch.Error(), err.Error())
			permanent = permanent || above != branch.Error() && strings.Contains(above, permanentText)
			for _, joined := range e.Unwrap() {
				leaves += r.walk(joined, permanent)
			}
			return leaves
		}
	}
	r.raise(blame(branch, permanent || consumererror.IsPermanent(branch)))
	return 1
}

var permanentText = consumererror.NewPermanent(errors.New("")).Error()

func (r *Refusal) raise(b Blame, advice string) {
	if b > r.Blame {
		r.Blame, r.Advice = b, advice
	}
}

func blame(err error, permanent bool) (Blame, string) {
	text := err.Error()
	if !permanent {
		return BlameMoment, ""
	}
	if match := httpStatusText.FindStringSubmatch(text); match != nil {
		code, _ := strconv.Atoi(match[1])
		return BlameHTTP(code)
	}
	if tooLargeText.MatchString(text) {
		return BlameSize, ""
	}
	if _, ok := errors.AsType[*consumererror.Error](err); ok {
		return BlameHTTP(consumererror.ToHTTPStatus(err))
	}
	if s, ok := status.FromError(err); ok {
		return blameGRPC(s.Code())
	}
	if strings.Contains(text, kafkaText) {
		return BlameRoute, adviceKafka
	}
	return BlameUnknown, ""
}

// BlameHTTP tells what an OTLP/HTTP status other than success means, and what to check.
func BlameHTTP(code int) (Blame, string) {
	is := func(codes ...int) bool { return slices.Contains(codes, code) }
	switch {
	case is(http.StatusTooManyRequests, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout, http.StatusRequestTimeout):
		return BlameMoment, ""
	case is(http.StatusRequestEntityTooLarge):
		return BlameSize, ""
	case is(http.StatusUnauthorized, http.StatusProxyAuthRequired):
		return BlameRoute, adviceCredentials
	case is(http.StatusForbidden, http.StatusPaymentRequired):
		return BlameRoute, advicePermission
	case code < http.StatusBadRequest,
		is(http.StatusNotFound, http.StatusMethodNotAllowed, http.StatusGone, http.StatusUnsupportedMediaType, http.StatusMisdirectedRequest):
		return BlameRoute, adviceEndpoint
	case code >= http.StatusInternalServerError:
		return BlameRoute, adviceServer
	}
	return BlameData, ""
}

func blameGRPC(code codes.Code) (Blame, string) {
	switch code {
	case codes.Unauthenticated:
		return BlameRoute, adviceCredentials
	case codes.PermissionDenied:
		return BlameRoute, advicePermission
	case codes.NotFound, codes.Unimplemented:
		return BlameRoute, adviceEndpoint
	case codes.Internal, codes.Unknown, codes.Unavailable, codes.DataLoss, codes.DeadlineExceeded, codes.Aborted, codes.Canceled:
		return BlameRoute, adviceServer
	default:
		// ResourceExhausted may be a size or a quota, and halving tells which.
		return BlameData, ""
	}
}
