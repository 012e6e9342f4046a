package otlpguardextension

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/zosotel/smfreceiver/internal/otlpanswer"
	"github.com/zosotel/smfreceiver/internal/retry"
)

// maxAnswerBytes is as much as the exporters read.
const maxAnswerBytes = 64 << 10

type transport struct {
	*guard
	next http.RoundTripper
}

func (t transport) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := t.next.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	isRemoteWrite := request.Header.Get("X-Prometheus-Remote-Write-Version") != ""
	switch class := response.StatusCode / 100; {
	case class == 3:
		err = checkRedirect(request, response)
	case class == 2 && isRemoteWrite:
		err = checkRemoteWrite(response)
	case class == 2:
		err = t.checkOTLP(request, response)
	case isRemoteWrite:
		err = refusalOf(response)
	}
	if err != nil {
		return nil, errors.Join(err, response.Body.Close())
	}
	return response, nil
}

// checkRedirect lets the client follow a redirect that repeats the request. It must stay on the host and
// keep its encryption, since the exporter would add its credentials wherever that leads.
func checkRedirect(request *http.Request, response *http.Response) error {
	to, err := response.Location()
	switch code := response.StatusCode; {
	case err != nil || code != http.StatusTemporaryRedirect && code != http.StatusPermanentRedirect:
		return fmt.Errorf("the answer is a redirect (%d), as from a sign-in proxy; check the endpoint and the credentials", code)
	case !strings.EqualFold(to.Hostname(), request.URL.Hostname()) || request.URL.Scheme == "https" && to.Scheme != "https":
		return fmt.Errorf("the answer is a redirect (%d) to %s://%s; if that is your backend, make it the endpoint", code, to.Scheme, to.Host)
	}
	return nil
}

// peekBody leaves the body for the exporter to read again.
func peekBody(response *http.Response) ([]byte, error) {
	body, err := io.ReadAll(io.LimitReader(response.Body, maxAnswerBytes))
	response.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(bytes.NewReader(body), response.Body), response.Body}
	return body, err
}

func (t transport) checkOTLP(request *http.Request, response *http.Response) error {
	body, err := peekBody(response)
	if err != nil {
		return err
	}
	a, ok := otlpanswer.Parse(body, request.Header.Get("Content-Type") == "application/json")
	if !ok {
		return notFromBackend(body, "OTLP's")
	}
	t.countRejected(request.Context(), a)
	return nil
}

// checkRemoteWrite wants no body with a 200. Hosted backends that answer with a receipt use 202.
func checkRemoteWrite(response *http.Response) error {
	body, err := peekBody(response)
	if err != nil || len(bytes.TrimSpace(body)) == 0 || response.StatusCode == http.StatusAccepted && !isWebPage(body) {
		return err
	}
	return notFromBackend(body, "that of remote write")
}

func isWebPage(body []byte) bool { return bytes.HasPrefix(bytes.TrimSpace(body), []byte("<")) }

func notFromBackend(body []byte, protocol string) error {
	what := fmt.Sprintf("%q, and not %s", excerpt(body), protocol)
	if isWebPage(body) {
		what = "a web page"
	}
	return fmt.Errorf("the answer is %s, as from a sign-in proxy; check the endpoint and the credentials", what)
}

// refusalOf keeps what the Prometheus exporter leaves out of its error: the status, the backend's words, and Retry-After.
func refusalOf(response *http.Response) error {
	body, _ := peekBody(response) // the status says enough without it
	err := fmt.Errorf("the backend answers %d: %s", response.StatusCode, excerpt(body))
	return &retry.Refusal{Err: err, Status: response.StatusCode, After: retry.PauseOf(response.Header)}
}

// excerpt makes a backend's text fit for one line of the log.
func excerpt(body []byte) string {
	const maxBytes = 300
	return strings.Join(strings.Fields(strings.ToValidUTF8(string(body[:min(len(body), maxBytes)]), "?")), " ")
}
