package file_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/framing"
	. "github.com/zosotel/smfreceiver/internal/smftest"
)

const neverSettles = "file: {include: ['DIR/*.smf'], poll_interval: 20ms, settle_time: 1h}"

func TestOnlyTheLastRecordWaitsForItsZeros(t *testing.T) {
	atSiteWith(t, neverSettles, func(t *testing.T, s site) {
		withZeros := func(n int) []byte { return Record(Span(n, Str("padded", string(make([]byte, 264))), Int("zero", 0))) }
		s.write("a.smf", withZeros(1), Patch(Foreign(116, 9000), 30, make([]byte, 8970)...), withZeros(2), withZeros(3))
		s.Start()
		s.expectJust(Range(1, 2))
		assert.EqualValues(t, len(withZeros(3)), s.Metric("otelcol_smf_file_backlog_bytes"))
		s.append("a.smf", withZeros(4))
		s.expectJust(Range(1, 3))
	})
}

// A poll that meets a write sees only some of its bytes. The others are still zeros, in runs of any length.
func TestWriteThatAPollSawInPartIsNoLoss(t *testing.T) {
	whole, first := Dump(1, 4), len(Dump(1, 1))
	for _, unwritten := range []int{1, 64, 127, 128, 300} {
		t.Run(fmt.Sprint(unwritten), func(t *testing.T) {
			atSite(t, "", func(t *testing.T, s site) {
				s.SetGate(down) // so that the reader does not see them too
				s.write("a.smf", whole[:first])
				s.Start()
				poll()
				s.append("a.smf", Patch(whole, 2*first+1, make([]byte, unwritten)...)[first:])
				poll()

				file, err := os.OpenFile(s.path("a.smf"), os.O_WRONLY, 0)
				require.NoError(t, err)
				_, err = file.Write(whole)
				require.NoError(t, errors.Join(err, file.Close()))
				s.touch("a.smf")
				poll()
				s.SetGate(nil)
				settle()
				s.expectJust(Range(1, 4))
			})
		})
	}
}

func TestZerosThatStayArePassedOnceTheFileHasSettled(t *testing.T) {
	atSite(t, "", func(t *testing.T, s site) {
		s.write("a.smf", make([]byte, 70_000), Dump(1, 2), make([]byte, 5000), Dump(3, 4))
		line := s.Start().AwaitLog("File complete")
		assert.Equal(t, Range(1, 4), s.Numbers())
		assert.Equal(t, []any{s.path("a.smf"), int64(4), int64(2)}, []any{line["input"], line["spans"], line["losses"]})
		assert.Contains(t, line, "time")
	})
}

func TestKnownContentIsNotDeliveredInAnyForm(t *testing.T) {
	atSite(t, "", func(_ *testing.T, s site) {
		dump := func(f framing.Framing, header int, last int) []byte {
			return Frame(f, 0, slices.Concat([][]byte{Patch(Foreign(2, 18), 9, byte(header))}, Numbered(1, last), [][]byte{Foreign(3, 18)})...)
		}
		s.write("a.smf", dump(framing.RDW, 1, 99))
		s.write("same time.smf", dump(framing.RDW, 1, 99))
		s.Start().AwaitLog("File complete")
		s.write("packed.smf", Gzip(dump(framing.RDW, 1, 99)))
		s.write("dumped again.smf", dump(framing.Blocked, 2, 120))
		s.expectJust(Range(1, 120))
	})
}

func TestContentThatDiffersOnlyInItsMiddle(t *testing.T) {
	for _, name := range []string{"a.smf", "b.smf"} {
		t.Run(name, func(t *testing.T) {
			atSite(t, "", func(t *testing.T, s site) {
				s.write("a.smf", Dump(1, 9000))
				s.Start().AwaitLog("File complete")
				file, err := os.OpenFile(s.path(name), os.O_WRONLY|os.O_CREATE, 0o600)
				require.NoError(t, err)
				_, err = file.Write(slices.Concat(Dump(1, 5000), Dump(9999, 9999), Dump(5002, 9000)))
				require.NoError(t, errors.Join(err, file.Close()))
				s.Expect(Range(1, 9000), Range(4609, 5000), []int{9999}, Range(5002, 9000))
			})
		})
	}
}

func TestLargeFileThatIsReplacedByALongerOneWithTheSameEnd(t *testing.T) {
	atSite(t, "", func(_ *testing.T, s site) {
		s.write("a.smf", Dump(1, 9000))
		s.Start().AwaitLog("File complete")
		s.Stop()
		s.write("a.smf", Dump(1, 8500), Dump(9999, 9999), Dump(8502, 9001))
		s.Start().Await("the changed span", func() bool { return slices.Contains(s.Numbers(), 9999) })
	})
}

func TestContentDestroyedInAnOutageIsCountedAndLocated(t *testing.T) {
	atSiteWith(t, "{max_in_flight: 1, max_batch_bytes: 1, retry_on_failure: {max_interval: 5ms}, file: {include: ['DIR/*.smf'], poll_interval: 20ms, settle_time: 100ms}}", func(t *testing.T, s site) {
		s.SetGate(down)
		s.write("a.smf", Dump(1, 2000))
		s.Start().AwaitLog("The pipeline refused")
		poll()
		assert.Positive(t, s.Metric("otelcol_smf_oldest_batch_age"))
		s.write("a.smf", Dump(3001, 3002))
		settle()
		s.SetGate(nil)

		line := s.AwaitLog("SMF input lost: removed")
		read := int(line["offset"].(int64)) / len(Dump(1, 1))
		assert.EqualValues(t, len(Dump(read+1, 2000)), line["bytes"])
		s.Expect(Range(1, read), Range(3001, 3002))
	})
}

func TestFileThatGoesWhileTheReceiverIsStopped(t *testing.T) {
	atSiteWith(t, "{storage: memory, file: {include: ['DIR/*.smf'], poll_interval: 20ms, settle_time: 100ms}}", func(t *testing.T, s site) {
		s.SetGate(down)
		s.write("a.smf", Dump(1, 2))
		s.write("b.smf", Dump(3, 4))
		s.write("done/other.smf", Dump(5, 9))
		s.Start().AwaitLog("The pipeline refused")
		s.Stop()
		require.NoError(t, os.Remove(s.path("a.smf")))
		s.rename("b.smf", "done/b.smf")
		s.SetGate(nil)
		assert.Equal(t, s.path("a.smf"), s.Start().AwaitLog("SMF input lost: removed")["input"])
		s.Expect(Range(3, 4))
		assert.EqualValues(t, 1, s.Metric("otelcol_smf_losses"))
	})
}

func TestShareThatComesBackRepeatsNothing(t *testing.T) {
	atSite(t, "", func(t *testing.T, s site) {
		s.write("share/a.smf", Dump(1, 5))
		s.Start().AwaitLog("File complete")
		away := filepath.Join(t.TempDir(), "share")
		require.NoError(t, errors.Join(os.Rename(s.path("share"), away), os.Mkdir(s.path("share"), 0o700)))
		settle()
		s.Stop()
		s.Start()
		settle()
		require.NoError(t, errors.Join(os.Remove(s.path("share")), os.Rename(away, s.path("share"))))
		s.expectJust(Range(1, 5))
		assert.EqualValues(t, len(Dump(1, 5)), s.Metric("otelcol_smf_read_bytes"))
	})
}

// openFiles counts this process's handles in a directory, where the system shows them.
func openFiles(t *testing.T, dir string) (count int) {
	links, _ := filepath.Glob("/proc/self/fd/*")
	if len(links) == 0 {
		t.Skip("handles cannot be counted here")
	}
	for _, link := range links {
		if target, _ := os.Readlink(link); filepath.Dir(target) == dir {
			count++
		}
	}
	return count
}

func TestHandlesAreBoundedAndLetGoOfRemovedFiles(t *testing.T) {
	atSiteWith(t, "{storage: memory, retry_on_failure: {max_interval: 50ms}, file: {include: ['DIR/*.smf'], poll_interval: 20ms, settle_time: 100ms}}", func(t *testing.T, s site) {
		s.SetGate(down)
		for n := 1; n <= 700; n++ {
			s.write(fmt.Sprint(n, ".smf"), Dump(n, n))
		}
		s.Start().AwaitLog("More files are active than can be held open")
		assert.InDelta(t, 500, openFiles(t, s.dir), 13)
		s.SetGate(nil)
		s.Await("all files", func() bool { return s.Logs.FilterMessageSnippet("File complete").Len() == 700 })

		// A restart reads none of them again.
		s.Stop()
		s.Start()
		s.expectJust(Range(1, 700))
		assert.Zero(t, openFiles(t, s.dir))

		s.write("last.smf", Dump(701, 701))
		s.Expect(Range(1, 701))
		require.NoError(t, os.Remove(s.path("last.smf")))
		s.Await("the handle to be closed", func() bool { return openFiles(t, s.dir) == 0 })
	})
}

func TestDeleteAfterRead(t *testing.T) {
	atSite(t, "delete_after_read: true", func(t *testing.T, s site) {
		s.SetGate(down)
		s.write("good.smf", Dump(1, 2))
		s.write("copy.smf", Gzip(Dump(1, 2)))
		s.write("damaged.smf", Dump(3, 3), []byte("garbage"), Dump(4, 4))
		s.write("cut.smf", Dump(5, 6)[:400])
		s.write("no spans.smf", Foreign(30, 50))
		s.write("text.smf", []byte("hello"))
		s.Start().AwaitLog("can look finished")
		settle()
		require.FileExists(t, s.path("good.smf"))

		s.SetGate(nil)
		s.Await("the files to be judged", func() bool {
			left, _ := os.ReadDir(s.dir)
			return len(left) == 4 && s.Logs.FilterMessageSnippet("File left in place").Len() == 4
		})
		assert.NoFileExists(t, s.path("good.smf"))
		assert.NoFileExists(t, s.path("copy.smf"))
		s.Expect(Range(1, 5))
	})
}

func TestFileThatWasSkippedIsNotDeleted(t *testing.T) {
	atSite(t, "delete_after_read: true, start_at: end", func(t *testing.T, s site) {
		s.write("old.smf", Dump(1, 2))
		assert.Contains(t, s.Start().AwaitLog("File left in place")["reason"], "skipped")
	})
}

// The file's time and size do not show the end of a write that is under way, and its last bytes are too few for a hole.
func TestReadThatMeetsAWriteDeliversNothingOfIt(t *testing.T) {
	const text = "all of these characters are written in the end"
	whole := slices.Concat(Record(Span(1, Str("k", text))), Dump(2, 2))
	torn := Patch(whole, bytes.Index(whole, Text(text))+10, make([]byte, 8)...)
	inBubble(t, "file: {include: ['DIR/*.smf'], poll_interval: 1s, settle_time: 1h}", func(t *testing.T, s site) {
		s.SetGate(func(_ context.Context, td ptrace.Traces) error {
			assert.Equal(t, text, Spans(td)[0].Attributes().AsRaw()["k"])
			return nil
		})
		file, err := os.Create(s.path("a.smf"))
		require.NoError(t, err)
		defer file.Close()
		_, err = file.Write(torn)
		require.NoError(t, err)
		s.touch("a.smf")
		s.Start()
		time.Sleep(time.Millisecond)
		_, err = file.WriteAt(whole, 0)
		require.NoError(t, err)
		settle()
		s.Expect(Range(1, 2))
	})
}
