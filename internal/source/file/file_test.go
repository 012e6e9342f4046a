package file_test

import (
	"archive/zip"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/component/componentstatus"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.uber.org/goleak"

	"github.com/zosotel/smfreceiver/framing"
	. "github.com/zosotel/smfreceiver/internal/smftest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func shapes(first, last int) map[string][]byte {
	records := append([][]byte{Foreign(2, 18)}, Numbered(first, last)...)
	plain := slices.Concat(records...)
	all := map[string][]byte{
		"spanned": Frame(framing.RDW, 200, records...), "small blocks": Frame(framing.Blocked, 200, records...),
		"gzip": Gzip(plain), "zstd": Zstd(plain), "zip": Zip(zip.Deflate, Dump(first, first+1), Dump(first+2, last)),
	}
	for _, f := range Framings {
		all[string(f)] = Frame(f, 0, records...)
	}
	return all
}

func TestUploadWithRestartsGivesEachSpanOnce(t *testing.T) {
	for name, data := range shapes(1, 20) {
		t.Run(name, func(t *testing.T) {
			atSite(t, "", func(_ *testing.T, s site) {
				s.Start()
				s.append("dump.smf", data[:3])
				for i, piece := range slices.Collect(slices.Chunk(data[3:], len(data)/11)) {
					poll()
					if s.append("dump.smf", piece); i%3 == 2 {
						s.Stop()
						s.Start()
					}
				}
				s.expectJust(Range(1, 20))
				s.Stop()
				s.Start()
				s.expectJust(Range(1, 20))
			})
		})
	}
}

func TestRotation(t *testing.T) {
	// Longer than the fingerprint of a file's start.
	sameStart := Foreign(30, 2000)
	for name, c := range map[string]struct {
		rotate func(site)
		more   []int
	}{
		"rename": {func(s site) { s.rename("a.smf", "b.smf") }, nil},
		"rename and go on": {func(s site) {
			s.rename("a.smf", "b.smf")
			s.append("b.smf", Dump(6, 7))
			s.write("a.smf", sameStart, Dump(8, 9))
		}, Range(6, 9)},
		"rename to a name that is not included": {func(s site) {
			s.append("a.smf", Dump(6, 7))
			s.rename("a.smf", "a.old")
		}, Range(6, 7)},
		"copy and truncate": {func(s site) {
			s.write("a.1", sameStart, Dump(1, 7))
			s.write("a.smf", sameStart, Dump(8, 9))
		}, Range(6, 9)},
		"replace": {func(s site) {
			s.write("new", sameStart, Dump(11, 19))
			s.rename("new", "a.smf")
		}, Range(11, 19)},
		"upload of the same size":   {func(s site) { s.write("a.smf", sameStart, Dump(11, 15)) }, Range(11, 15)},
		"upload of a longer dump":   {func(s site) { s.write("a.smf", sameStart, Dump(1, 9)) }, Range(6, 9)},
		"another dump starts alike": {func(s site) { s.write("sub/b.smf", sameStart, Dump(11, 19)) }, Range(11, 19)},
	} {
		for _, stopped := range []bool{false, true} {
			t.Run(fmt.Sprint(name, ", stopped ", stopped), func(t *testing.T) {
				atSite(t, "", func(_ *testing.T, s site) {
					s.write("a.smf", sameStart, Dump(1, 5))
					s.Start().Expect(Range(1, 5))
					if settle(); stopped {
						s.Stop()
					}
					if c.rotate(s); stopped {
						s.Start()
					}
					s.expectJust(Range(1, 5), c.more)
				})
			})
		}
	}
}

func TestReplacementThatLeavesTheTimeAndSizeAsTheyWere(t *testing.T) {
	atSite(t, "", func(t *testing.T, s site) {
		second := time.Now().Truncate(time.Second)
		s.write("a.smf", Dump(1, 5))
		require.NoError(t, os.Chtimes(s.path("a.smf"), second, second))
		s.Start().Expect(Range(1, 5))

		file, err := os.OpenFile(s.path("a.smf"), os.O_WRONLY, 0)
		require.NoError(t, err)
		_, err = file.Write(Dump(11, 15))
		require.NoError(t, errors.Join(err, os.Chtimes(s.path("a.smf"), second, second), file.Close()))
		s.expectJust(Range(1, 5), Range(11, 15))
	})
}

func TestReplacementDuringADelivery(t *testing.T) {
	atSite(t, "", func(_ *testing.T, s site) {
		var once atomic.Bool
		s.SetGate(func(context.Context, ptrace.Traces) error {
			if once.CompareAndSwap(false, true) {
				return os.WriteFile(s.path("a.smf"), Dump(11, 30), 0o600)
			}
			return nil
		})
		s.write("a.smf", Dump(1, 5))
		s.Start()
		s.expectJust(Range(1, 5), Range(11, 30))
	})
}

func TestStartAtEnd(t *testing.T) {
	for _, f := range Framings {
		t.Run(string(f), func(t *testing.T) {
			atSite(t, "start_at: end", func(_ *testing.T, s site) {
				data := Frame(f, 0, Numbered(1, 4)...)
				cut := len(data) * 5 / 8 // inside the third record
				s.write("old.smf", data[:cut])
				s.write("archive.smf", Gzip(Dump(21, 22)))
				s.Start()
				s.append("old.smf", data[cut:])
				s.write("new.smf", Dump(5, 6))
				s.expectJust(Range(3, 6))

				s.Stop()
				s.write("meanwhile.smf", Dump(7, 8))
				s.Start()
				s.expectJust(Range(3, 8))
			})
		})
	}
}

func TestExclude(t *testing.T) {
	atSite(t, "exclude: ['/**/skip*', '?:/**/skip*']", func(_ *testing.T, s site) {
		s.write("skip.smf", Dump(1, 1))
		s.write("take.smf", Dump(2, 2))
		s.Start()
		s.expectJust([]int{2})
	})
}

func TestUnreadableFileHoldsUpNoOther(t *testing.T) {
	atSite(t, "", func(t *testing.T, s site) {
		s.write("a.smf", slices.Repeat([]byte{0xEE}, 1000))
		s.write("b.smf", Dump(1, 2))
		s.Start().Expect(Range(1, 2))
		assert.Equal(t, s.path("a.smf"), s.AwaitLog("SMF input lost: unreadable")["input"])
		s.AwaitStatus(componentstatus.StatusRecoverableError)

		s.write("a.smf", Dump(3, 4))
		s.Expect(Range(1, 4))
		s.AwaitStatus(componentstatus.StatusOK)
		assert.EqualValues(t, 1, s.Metric("otelcol_smf_losses"))
	})
}

func TestErrorOfTheFileSystemPasses(t *testing.T) {
	atSite(t, "", func(t *testing.T, s site) {
		s.write("a.smf", Dump(1, 1))
		s.Start().Expect([]int{1})

		// Unlike a lack of permission, a link to itself stops root too.
		if err := os.Symlink("a.smf", s.path("loop")); err != nil {
			t.Skip(err)
		}
		s.rename("loop", "a.smf")
		s.AwaitStatus(componentstatus.StatusRecoverableError)
		s.write("b.smf", Dump(11, 11))
		s.Expect([]int{1, 11})

		s.write("new", Dump(1, 2))
		s.rename("new", "a.smf")
		s.AwaitStatus(componentstatus.StatusOK)
		s.expectJust([]int{1, 2, 11})
	})
}

func TestRenameBeforeTheFirstRecordIsWhole(t *testing.T) {
	atSite(t, "", func(_ *testing.T, s site) {
		s.write("a.smf", Dump(1, 1)[:100])
		s.Start().AwaitLog("has stopped growing")
		s.rename("a.smf", "b.smf")
		settle()
		s.append("b.smf", Dump(1, 1)[100:])
		s.expectJust([]int{1})
	})
}

func TestSlowFileHoldsUpNoOther(t *testing.T) {
	atSite(t, "", func(_ *testing.T, s site) {
		s.SetGate(func(ctx context.Context, td ptrace.Traces) error {
			if Numbers(td)[0] == 1 {
				<-ctx.Done()
			}
			return ctx.Err()
		})
		s.write("a.smf", Dump(1, 1))
		for n := 2; n <= 100; n++ {
			s.write(fmt.Sprint(n, ".smf"), Dump(n, n))
		}
		s.Start().Expect(Range(2, 100))
	})
}

func TestWarningsComeOnce(t *testing.T) {
	atSite(t, "", func(t *testing.T, s site) {
		s.Start().AwaitLog("No file matches")
		s.write("a.smf", Foreign(2, 18), Foreign(110, 50), Foreign(30, 50))
		assert.Equal(t, []any{2, 30, 110}, s.AwaitLog("but no spans")["record_types"])
		s.append("a.smf", Foreign(70, 50))
		s.Await("the second pass", func() bool { return s.Logs.FilterMessageSnippet("File complete").Len() == 2 })
		assert.Equal(t, 4, s.Logs.Len())
	})
}

func TestFileThatIsNeverFinished(t *testing.T) {
	atSite(t, "", func(t *testing.T, s site) {
		s.write("a.smf", Dump(1, 1), Dump(2, 2)[:100])
		assert.EqualValues(t, len(Dump(1, 1)), s.Start().AwaitLog("has stopped growing")["offset"])
		assert.Zero(t, s.Metric("otelcol_smf_losses"))

		assert.EqualValues(t, 1, s.Metric("otelcol_smf_files", "state", "incomplete"))
		s.Stop()
		s.Start()
		assert.EqualValues(t, 1, s.Metric("otelcol_smf_files", "state", "incomplete"))

		require.NoError(t, os.Remove(s.path("a.smf")))
		line := s.AwaitLog("SMF input lost: truncated")
		assert.EqualValues(t, 100, line["bytes"])
		assert.Contains(t, line["error"], "before its rest came")
		assert.Zero(t, s.Metric("otelcol_smf_files"))
	})
}

func TestPositionsAreSavedOnceStorageWorksAgain(t *testing.T) {
	atSite(t, "", func(_ *testing.T, s site) {
		s.Start()
		s.Storage.FailWith(errors.New("disk full"))
		s.write("a.smf", Dump(1, 1))
		s.AwaitLog("Cannot save file positions")
		s.AwaitLog("File complete")
		s.Storage.FailWith(nil)
		s.AwaitStatus(componentstatus.StatusOK)
		s.Stop()
		s.Start()
		s.expectJust(Range(1, 1))
	})
}
