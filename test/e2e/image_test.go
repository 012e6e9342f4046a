package e2e

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zosotel/smfreceiver/test/rig"
)

func checkImage(t *testing.T, archive string) {
	dir, backend, health := t.TempDir(), rig.NewBackend(t), rig.FreeAddress()
	rig.Run(t, dir, nil, "skopeo", "inspect", "docker-archive:"+archive)
	rig.Run(t, dir, nil, "skopeo", "--insecure-policy", "copy", "oci-archive:"+archive, "oci:layout:image")
	privileged := os.Geteuid() == 0
	unpack := []string{"unpack", "--image", "layout:image", "bundle"}
	if !privileged {
		unpack = append(unpack, "--rootless")
	}
	rig.Run(t, dir, nil, "umoci", unpack...)

	var bundle struct {
		Process struct {
			Args, Env []string
			User      struct{ UID, GID uint32 }
		}
	}
	require.NoError(t, json.Unmarshal([]byte(readText(t, filepath.Join(dir, "bundle/config.json"))), &bundle))
	process, root := bundle.Process, filepath.Join(dir, "bundle/rootfs")
	assert.Greater(t, strings.Count(readText(t, filepath.Join(root, "etc/ssl/certs/ca-certificates.crt")), "BEGIN CERTIFICATE"), 50)
	if !privileged {
		t.Skip("only root can run the entry point as the image's user")
	}
	require.EqualValues(t, 10001, process.User.UID)

	// That user can write nowhere but in the volume, as on a read-only root.
	cmd := &exec.Cmd{Path: process.Args[0], Args: process.Args, Dir: "/"}
	cmd.SysProcAttr = &syscall.SysProcAttr{Chroot: root, Credential: &syscall.Credential{Uid: process.User.UID, Gid: process.User.GID}}
	env := append(slices.Clip(process.Env), "SMF_FILES="+composeFiles(t), "OTLP_ENDPOINT="+backend.Address, "SMF_ENDPOINT=127.0.0.1:0",
		"HEALTH_ENDPOINT="+health, "METRICS_HOST=127.0.0.1", "METRICS_PORT="+portOf(rig.FreeAddress()))
	p := rig.Serve(t, cmd, env...)
	backend.Expect(sampleSpans)
	rig.Run(t, "", nil, "curl", "--fail", "--noproxy", "*", health)
	assert.Zero(t, p.Stop(syscall.SIGTERM))
}

var faultOfTheHost = regexp.MustCompile(`(?i)not permitted|cgroup`)

// withoutHybridCgroups is for a host with both versions of cgroups, which crun does not support even where it uses none.
// The command then sees only version 2, in a mount namespace of its own. It stays in the cgroups that it has.
func withoutHybridCgroups(command ...string) *exec.Cmd {
	if _, err := os.Stat("/sys/fs/cgroup/unified"); err != nil || os.Geteuid() != 0 {
		return exec.Command(command[0], command[1:]...)
	}
	return exec.Command("unshare", append([]string{"--mount", "sh", "-c", `mount -t cgroup2 none /sys/fs/cgroup && exec "$@"`, "sh"}, command...)...)
}

// runImage uses podman, with a store of its own, wherever that can start a container.
func runImage(t *testing.T, archive string) {
	const image, shared = "localhost/otelcol-smf:latest", "/usr/share/otelcol-smf/"
	store, err := os.MkdirTemp("", "podman") // it refuses a long path
	require.NoError(t, err)
	podman := func(args ...string) *exec.Cmd {
		return withoutHybridCgroups(append([]string{
			"podman", "--root", store + "/root", "--runroot", store + "/run", "--tmpdir", store + "/tmp", "--storage-driver=vfs",
			"--runtime=crun", "--cgroup-manager=cgroupfs", "--events-backend=none",
		}, args...)...)
	}
	run := func(args ...string) *exec.Cmd {
		return podman(append([]string{"run", "--rm", "--pull=never", "--network=host", "--cgroups=disabled", "--ulimit=nofile=1024:1024", "--ulimit=nproc=1024:1024"}, args...)...)
	}
	t.Cleanup(func() {
		_ = podman("rm", "--all", "--force", "--time=0").Run()
		_ = podman("rmi", "--all", "--force").Run()
		_ = os.RemoveAll(store)
	})
	if out, err := podman("info").CombinedOutput(); err != nil {
		t.Skipf("no engine can start here: %v\n%s", err, out)
	}
	out, err := podman("load", "-i", archive).CombinedOutput()
	require.NoError(t, err, "%s", out)
	if out, err := run(image, "--version").CombinedOutput(); faultOfTheHost.Match(out) {
		t.Skipf("no container can start here: %v\n%s", err, out)
	}

	// Reading a pipe twice needs /tmp.
	tool := run("-i", "--entrypoint=smftrace", image, "explain", "-")
	tool.Stdin = strings.NewReader(readText(t, sample))
	out, err = tool.CombinedOutput()
	require.NoError(t, err, "%s", out)
	assert.Contains(t, string(out), "XFER")

	backend := rig.NewBackend(t)
	backend.SetUp(false)
	args := []string{"--read-only"}
	for _, variable := range []string{
		"SMF_FILES=" + shared + "sample.smf", "SMF_ENDPOINT=127.0.0.1:0", "HEALTH_ENDPOINT=127.0.0.1:0", "OTLP_ENDPOINT=" + backend.Address, "KEEP_PERCENT=100",
		"METRICS_HOST=127.0.0.1", "METRICS_PORT=" + portOf(rig.FreeAddress()), "PROMETHEUS_URL=http://" + rig.FreeAddress(), "HASH_KEY=" + strings.Repeat("k", 32),
	} {
		args = append(args, "-e", variable)
	}
	p := rig.Serve(t, run(append(args, image, "--config="+shared+"config/sampled.yaml", "--config="+shared+"config/with-allow-list.yaml")...))
	require.NoError(t, p.AwaitLog("The pipeline refused a batch"))
	backend.SetUp(true)
	backend.Expect(sampleSpans)
	assert.Zero(t, p.Stop(syscall.SIGTERM))
}
