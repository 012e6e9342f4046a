package e2e

import (
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/test/rig"
)

const release = "v0.1.0"

func TestDownloads(t *testing.T) {
	downloads := t.TempDir()
	rig.Run(t, rig.Path(""), []string{"DIST=" + downloads}, "make", "dist", "VERSION="+release, "PLATFORMS=windows/amd64 linux/"+runtime.GOARCH)
	checked := rig.Run(t, downloads, nil, "sha256sum", "--check", "SHA256SUMS")
	files, err := os.ReadDir(downloads)
	require.NoError(t, err)
	assert.Equal(t, len(files)-1, strings.Count(checked, ": OK"))
	assert.FileExists(t, filepath.Join(downloads, "smftrace_"+release+"_windows_amd64.exe"))

	stem := filepath.Join(downloads, "otelcol-smf_"+release+"_"+runtime.GOARCH)
	t.Run("archive", func(t *testing.T) { checkArchive(t, downloads) })
	t.Run("deb", func(t *testing.T) { followTheInstallPage(t, downloads) })
	t.Run("README", func(t *testing.T) { followTheREADME(t, downloads) })
	t.Run("rpm", func(t *testing.T) {
		listing := rig.Run(t, "", nil, "rpm", "--query", "--package", "--list", "--scripts", "--dbpath", t.TempDir(), stem+".rpm")
		for _, want := range []string{"/usr/bin/otelcol-smf", "/usr/lib/systemd/system/otelcol-smf.service", "systemd-sysusers"} {
			assert.Contains(t, listing, want)
		}
	})
	t.Run("image", func(t *testing.T) { checkImage(t, stem+".image.tar") })
	t.Run("image in an engine", func(t *testing.T) { runImage(t, stem+".image.tar") })
}

func checkArchive(t *testing.T, downloads string) {
	name := "smfreceiver_" + release + "_linux_" + runtime.GOARCH
	rig.Run(t, downloads, nil, "tar", "-xzf", name+".tar.gz")
	dir := filepath.Join(downloads, name)
	rig.Run(t, dir, nil, "sha256sum", "--check", "SHA256SUMS")
	for _, file := range []string{"LICENSE", "otelcol-smf.service", "config/otlp.yaml", "alerts.yaml"} {
		assert.FileExists(t, filepath.Join(dir, file))
	}
	assert.Contains(t, rig.Run(t, dir, nil, "./smftrace", "inspect", "--json", "sample.smf"), `"spans":16`)
	assert.Equal(t, "otelcol-smf version "+release+"\n", rig.Run(t, dir, nil, "./otelcol-smf", "--version"))
	expectSampleOnStandardInput(t, filepath.Join(dir, "otelcol-smf"))
	buildOwnCollector(t, dir, nil, strings.NewReplacer())
}

func readText(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(text)
}

// followTheInstallPage runs its first commands under a root directory of its own. dpkg stands in for apt, and startUnit for systemd.
func followTheInstallPage(t *testing.T, downloads string) {
	commands := strings.Split(strings.TrimSpace(codeBlocks(t, rig.Path("docs/install.md"), "sh")[0]), "\n")
	require.LessOrEqual(t, len(commands), 5)
	root, backend := t.TempDir(), rig.NewBackend(t)
	health, metrics, prometheus := rig.FreeAddress(), rig.FreeAddress(), rig.FreeAddress()
	dpkg, here := underRoot(t, root, "=/usr/", "="+root+"/usr/", "backend.example.com:4317", backend.Address, "localhost:13133", health)

	for _, command := range commands {
		switch command = here.Replace(command); {
		case command == "systemctl enable --now otelcol-smf":
			startUnit(t, root, "SMF_ENDPOINT=127.0.0.1:0", "HEALTH_ENDPOINT="+health, "METRICS_HOST=127.0.0.1", "METRICS_PORT="+portOf(metrics))
		case strings.HasPrefix(command, "prometheus "):
			rig.Run(t, root, nil, "sed", "-i", "s/localhost:8888/"+metrics+"/; s/15s/200ms/; 1i global: {evaluation_interval: 200ms}", "usr/share/otelcol-smf/prometheus.yaml")
			rig.Launch(t, exec.Command("prometheus", append(strings.Fields(command)[1:], "--web.listen-address="+prometheus, "--storage.tsdb.path="+t.TempDir())...))
		default:
			rig.Run(t, downloads, []string{"no_proxy=*"}, "sh", "-c", command)
		}
	}
	assert.Contains(t, readText(t, filepath.Join(root, "etc/passwd")), "otelcol-smf:")

	rig.Run(t, root, nil, "cp", "usr/share/otelcol-smf/sample.smf", "var/smf/")
	backend.Expect(sampleSpans)
	ask := func(path string) string { return string(get("http://" + prometheus + "/api/v1/" + path)) }
	require.True(t, rig.Await(func() bool { return strings.Contains(ask("query?query=otelcol_smf_losses"), "unreadable") }))
	assert.NotContains(t, ask("alerts"), "SMF")

	smftest.Append(t, filepath.Join(root, "var/smf/text.smf"), []byte(readText(t, rig.Path("LICENSE"))))
	firing := regexp.MustCompile(`"alertname":"SMFInputLost".*"reason":"unreadable".*"state":"firing"`)
	require.True(t, rig.Await(func() bool { return firing.MatchString(ask("alerts")) }))

	rig.Run(t, "", nil, "sh", "-c", dpkg+" --remove otelcol-smf")
	assert.NoFileExists(t, filepath.Join(root, "usr/bin/otelcol-smf"))
	assert.FileExists(t, filepath.Join(root, "var/smf/sample.smf"))
}

// underRoot returns a dpkg that installs under root, and what makes the manual's commands do the same.
func underRoot(t *testing.T, root string, more ...string) (dpkg string, here *strings.Replacer) {
	rig.Run(t, root, nil, "mkdir", "-p", "var/lib/dpkg", "etc")
	dpkg = "dpkg --root=" + root + " --log=/dev/null --force-depends --force-script-chrootless"
	if os.Geteuid() != 0 {
		dpkg = "fakeroot " + dpkg + " --force-bad-path"
	}
	return dpkg, strings.NewReplacer(append(more, "sudo apt install", dpkg+" --install", "sudo ", "", "amd64", runtime.GOARCH, " /etc/", " "+root+"/etc/")...)
}

// followTheREADME runs its commands, and asks Prometheus for the exemplars that Grafana would draw.
func followTheREADME(t *testing.T, downloads string) {
	blocks := codeBlocks(t, rig.Path("README.md"), "sh")
	commands, rest, _ := strings.Cut(blocks[slices.IndexFunc(blocks, func(b string) bool { return strings.Contains(b, "apt install") })], "sudo systemctl")
	root, backend, metrics := t.TempDir(), rig.NewBackend(t), startPrometheus(t, rig.FreeAddress())
	_, here := underRoot(t, root, "backend.example.com:4317", backend.Address)
	rig.Run(t, downloads, nil, "sh", "-ec", here.Replace(commands))
	startUnit(t, root, "SMF_ENDPOINT=127.0.0.1:0", "HEALTH_ENDPOINT=127.0.0.1:0", "METRICS_HOST=127.0.0.1", "METRICS_PORT="+portOf(rig.FreeAddress()), metrics.variable())

	_, night, _ := strings.Cut(rest, "sudo smftrace ")
	night, _, _ = strings.Cut(night, "#")
	rig.Run(t, root, nil, "usr/bin/smftrace", strings.Fields(strings.Replace(night, " /var/", " var/", 1))...)
	backend.Expect(1)
	assert.NotContains(t, smftest.JSON(backend.Batches()[0]), "TELLER")
	metrics.awaitSpans(t, len(strings.Split(strings.TrimSpace(rig.Run(t, root, nil, smftrace, "convert", "--format", "csv", "var/smf")), "\n"))-1)
	assert.FileExists(t, filepath.Join(root, "usr/share/otelcol-smf/dashboard.json"))
	assert.FileExists(t, filepath.Join(root, "usr/share/otelcol-smf/grafana-datasources.yaml"))

	// The dots on the spike, in which XFER takes 50 ms or more, lead to traces that the backend has.
	exemplars := get(fmt.Sprintf("http://%s/api/v1/query_exemplars?query=%s&start=0&end=%d",
		metrics.address, url.QueryEscape(`smf_span_duration_seconds_bucket{span_name="XFER"}`), time.Now().Unix()))
	dots := regexp.MustCompile(`"trace_id":"(\w+)"},"value":"0\.(?:0[5-9]|[1-4])`).FindAllSubmatch(exemplars, -1)
	assert.GreaterOrEqual(t, len(dots), 25)
	sent := map[string]bool{}
	for _, span := range smftest.Spans(backend.Batches()...) {
		sent[span.TraceID().String()] = true
	}
	for _, dot := range dots {
		assert.True(t, sent[string(dot[1])])
	}
}

// startUnit runs the installed unit's command, with its environment.
func startUnit(t *testing.T, root string, env ...string) {
	unit := readText(t, filepath.Join(root, "usr/lib/systemd/system/otelcol-smf.service"))
	setting := func(name string) string {
		return regexp.MustCompile(`(?m)^` + name + `=-?(.*)$`).FindStringSubmatch(unit)[1]
	}
	env = append(env, "STATE_DIRECTORY="+filepath.Join(root, "var/lib", setting("StateDirectory")), "SMF_FILES="+root+"/var/smf/**/*.smf")
	// For these lines, a shell does as systemd does.
	script := strings.Join([]string{"set -a", setting("Environment"), readText(t, root+setting("EnvironmentFile")), "exec " + root + setting("ExecStart")}, "\n")
	rig.Serve(t, exec.Command("sh", "-c", strings.ReplaceAll(script, "--config=/", "--config="+root+"/")), env...)
}
