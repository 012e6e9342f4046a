// Package otlpguardextension is a middleware for the otlp_http exporter. That exporter follows a redirect without
// its spans, and takes a web page for success, so a sign-in proxy would make spans vanish. With this, both are failures.
package otlpguardextension

import (
	"context"
	"errors"
	"fmt"
	"mime"
	"net/http"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/extension"
	"go.opentelemetry.io/collector/extension/extensionmiddleware"

	"github.com/zosotel/smfreceiver/otlpguardextension/internal/metadata"
)

// Config has no settings.
type Config struct{}

// NewFactory returns the factory of the otlp_guard extension.
func NewFactory() extension.Factory {
	return extension.NewFactory(metadata.Type, func() component.Config { return &Config{} },
		func(context.Context, extension.Settings, component.Config) (extension.Extension, error) {
			return middleware{}, nil
		}, metadata.ExtensionStability)
}

type middleware struct {
	component.StartFunc
	component.ShutdownFunc
}

var _ extensionmiddleware.HTTPClient = middleware{}

func (middleware) GetHTTPRoundTripper(context.Context) (extensionmiddleware.WrapHTTPRoundTripperFunc, error) {
	return func(_ context.Context, next http.RoundTripper) (http.RoundTripper, error) { return guard{next}, nil }, nil
}

type guard struct{ next http.RoundTripper }

func (g guard) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := g.next.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	mediaType, _, _ := mime.ParseMediaType(response.Header.Get("Content-Type"))
	switch isPage := mediaType == "text/html" || mediaType == "application/xhtml+xml"; {
	case response.StatusCode/100 == 3:
		err = fmt.Errorf("the answer is a redirect (%d), as from a sign-in proxy; check the endpoint and the credentials", response.StatusCode)
	case response.StatusCode/100 == 2 && isPage && response.ContentLength != 0:
		err = errors.New("the answer is a web page, as from a sign-in proxy; check the endpoint and the credentials")
	default:
		return response, nil
	}
	return nil, errors.Join(err, response.Body.Close())
}
