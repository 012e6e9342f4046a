package file_test

import (
	"archive/zip"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/zosotel/smfreceiver/internal/smftest"
)

// Every later release must go on from these values, so never change them.
func TestPositionsOfFormatVersion1(t *testing.T) {
	atSite(t, "", func(t *testing.T, s site) {
		for key, value := range map[string]string{
			"header": `{"version":1,"slots":2}`,
			"file/0": `{"path":"/var/smf/a.smf","modified":"2026-07-15T07:40:39Z","head":{"end":1024,"size":1024,"sum":"10558318505962154552"},` +
				`"tail":{"end":1520,"size":1520,"sum":"4922369898302766650"},"offset":1520,"framing":"rdw"}`,
			"file/1": `{"path":"/var/smf/b.smf","modified":"2026-07-15T07:40:39Z","head":{"end":512,"size":512,"sum":"7582525925856082006"},` +
				`"tail":{"end":732,"size":732,"sum":"455978965062037688"},"packed":true,"member":1,"offset":0,"complete":true}`,
		} {
			require.NoError(t, s.Storage.Set(t.Context(), key, []byte(value)))
		}
		s.write("a.smf", Dump(1, 7))
		s.write("b.smf", Zip(zip.Store, Dump(11, 12)), Zip(zip.Store, Dump(13, 14)))
		s.Start()
		s.expectJust(Range(6, 7), Range(13, 14))
	})
}

func TestPositionsOfAnUnknownVersionAreLeftAlone(t *testing.T) {
	atSite(t, "", func(t *testing.T, s site) {
		require.NoError(t, s.Storage.Set(t.Context(), "header", []byte(`{"version":3}`)))
		require.ErrorContains(t, s.TryStart(), "run the release that wrote them")
		assert.Equal(t, map[string]string{"header": `{"version":3}`}, s.Storage.Values())
	})
}

// testdata/version1 holds dumps of 12 spans, and what commit 1199b8e stored after it had
// read 70% and all of each. testdata/version2 holds what commit f1c961f stored of the same.
func TestStateThatReleasesReallyWrote(t *testing.T) {
	paths, _ := filepath.Glob("testdata/version[12]/*.json")
	require.Len(t, paths, 18)
	for _, path := range paths {
		var states map[string]struct {
			Delivered int
			Storage   map[string]string
		}
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		require.NoError(t, json.Unmarshal(text, &states))
		dump, err := os.ReadFile(filepath.Join("testdata/version1", strings.TrimSuffix(filepath.Base(path), "json")+"smf"))
		require.NoError(t, err)

		for name, state := range states {
			t.Run(path+", "+name, func(t *testing.T) {
				atSite(t, "", func(t *testing.T, s site) {
					for key, value := range state.Storage {
						require.NoError(t, s.Storage.Set(t.Context(), key, []byte(value)))
					}
					// A start before the file is there must keep what it knows.
					s.Start().Stop()
					require.Contains(t, s.Storage.Values()["header"], `"version":2`)
					s.write("a.smf", dump)
					s.Start().AwaitLog("File complete")
					s.Stop()
					s.Start()
					s.expectJust(Range(state.Delivered+1, 12))
				})
			})
		}
	}
}

// Every later release must go on from these values, so never change them.
func TestPositionsOfFormatVersion2(t *testing.T) {
	atSite(t, "", func(t *testing.T, s site) {
		for key, value := range map[string]string{
			"header": `{"version":2,"slots":1}`,
			"file/0": `{"path":"/var/smf/a.smf","seen":{"size":5776,"tail":{"end":5773,"size":4093,"sum":"14145936707484751513"}},"at":{"records":19,"digest":"13866174361858050810","offset":5776,"framing":"rdw"},"previous":{"records":18,"digest":"6675964071450524935","offset":5472,"framing":"rdw"},"digests":"o9Mf2qEALtvVq2qZyiNUYANvuDCctxdtQJ4ReptudUKc1i/dpsGo38kUA/aKzsNeZoloyrAc13DDYMfTBi4SlWx8/z7abyY/aIN6uwswcY4xIh6JCCEM5C8ZUUDzh8oLGZTvqkYpi0t2fMlXiTAmCN2h7/rb+afXC0aczeNQ0bNcpcnzxBQ9Bw==","last_span_record":{"records":19,"digest":"13866174361858050810"},"ends":[{"records":19,"digest":"13866174361858050810"},{"records":19,"digest":"13866174361858050810"}],"done":5776,"stamp":{"size":5776,"modified":1797874089733554783,"changed":1797874089733554783,"inode":9988790},"verified":true,"finished":true,"spans":19}`,
		} {
			require.NoError(t, s.Storage.Set(t.Context(), key, []byte(value)))
		}
		s.write("a.smf", Dump(1, 21))
		s.Start()
		s.expectJust(Range(20, 21))
	})
}

func TestContentIsForgottenByAge(t *testing.T) {
	atSite(t, "", func(t *testing.T, s site) {
		s.write("a.smf", Dump(1, 2))
		s.Start().AwaitLog("File complete")
		s.Stop()
		require.NoError(t, os.Remove(s.path("a.smf")))
		stored := s.Storage.Values()["file/0"]
		for _, c := range []struct{ days, keys int }{{29, 2}, {31, 1}} {
			gone := fmt.Sprintf(`{"gone":%d,`, time.Now().AddDate(0, 0, -c.days).Unix())
			require.NoError(t, s.Storage.Set(t.Context(), "file/0", []byte(gone+stored[1:])))
			s.Start()
			settle()
			s.Stop()
			assert.Len(t, s.Storage.Values(), c.keys)
		}
	})
}
