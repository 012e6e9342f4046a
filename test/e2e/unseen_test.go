package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zosotel/smfreceiver/test/rig"
)

// These tests hold the real exporters to what docs/operations.md says of answers that are not true.

const settleSoon = "receivers::smf::file::settle_time: 200ms"

func signInPage(w http.ResponseWriter, _ *http.Request) {
	fmt.Fprint(w, "<html><body>Sign in</body></html>")
}

func redirectToSignIn(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path == "/login" {
		signInPage(w, r)
		return
	}
	http.Redirect(w, r, "/login", http.StatusFound)
}

func TestSignInProxyFoolsOnlyTheHTTPExporter(t *testing.T) {
	for _, proxy := range []http.HandlerFunc{signInPage, redirectToSignIn} {
		require.NoError(t, overHTTP(t, proxy, dumpFile(t, 10), settleSoon).AwaitLog("File complete"))

		server := httptest.NewUnstartedServer(proxy)
		server.Config.Protocols = new(http.Protocols)
		server.Config.Protocols.SetUnencryptedHTTP2(true)
		server.Start()
		t.Cleanup(server.Close)
		env := environment(t, dumpFile(t, 10), server.Listener.Addr().String())
		p := rig.Serve(t, rig.Collector(collector, rig.Config("otlp"), settleSoon), env...)
		require.NoError(t, p.AwaitLog("The pipeline refused a batch"))
		assert.NotContains(t, p.Log(), "File complete")
	}
}

func TestExporterSpeaksOfDroppingThoughNothingIsLost(t *testing.T) {
	backend := rig.NewBackend(t)
	backend.SetUp(false)
	p := rig.Serve(t, rig.Collector(collector, rig.Config("otlp")), environment(t, dumpFile(t, 10), backend.Address)...)
	require.True(t, rig.Await(func() bool { return strings.Contains(p.Log(), "Dropping data") }))
	backend.SetUp(true)
	expectOnce(t, p, backend, 10)
}
