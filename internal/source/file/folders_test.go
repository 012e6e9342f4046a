package file_test

import (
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
	"go.opentelemetry.io/collector/component/componentstatus"
	"go.opentelemetry.io/collector/consumer/consumererror"
	"go.opentelemetry.io/collector/pdata/ptrace"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/internal/source/file"
	"github.com/zosotel/smfreceiver/internal/source/file/disk"
)

func TestNamesThatAreNotUTF8AreRememberedOverARestart(t *testing.T) {
	atSite(t, "", func(t *testing.T, s site) {
		if os.Mkdir(s.path("M\xe4rz"), 0o700) != nil {
			t.Skip("this file system takes only UTF-8")
		}
		s.write("M\xe4rz/\xff.smf", Dump(1, 3))
		s.Start().AwaitLog("File complete")
		s.Stop()
		s.append("M\xe4rz/\xff.smf", Dump(4, 5))
		s.Start()
		s.expectJust(Range(1, 5))
	})
}

func TestFolderThatHangsHoldsUpNothingElse(t *testing.T) {
	inBubble(t, "file: {include: ['DIR/**/*.smf'], poll_interval: 20ms}", func(t *testing.T, s site) {
		d := disk.New()
		file.UseDisk(t, d)
		s.write("share/a.smf", Dump(1, 2))
		s.Start().Expect(Range(1, 2))

		hang := func() (release func()) {
			released := make(chan struct{})
			_, err := disk.Call(d, s.path("share"), func() (any, error) { return <-released, nil })
			require.ErrorIs(t, err, disk.ErrSilent)
			return func() { close(released) }
		}
		release := hang()
		s.append("share/a.smf", Dump(3, 4))
		s.write("local/b.smf", Dump(11, 12))
		assert.Equal(t, s.path("share"), s.AwaitLog("A folder does not answer")["folder"])
		s.AwaitStatus(componentstatus.StatusRecoverableError)
		s.expectJust(Range(1, 2), Range(11, 12))

		release()
		s.expectJust(Range(1, 4), Range(11, 12))
		s.AwaitStatus(componentstatus.StatusOK)

		defer hang()()
		s.Stop()
	})
}

func TestStartAtEndSkipsWhatWasInAFolderThatCouldNotBeListed(t *testing.T) {
	inBubble(t, "{storage: memory, file: {include: ['DIR/**/*.smf'], start_at: end, poll_interval: 20ms, settle_time: 300ms}}", func(t *testing.T, s site) {
		s.write("share/deep/old.smf", Dump(1, 2))
		s.write("share/old.tmp", Dump(3, 4))
		s.write("local/old.tmp", Dump(5, 6))
		settle()
		d, released := disk.New(), make(chan struct{})
		file.UseDisk(t, d)
		_, err := disk.Call(d, s.path("share"), func() (any, error) { return <-released, nil })
		require.ErrorIs(t, err, disk.ErrSilent)
		s.Start()
		poll()
		s.write("share/new.smf", Dump(11, 12))
		rounded := time.Now().Truncate(time.Second)
		require.NoError(t, os.Chtimes(s.path("share/new.smf"), rounded, rounded))
		s.rename("local/old.tmp", "local/renamed.smf")
		s.expectJust(Range(5, 6))

		s.Stop()
		close(released)
		file.UseDisk(t, disk.New())
		s.Start()
		s.expectJust(Range(5, 6), Range(11, 12))
		assert.Equal(t, s.path("share/deep/old.smf"), s.AwaitLog("there at the first start")["input"])

		s.rename("share/old.tmp", "share/renamed.smf")
		s.append("share/deep/old.smf", Dump(13, 14))
		s.expectJust(Range(3, 6), Range(11, 14))
	})
}

func TestCopytruncateWithoutAppendModeLosesNothing(t *testing.T) {
	atSite(t, "", func(t *testing.T, s site) {
		writer, err := os.Create(s.path("live.smf"))
		require.NoError(t, err)
		defer writer.Close()
		s.Start()
		for first := 1; first < 30; first += 10 {
			_, err = writer.Write(Dump(first, first+9))
			require.NoError(t, err)
			s.Expect(Range(1, first+9))
			s.write("live.smf.1", Dump(first, first+9))
			require.NoError(t, os.Truncate(s.path("live.smf"), 0))
		}
		s.expectJust(Range(1, 30))
	})
}

func TestEachDumpThatDoesNotMatchIsNamedOnceAndCounted(t *testing.T) {
	atSite(t, "exclude: ['*.keep']", func(t *testing.T, s site) {
		s.write("a.smf", Dump(1, 2))
		for n := range 150 {
			s.write(fmt.Sprint(n, ".txt"), []byte("not a dump"))
		}
		s.Start().Expect(Range(1, 2))
		s.write("a.smf.gz", Gzip(Dump(1, 2)))
		s.write("b.keep", Dump(3, 3))
		s.write("SYS1.SMF.G0001V00", Dump(4, 4))
		s.write("h2.smf.gz", Gzip(Dump(5, 5)))
		s.awaitFiles("unmatched", 2)
		s.expectJust(Range(1, 2))
		var named []any
		for _, line := range s.Logs.FilterMessageSnippet("does not match its name").All() {
			named = append(named, line.ContextMap()["input"])
		}
		assert.ElementsMatch(t, []any{s.path("SYS1.SMF.G0001V00"), s.path("h2.smf.gz")}, named)

		s.rename("h2.smf.gz", "h2.smf")
		s.awaitFiles("unmatched", 1)
		s.expectJust(Range(1, 2), []int{5})
	})
}

func TestCutUploadIsCountedUntilItIsRemoved(t *testing.T) {
	atSite(t, "", func(t *testing.T, s site) {
		s.write("whole.smf", Dump(1, 2))
		s.write("cut.smf", Dump(3, 3), Dump(4, 4)[:100])
		s.write("text.smf", []byte("this is no dump at all"))
		s.Start()
		for _, state := range []string{"complete", "incomplete", "unreadable"} {
			s.awaitFiles(state, 1)
		}
		require.NoError(t, os.Remove(s.path("cut.smf")))
		s.awaitFiles("incomplete", 0)
		s.AwaitLog("SMF input lost: truncated")
		assert.Zero(t, s.Metric("otelcol_smf_losses", "reason", "removed"))
	})
}

func TestFinishedFilesAreMovedAndNotReadAgain(t *testing.T) {
	atSite(t, "move_after_read: 'DIR/done'", func(t *testing.T, s site) {
		s.write("done/a.smf", Dump(91, 92))
		s.write("a.smf", Dump(1, 2))
		s.write("cut.smf", Dump(3, 3), Dump(4, 4)[:100])
		s.Start().Await("the move", func() bool { return !s.has("a.smf") })
		s.expectJust(Range(1, 3))
		assert.True(t, s.has("cut.smf"))

		var kept [][]byte
		paths, _ := filepath.Glob(s.path("done/*"))
		for _, path := range paths {
			content, err := os.ReadFile(path)
			require.NoError(t, err)
			kept = append(kept, content)
		}
		assert.ElementsMatch(t, [][]byte{Dump(91, 92), Dump(1, 2)}, kept)
	})
}

func refuseAbove(number int) func(context.Context, ptrace.Traces) error {
	return func(_ context.Context, td ptrace.Traces) error {
		if slices.Max(Numbers(td)) > number {
			return consumererror.NewPermanent(errors.New("refused"))
		}
		return nil
	}
}

// withDirectory has a pattern that matches the parked files too, which must not be read as dumps.
const withDirectory = "{refused: {directory: 'DIR/refused'}, file: {include: ['DIR/**'], poll_interval: 2s, settle_time: 300ms, delete_after_read: true}}"

func TestFileWaitsForABadSpanIfThereIsNoDirectory(t *testing.T) {
	atSite(t, "delete_after_read: true", func(t *testing.T, s site) {
		s.SetGate(refuseAbove(100))
		s.write("a.smf", Dump(1, 2), Dump(101, 101), Dump(3, 4))
		s.Start().Expect(Range(1, 4))
		time.Sleep(2 * time.Minute)
		assert.Contains(t, s.AwaitLog("cannot be parked")["error"], "set refused::directory")
		assert.True(t, s.has("a.smf"))

		s.SetGate(nil)
		s.Await("the deletion", func() bool { return !s.has("a.smf") })
		s.expectJust(Range(1, 4), []int{101})
	})
}

func TestManyFilesWithBadSpansHoldUpNoOther(t *testing.T) {
	atSiteWith(t, withDirectory, func(t *testing.T, s site) {
		s.SetGate(refuseAbove(100))
		for n := range 40 {
			s.write(filepath.Join("bad", string(rune('0'+n%10)), string(rune('a'+n/10))+".smf"), Dump(101+n, 101+n), Dump(1+n, 1+n))
		}
		s.Start()
		time.Sleep(time.Minute)
		s.write("good.smf", Dump(41, 50))
		s.Await("the good file", func() bool { return slices.Contains(s.Numbers(), 50) })
		time.Sleep(2 * time.Hour)
		s.expectJust(Range(1, 50))
		assert.False(t, s.has("bad/0/a.smf"))

		s.SetGate(nil)
		s.expectJust(Range(1, 50), Range(101, 140))
	})
}

func TestLockedStorageIsExplained(t *testing.T) {
	atSite(t, "", func(t *testing.T, s site) {
		s.Storage.OpenError = errors.New("timeout")
		require.ErrorContains(t, s.TryStart(), "another Collector is probably using")
	})
}
