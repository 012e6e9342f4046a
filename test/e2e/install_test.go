package e2e

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/test/rig"
)

const module = "github.com/zosotel/smfreceiver"

// buildOwnCollector follows docs/install.md in dir, with its manifest changed by edit.
func buildOwnCollector(t *testing.T, dir string, env []string, edit *strings.Replacer) {
	manifest := codeBlocks(t, rig.Path("docs/install.md"), "yaml")[0]
	smftest.Append(t, filepath.Join(dir, "manifest.yaml"), []byte(edit.Replace(manifest)))
	rig.Run(t, dir, env, rig.Path("build/tools/builder"), "--config", "manifest.yaml")
	expectSampleOnStandardInput(t, "env", "OTLP_INSECURE=true", filepath.Join(dir, "build", "otelcol-own"))
}

func TestInstallFromATaggedRepository(t *testing.T) {
	repository, dir := t.TempDir(), t.TempDir()
	rig.Run(t, rig.Path(""), nil, "sh", "-c", `git ls-files -z | tar --null -T - -cf - | tar -C "$0" -xf -`, repository)
	rig.Run(t, repository, nil, "sh", "-c", "git init -q && git add -Af && git -c user.name=test -c user.email=test@example.com commit -qm release && git tag v0.1.0")

	// A module cache of its own keeps this made-up release out of the real one, which serves it as a proxy.
	settings := strings.Fields(rig.Run(t, "", nil, "go", "env", "GOMODCACHE", "GOPROXY"))
	env := []string{
		"GOMODCACHE=" + t.TempDir(), "GOFLAGS=-modcacherw -buildvcs=false", "GOBIN=" + dir,
		"GOPROXY=file://" + settings[0] + "/cache/download," + settings[1], "GONOPROXY=" + module, "GONOSUMDB=*",
		"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url.file://" + repository + ".insteadOf", "GIT_CONFIG_VALUE_0=https://" + module,
		"GIT_ALLOW_PROTOCOL=file",
	}
	buildOwnCollector(t, dir, env, strings.NewReplacer("v0.0.0", "v0.1.0", "    path: ./source\n", ""))

	rig.Run(t, dir, env, "go", "install", "-trimpath", module+"/cmd/smftrace@v0.1.0")
	assert.Equal(t, "smftrace version v0.1.0\n", rig.Run(t, dir, nil, filepath.Join(dir, "smftrace"), "--version"))
}
