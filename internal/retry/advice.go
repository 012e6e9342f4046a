package retry

import (
	"errors"
	"net/http"
	"regexp"
	"strconv"

	"go.opentelemetry.io/collector/consumer/consumererror"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

const (
	adviceCredentials = "check the credentials that are sent"
	advicePermission  = "check that the credentials may write traces"
	adviceEndpoint    = "check the endpoint and its path"
	adviceServer      = "check the backend's own log"
	adviceKafka       = "check the topic, its size limit, and the credentials' permission to write to it"
	adviceTLS         = "the other end may not speak TLS; to send in plain text set tls::insecure, which is OTLP_INSECURE=true or KAFKA_INSECURE=true in the ready configurations"
	adviceAuthority   = "give the authority of its certificate as tls::ca_file, which is OTLP_CA_FILE or KAFKA_CA_FILE in the ready configurations"
	adviceSpans       = "check the backend's own log, its limits on spans, and the encoding and the headers that it wants"
)

// These texts choose the advice, and whether a long run of refused batches is parked at once. The end-to-end tests hold the exporters to them.
var (
	httpStatusText = regexp.MustCompile(`responded with HTTP Status Code (\d{3})`)
	handshakeText  = regexp.MustCompile(`does not look like a TLS handshake|HTTP response to HTTPS client|handshake failed: (EOF|read )`)
	authorityText  = regexp.MustCompile(`signed by unknown authority`)
	kafkaText      = regexp.MustCompile(`error exporting to topic|message too large|MESSAGE_TOO_LARGE|RECORD_LIST_TOO_LARGE`)
)

// adviceForHandshake is for any error, since exporters retry these.
func adviceForHandshake(err error) string {
	switch {
	case handshakeText.MatchString(err.Error()):
		return adviceTLS
	case authorityText.MatchString(err.Error()):
		return adviceAuthority
	}
	return ""
}

func adviceFor(err error) string {
	if match := httpStatusText.FindStringSubmatch(err.Error()); match != nil {
		code, _ := strconv.Atoi(match[1])
		return adviceForHTTP(code)
	}
	if _, ok := errors.AsType[*consumererror.Error](err); ok {
		return adviceForHTTP(consumererror.ToHTTPStatus(err))
	}
	if s, ok := status.FromError(err); ok {
		return adviceForGRPC(s.Code())
	}
	if kafkaText.MatchString(err.Error()) {
		return adviceKafka
	}
	return ""
}

func adviceForHTTP(code int) string {
	switch code {
	case http.StatusUnauthorized, http.StatusProxyAuthRequired:
		return adviceCredentials
	case http.StatusForbidden, http.StatusPaymentRequired:
		return advicePermission
	case http.StatusNotFound, http.StatusMethodNotAllowed, http.StatusGone, http.StatusUnsupportedMediaType, http.StatusMisdirectedRequest:
		return adviceEndpoint
	case http.StatusInternalServerError, http.StatusNotImplemented:
		return adviceServer
	}
	if code < http.StatusBadRequest {
		return adviceEndpoint
	}
	return ""
}

func adviceForGRPC(code codes.Code) string {
	switch code {
	case codes.Unauthenticated:
		return adviceCredentials
	case codes.PermissionDenied:
		return advicePermission
	case codes.NotFound, codes.Unimplemented:
		return adviceEndpoint
	case codes.Internal, codes.Unknown, codes.DataLoss:
		return adviceServer
	default:
		return ""
	}
}
