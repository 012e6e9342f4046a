package file_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/internal/source/sourcetest"
)

// A site is a directory whose files a receiver follows. Its time is that of a synctest bubble, which moves only when all else is at rest.
type site struct {
	*sourcetest.Harness
	t   *testing.T
	dir string
}

// atSite takes further settings of the file source.
func atSite(t *testing.T, settings string, test func(*testing.T, site)) {
	atSiteWith(t, "{storage: memory, file: {include: ['DIR/**/*.smf'], poll_interval: 20ms, settle_time: 300ms, "+settings+"}}", test)
}

// atSiteWith takes all the receiver's settings, with DIR for the directory.
func atSiteWith(t *testing.T, settings string, test func(*testing.T, site)) {
	t.Parallel()
	inBubble(t, settings, test)
}

func inBubble(t *testing.T, settings string, test func(*testing.T, site)) {
	// The bubble stays ahead of the file system's own clock, so the times that a site gives its files are the ones that count.
	start := time.Now().Add(time.Hour)
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(start))
		dir := t.TempDir()
		test(t, site{sourcetest.New(t, "%s", strings.ReplaceAll(settings, "DIR", filepath.ToSlash(dir))), t, dir})
	})
}

func (s site) path(name string) string { return filepath.Join(s.dir, name) }

func (s site) has(name string) bool {
	_, err := os.Lstat(s.path(name))
	return err == nil
}

func (s site) write(name string, content ...[]byte) {
	require.NoError(s.t, os.MkdirAll(filepath.Dir(s.path(name)), 0o700))
	require.NoError(s.t, os.WriteFile(s.path(name), slices.Concat(content...), 0o600))
	s.touch(name)
}

func (s site) append(name string, content []byte) {
	smftest.Append(s.t, s.path(name), content)
	s.touch(name)
}

func (s site) touch(name string) {
	require.NoError(s.t, os.Chtimes(s.path(name), time.Now(), time.Now()))
}

func (s site) rename(from, to string) { require.NoError(s.t, os.Rename(s.path(from), s.path(to))) }

// poll lets the source poll, and do all that follows from that.
func poll() {
	time.Sleep(20 * time.Millisecond)
	synctest.Wait()
}

// settle lets files settle, also where their times are in whole seconds, as they are under QEMU.
func settle() {
	time.Sleep(3 * time.Second)
	synctest.Wait()
}

// expectJust checks that these spans come once, and that nothing is lost or follows.
func (s site) expectJust(numbers ...[]int) {
	s.t.Helper()
	s.Expect(numbers...)
	settle()
	s.Expect(numbers...)
	assert.Zero(s.t, s.Metric("otelcol_smf_losses"))
}

func (s site) awaitFiles(state string, count int64) {
	s.Await(state+" files", func() bool { return s.Metric("otelcol_smf_files", "state", state) == count })
}

func down(context.Context, ptrace.Traces) error { return errors.New("down") }
