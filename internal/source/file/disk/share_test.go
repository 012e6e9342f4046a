package disk_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/internal/source/file/disk"
	"github.com/zosotel/smfreceiver/internal/source/sourcetest"
)

func follow(t *testing.T, settings string) (receiver *sourcetest.Harness, path func(name string) string) {
	dir := t.TempDir()
	path = func(name string) string { return filepath.Join(dir, name) }
	return sourcetest.New(t, "{storage: memory, file: {include: [%q], poll_interval: 2ms, settle_time: 300ms, %s}}", path("*.smf"), settings), path
}

func TestStaleHandleIsOpenedAgain(t *testing.T) {
	for name, err := range map[string]error{"that fails": errors.New("stale file handle"), "that shows no change": nil} {
		t.Run(name, func(t *testing.T) {
			remount := disk.Remountable(t, err)
			receiver, path := follow(t, "")
			Append(t, path("a.smf"), Dump(1, 3))
			receiver.Start().Expect(Range(1, 3))

			for last := 3; last < 9; last += 2 {
				remount()
				Append(t, path("a.smf"), Dump(last+1, last+2))
				receiver.Expect(Range(1, last+2))
			}
			assert.Zero(t, receiver.Metric("otelcol_smf_losses"))
		})
	}
}

func TestFilesWithOneInodeAreToldApart(t *testing.T) {
	disk.GiveAllFilesOneInode(t)
	receiver, path := follow(t, "")
	Append(t, path("a.smf"), Dump(1, 2))
	Append(t, path("b.smf"), Dump(11, 12))
	receiver.Start().Expect(Range(1, 2), Range(11, 12))

	Append(t, path("b.smf"), Dump(13, 13))
	Append(t, path("c.smf"), Dump(21, 22))
	receiver.Expect(Range(1, 2), Range(11, 13), Range(21, 22))

	receiver.Stop()
	Append(t, path("a.smf"), Dump(3, 3))
	require.NoError(t, os.Rename(path("c.smf"), path("d.smf")))
	Append(t, path("d.smf"), Dump(23, 23))
	receiver.Start().Expect(Range(1, 3), Range(11, 13), Range(21, 23))
	assert.Zero(t, receiver.Metric("otelcol_smf_losses"))
}

func TestFilesWithOneInodeAreEachReadBeforeTheyAreDeleted(t *testing.T) {
	disk.GiveAllFilesOneInode(t)
	receiver, path := follow(t, "delete_after_read: true")
	for n, name := range []string{"a.smf", "b.smf", "c.smf"} {
		Append(t, path(name), Dump(n+1, n+1))
	}
	receiver.Start().Await("the deletions", func() bool {
		left, _ := filepath.Glob(path("*"))
		return len(left) == 0
	})
	receiver.Expect(Range(1, 3))
	assert.Zero(t, receiver.Metric("otelcol_smf_losses"))
}

func TestCopyThatIsFilledDuringAReadIsNotRepeated(t *testing.T) {
	for moment := int64(1); moment <= 12; moment++ {
		t.Run(fmt.Sprint(moment), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				receiver, path := follow(t, "")
				dump := Dump(1, 3)
				arm := disk.WriteUnseen(t, func() { assert.NoError(t, os.WriteFile(path("copy.smf"), dump, 0o600)) })
				Append(t, path("a.smf"), dump)
				receiver.Start().AwaitLog("File complete")
				receiver.Stop()

				// The upload has set the size, and written nothing yet.
				Append(t, path("copy.smf"), make([]byte, len(dump)))
				arm(moment)
				receiver.Start()
				time.Sleep(time.Second)
				receiver.Stop()
				assert.Equal(t, Range(1, 3), receiver.Numbers())
				assert.Zero(t, receiver.Metric("otelcol_smf_losses"))
			})
		})
	}
}

func TestStartAtEndSkipsWhatCouldNotBeReadAtTheStart(t *testing.T) {
	for _, restart := range []bool{false, true} {
		t.Run(fmt.Sprint("restart ", restart), func(t *testing.T) {
			allow, dir := disk.DenyAll(t), t.TempDir()
			path := func(name string) string { return filepath.Join(dir, name) }
			h := sourcetest.New(t, "{storage: memory, file: {include: [%q], start_at: end, poll_interval: 2ms, settle_time: 50ms}}", path("*.smf"))
			Append(t, path("old.smf"), Dump(1, 2))
			Append(t, path("grows.smf"), Dump(11, 12))
			Append(t, path("replaced.smf"), Dump(21, 22))
			Append(t, path("shrinks.smf"), Dump(31, 32))
			h.Start().AwaitLog("Cannot read a file")
			if restart {
				h.Stop()
			}
			Append(t, path("grows.smf"), Dump(13, 14))
			Append(t, path("new"), Dump(23, 25))
			require.NoError(t, os.Rename(path("new"), path("replaced.smf")))
			require.NoError(t, os.WriteFile(path("shrinks.smf"), Dump(33, 33), 0o600))
			allow()
			if restart {
				h.Start()
			}
			h.Await("all files", func() bool { return h.Metric("otelcol_smf_files", "state", "complete") == 4 })
			h.Expect(Range(13, 14), Range(23, 25), []int{33})
			require.Zero(t, h.Metric("otelcol_smf_losses"))
		})
	}
}
