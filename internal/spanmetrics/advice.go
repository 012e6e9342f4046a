package spanmetrics

import (
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/zosotel/smfreceiver/internal/retry"
)

// readRefusal returns the pause that the backend asks for, and what to check. The status is known only behind otlp_guard.
func readRefusal(err error) (retryAfter time.Duration, advice string) {
	refusal, _ := errors.AsType[*retry.Refusal](err)
	if refusal == nil {
		refusal = retry.ReadRefusal(err)
	}
	retryAfter = min(refusal.After, retry.MaxRetryAfter)
	mentions := func(words ...string) (does bool) {
		for _, word := range words {
			does = does || strings.Contains(strings.ToLower(err.Error()), word)
		}
		return does
	}
	switch status := refusal.Status; {
	case status == http.StatusUnauthorized, status == http.StatusForbidden, mentions("sign-in proxy"):
		advice = "check the credentials, which are PROMETHEUS_HEADERS in the ready configurations"
	case status == http.StatusNotFound, status == http.StatusMethodNotAllowed:
		advice = "check the URL, and that Prometheus runs with --web.enable-remote-write-receiver"
	case status == http.StatusTooManyRequests, status == http.StatusRequestEntityTooLarge:
		advice = "check the backend's limits on samples"
	case mentions("too old", "too-old", "out of bounds", "out of order", "out-of-order"):
		advice = "make the backend's out_of_order_time_window longer than metrics::max_age"
	case mentions("series limit", "max-series", "too many series"):
		advice = "raise the backend's limit on series, or lower metrics::max_series"
	case mentions("signed by unknown authority"):
		advice = "give the authority of its certificate, which is PROMETHEUS_CA_FILE in the ready configurations"
	default:
		advice = "check that the backend is up, and its own log"
	}
	return retryAfter, advice
}
