package matcher

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zosotel/smfreceiver/internal/source/file/disk"
)

func makeTree(t *testing.T, names ...string) {
	t.Chdir(t.TempDir())
	for _, name := range names {
		name, target, isLink := strings.Cut(name, " -> ")
		require.NoError(t, os.MkdirAll(filepath.Dir(name), 0o700))
		if isLink {
			require.NoError(t, os.Symlink(target, name))
		} else {
			require.NoError(t, os.WriteFile(name, nil, 0o600))
		}
	}
}

func list(include, exclude, own string) []string {
	return New(disk.New(), strings.Fields(include), strings.Fields(exclude), strings.Fields(own)).List(time.Now())
}

func TestPatterns(t *testing.T) {
	makeTree(t, "in/a.smf", "in/b.part", "in/old/c.smf", "in/old/deep/d.smf", "in/new/e.smf")
	here, err := os.Getwd()
	require.NoError(t, err)
	for _, c := range []struct{ include, exclude, own, want string }{
		{"in/*", "", "", "a.smf b.part"},
		{"in/**", "*.part", "", "a.smf old/c.smf old/deep/d.smf new/e.smf"},
		{"in/**/*.smf", "in/old", "", "a.smf new/e.smf"},
		{"in/**/*.smf", "in/old/", "", "a.smf new/e.smf"},
		{"in/**/*.smf", "old", "", "a.smf new/e.smf"},
		{"in/**/*.smf", here + "/in/old", "", "a.smf new/e.smf"},
		{"in/**/*.smf", "in/old/*", "", "a.smf old/deep/d.smf new/e.smf"},
		{"in/old/deep/*", "in/old", "", ""},
		{"in/{old/deep,new}/*.smf in/new/*", "", "", "old/deep/d.smf new/e.smf"},
		{"in/**/*.smf in/old/*", "", "in/old", "a.smf new/e.smf"},
		{"in/new/*", "", "in", "new/e.smf"},
	} {
		var want []string
		for name := range strings.FieldsSeq(c.want) {
			want = append(want, filepath.Join("in", name))
		}
		assert.ElementsMatch(t, want, list(c.include, c.exclude, c.own), "%+v", c)
	}
}

func TestEachFolderIsVisitedOnce(t *testing.T) {
	makeTree(t, "in/a/x.smf", "out/y.smf", "in/a/up -> ..", "in/a/again -> ..", "in/self -> self", "in/out -> ../out", "out/back -> ../in")
	assert.ElementsMatch(t, []string{filepath.Join("in", "a", "x.smf"), filepath.Join("in", "out", "y.smf")}, list("in/**/*.smf", "", ""))
}

func TestOnlyALinkMakesTwoPathsOneFile(t *testing.T) {
	makeTree(t, "a", "b", "soft -> a", "c")
	require.NoError(t, os.Link("c", "hard"))
	m := New(disk.New(), []string{"*"}, nil, nil)
	stat := func(path string) Identity {
		match, err := m.Stat(path)
		require.NoError(t, err)
		return match.Identity
	}
	assert.Equal(t, stat("a"), stat("soft"))
	assert.Equal(t, stat("c"), stat("hard"))

	// A share may give b the number of a.
	ofA, err := m.disk.Stat("a")
	require.NoError(t, err)
	assert.NotEqual(t, stat("a"), m.identify("b", ofA))
}
