package e2e

import (
	"crypto/tls"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/test/rig"
)

const nginxConfig = `daemon off; master_process off; pid nginx.pid; events {}
http {
	access_log off;
	client_body_temp_path body; proxy_temp_path proxy; fastcgi_temp_path fastcgi; uwsgi_temp_path uwsgi; scgi_temp_path scgi;
	server { listen %s ssl; ssl_certificate cert.pem; ssl_certificate_key key.pem; %s }
}`

func TestPostsThroughNginxWithTLSAndAToken(t *testing.T) {
	dir, backend, direct, proxied := t.TempDir(), rig.NewBackend(t), rig.FreeAddress(), rig.FreeAddress()
	certFile, keyFile := Certificate(dir)
	Append(t, filepath.Join(dir, "token"), []byte("secret\n"))
	rig.Serve(t, rig.Collector(collector, rig.Config("otlp"), rig.Config("with-http"), "receivers::smf::retry_on_failure::max_interval: 100ms"),
		append(environment(t, filepath.Join(dir, "*.none"), backend.Address),
			"SMF_HTTP_ENDPOINT="+direct, "SMF_TOKEN_FILE="+filepath.Join(dir, "token"), "SMF_CERT_FILE="+certFile, "SMF_KEY_FILE="+keyFile)...)

	location := strings.ReplaceAll(codeBlocks(t, rig.Path("docs/configuration.md"), "nginx")[0], "localhost:4320", direct)
	Append(t, filepath.Join(dir, "nginx.conf"), fmt.Appendf(nil, nginxConfig, proxied, location))
	rig.Launch(t, exec.Command("/usr/sbin/nginx", "-p", dir, "-c", "nginx.conf", "-e", "stderr"))
	require.True(t, rig.Await(func() bool {
		conn, err := tls.Dial("tcp", proxied, &tls.Config{InsecureSkipVerify: true})
		return err == nil && conn.Close() == nil
	}))

	post := func(address, token, file string) string {
		body := []string{"--data-binary", "@" + file}
		if address == proxied {
			body = []string{"-X", "POST", "-T", file}
		}
		out, _ := exec.Command("curl", append(body, "-sS", "--noproxy", "*", "--cacert", certFile, "-w", "%{http_code}",
			"-H", "Authorization: Bearer "+token, "https://"+address+"/v1/smf")...).CombinedOutput()
		return string(out)
	}
	const spans = 120_000 // over 30 MiB
	large := dumpFile(t, spans)
	for _, address := range []string{direct, proxied} {
		assert.Regexp(t, `401$`, post(address, "wrong", sample))
		assert.Regexp(t, `401$`, post(address, "wrong", large))
		assert.Regexp(t, `(?s)no SMF record.*400$`, post(address, "secret", rig.Path("LICENSE")))
		assert.Empty(t, backend.Batches())
	}

	for _, address := range []string{direct, proxied} {
		backend.SetUp(false)
		answered := make(chan string)
		go func() { answered <- post(address, "secret", large) }()
		select {
		case answer := <-answered:
			t.Fatal("answered in an outage:", answer)
		case <-time.After(2 * time.Second):
		}
		backend.SetUp(true)
		assert.Equal(t, fmt.Sprintf(`{"spans":%d,"losses":0}`+"\n200", spans), <-answered)
	}
	distinct, _ := backend.Count()
	assert.Equal(t, spans, distinct)
}

func TestSysplexNameForEachInput(t *testing.T) {
	var block string
	for _, block = range codeBlocks(t, rig.Path("docs/zos.md"), "yaml") {
		if strings.Contains(block, "zos.sysplex.name") {
			break
		}
	}
	dir, backend := t.TempDir(), rig.NewBackend(t)
	for number, plex := range []string{"plexa", "plexb"} {
		require.NoError(t, os.Mkdir(filepath.Join(dir, plex), 0o750))
		Append(t, filepath.Join(dir, plex, "a.smf"), Dump(number+1, number+1))
	}
	block = strings.NewReplacer("/var/smf", dir, "backend.example.com:4317", backend.Address).Replace(block)
	rig.Serve(t, rig.Collector(collector, block, "exporters::otlp_grpc::tls::insecure: true"))
	backend.Expect(2)
	got := map[byte]any{}
	eachSpan(backend.Batches(), func(resource map[string]any, span ptrace.Span) { got[span.SpanID()[7]] = resource["zos.sysplex.name"] })
	assert.Equal(t, map[byte]any{1: "PLEXA", 2: "PLEXB"}, got)
}

func portOf(address string) string {
	_, port, _ := net.SplitHostPort(address)
	return port
}

// serveHTTP runs with-http.yaml on the certificate and the token in dir.
func serveHTTP(t *testing.T, dir, address string, more ...string) *rig.Process {
	return rig.Launch(t, rig.Collector(collector, append([]string{rig.Config("otlp"), rig.Config("with-http")}, more...)...),
		append(environment(t, filepath.Join(dir, "*.none"), rig.FreeAddress()),
			"SMF_HTTP_ENDPOINT="+address, "SMF_TOKEN_FILE="+filepath.Join(dir, "token"),
			"SMF_CERT_FILE="+filepath.Join(dir, "cert.pem"), "SMF_KEY_FILE="+filepath.Join(dir, "key.pem"))...)
}

func TestMissingTokenFileStopsTheStart(t *testing.T) {
	dir := t.TempDir()
	Certificate(dir)
	token := filepath.Join(dir, "token")
	p := serveHTTP(t, dir, "127.0.0.1:0")
	assert.Equal(t, 1, p.Stop(0))
	assert.Contains(t, p.Log(), token)

	// The default path passes no check of a variable.
	Append(t, token, []byte("secret"))
	p = serveHTTP(t, dir, "127.0.0.1:0", "extensions::bearertokenauth::filename: "+token+".default")
	assert.Equal(t, 1, p.Stop(0))
	assert.Contains(t, p.Log(), token+".default")
}

func handshake(address string, config *tls.Config) (certificate []byte) {
	config.InsecureSkipVerify = true
	conn, err := tls.Dial("tcp", address, config)
	if err != nil {
		return nil
	}
	defer conn.Close()
	return conn.ConnectionState().PeerCertificates[0].Raw
}

func TestRenewedCertificateAndAClientWithRSAKeyExchange(t *testing.T) {
	dir, address := t.TempDir(), rig.FreeAddress()
	renew := func() {
		rig.Run(t, dir, nil, "openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=localhost", "-keyout", "key.pem", "-out", "cert.pem")
	}
	renew()
	Append(t, filepath.Join(dir, "token"), []byte("secret"))
	blocks := codeBlocks(t, rig.Path("docs/zos.md"), "yaml")
	ciphers := blocks[slices.IndexFunc(blocks, func(block string) bool { return strings.Contains(block, "cipher_suites") })]
	require.Contains(t, readText(t, rig.Config("with-http")), "reload_interval: ")
	require.NoError(t, serveHTTP(t, dir, address, ciphers, "receivers::smf::http::tls::reload_interval: 100ms").AwaitLog(rig.Ready))

	old := handshake(address, &tls.Config{MaxVersion: tls.VersionTLS12, CipherSuites: []uint16{tls.TLS_RSA_WITH_AES_256_GCM_SHA384}})
	require.NotNil(t, old)
	renew()
	require.True(t, rig.Await(func() bool {
		now := handshake(address, &tls.Config{})
		return now != nil && !slices.Equal(now, old)
	}))
}
