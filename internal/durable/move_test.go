package durable

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func contents(t *testing.T, directory string) map[string]string {
	entries, err := os.ReadDir(directory)
	require.NoError(t, err)
	all := map[string]string{}
	for _, entry := range entries {
		content, err := os.ReadFile(filepath.Join(directory, entry.Name()))
		require.NoError(t, err)
		all[entry.Name()] = string(content)
	}
	return all
}

// elsewhere returns a directory that is on another file system, where the machine has one.
func elsewhere(t *testing.T) string {
	directory, err := os.MkdirTemp("/dev/shm", "move") //nolint:usetesting // the place matters
	if err != nil {
		return t.TempDir()
	}
	t.Cleanup(func() { assert.NoError(t, os.RemoveAll(directory)) })
	return directory
}

func TestMove(t *testing.T) {
	const stamped = "a.20260715T090000Z"
	for name, c := range map[string]struct{ before, after map[string]string }{
		"a free name":           {nil, map[string]string{"a.smf": "new"}},
		"a name that is taken":  {map[string]string{"a.smf": "old"}, map[string]string{"a.smf": "old", stamped + ".smf": "new"}},
		"a kill after the copy": {map[string]string{"a.smf": "new"}, map[string]string{"a.smf": "new"}},
		"two names that are taken": {
			map[string]string{"a.smf": "1", stamped + ".smf": "2"},
			map[string]string{"a.smf": "1", stamped + ".smf": "2", stamped + "-2.smf": "new"},
		},
	} {
		for _, to := range []string{t.TempDir(), elsewhere(t)} {
			path := filepath.Join(t.TempDir(), "a.smf")
			require.NoError(t, os.WriteFile(path, []byte("new"), 0o600))
			require.NoError(t, os.Chtimes(path, time.Time{}, time.Date(2026, 7, 15, 9, 0, 0, 0, time.UTC)))
			for file, content := range c.before {
				require.NoError(t, os.WriteFile(filepath.Join(to, file), []byte(content), 0o600))
			}
			require.NoError(t, new(Mover).Move(t.Context(), path, to), name)
			assert.Equal(t, c.after, contents(t, to), name)
			assert.NoFileExists(t, path, name)
		}
	}
}

func TestCopyThatWasCutOffLosesAndLeavesNothing(t *testing.T) {
	from, to := t.TempDir(), t.TempDir()
	path := filepath.Join(from, "a.smf")
	// A link is always copied.
	require.NoError(t, os.WriteFile(filepath.Join(from, "content"), []byte("new"), 0o600))
	require.NoError(t, os.Symlink("content", path))
	stopped, stop := context.WithCancel(t.Context())
	stop()
	require.ErrorIs(t, new(Mover).Move(stopped, path, to), context.Canceled)
	assert.FileExists(t, path)
	assert.Empty(t, contents(t, to))

	leftByKill := filepath.Join(to, fmt.Sprintf(".%.8x.part", sha256.Sum256([]byte(path))))
	require.NoError(t, os.WriteFile(leftByKill, []byte("n"), 0o600))
	require.NoError(t, new(Mover).Move(t.Context(), path, to))
	assert.Equal(t, map[string]string{"a.smf": "new"}, contents(t, to))
}

func TestLongNameThatIsTakenIsShortened(t *testing.T) {
	const mark = ".20260715T090000Z"
	for name, want := range map[string]string{
		strings.Repeat("a", 240) + ".smf":       strings.Repeat("a", 234) + mark + ".smf",
		"a" + strings.Repeat("ä", 125) + ".smf": "a" + strings.Repeat("ä", 116) + mark + ".smf",
		"a." + strings.Repeat("b", 253):         "a." + strings.Repeat("b", 236) + mark,
	} {
		path, to := filepath.Join(t.TempDir(), name), t.TempDir()
		require.NoError(t, os.WriteFile(filepath.Join(to, name), []byte("old"), 0o600))
		require.NoError(t, os.WriteFile(path, []byte("new"), 0o600))
		require.NoError(t, os.Chtimes(path, time.Time{}, time.Date(2026, 7, 15, 9, 0, 0, 0, time.UTC)))
		require.NoError(t, new(Mover).Move(t.Context(), path, to))
		assert.Equal(t, map[string]string{name: "old", want: "new"}, contents(t, to))
	}
}

func TestFurtherTryReadsNothingAgain(t *testing.T) {
	opened := 0
	open = func(path string) (*os.File, error) {
		opened++
		return os.Open(path)
	}
	remove = func(string) error { return os.ErrPermission }
	t.Cleanup(func() { open, remove = os.Open, os.Remove })

	for _, to := range []string{t.TempDir(), elsewhere(t)} {
		path := filepath.Join(t.TempDir(), "a.smf")
		require.NoError(t, os.WriteFile(path, []byte("new"), 0o600))
		require.NoError(t, os.WriteFile(filepath.Join(to, "a.smf"), []byte("old"), 0o600))
		var mover Mover
		require.ErrorIs(t, mover.Move(t.Context(), path, to), os.ErrPermission)
		opened = 0
		require.ErrorIs(t, mover.Move(t.Context(), path, to), os.ErrPermission)
		assert.Zero(t, opened)
		require.Len(t, contents(t, to), 2)

		// A copy that has changed since is no copy.
		copies, _ := filepath.Glob(filepath.Join(to, "a.2*"))
		require.NoError(t, os.Remove(copies[0]))
		require.NoError(t, os.WriteFile(copies[0], []byte("bad"), 0o600))
		require.NoError(t, os.Chtimes(copies[0], time.Time{}, time.Unix(1, 0)))
		require.ErrorIs(t, mover.Move(t.Context(), path, to), os.ErrPermission)
		assert.Len(t, contents(t, to), 3)
	}
}
