package e2e

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/framing"
	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/test/rig"
)

// repeatedBatches counts the batches in which some span came again.
func repeatedBatches(backend *rig.Backend) (count int) {
	seen := map[int]bool{}
	for _, td := range backend.Batches() {
		repeated := false
		for _, number := range Numbers(td) {
			repeated, seen[number] = repeated || seen[number], true
		}
		if repeated {
			count++
		}
	}
	return count
}

// An uploader writes dumps by pieces that end anywhere, also between the segments of a record.
type uploader struct {
	t      *testing.T
	dir    string
	random *rand.Rand
	spans  int

	file   *os.File
	data   []byte
	pieces [][2]int
}

// step writes one piece. A third of the dumps have their size set first, and a third are written out of order.
func (u *uploader) step() {
	if len(u.pieces) == 0 {
		u.begin()
	}
	piece := u.pieces[0]
	_, err := u.file.WriteAt(u.data[piece[0]:piece[1]], int64(piece[0]))
	require.NoError(u.t, err)
	if u.pieces = u.pieces[1:]; len(u.pieces) == 0 {
		require.NoError(u.t, u.file.Close())
	}
}

func (u *uploader) begin() {
	const each = 3000
	var err error
	u.file, err = os.Create(filepath.Join(u.dir, fmt.Sprint(u.spans, ".smf")))
	require.NoError(u.t, err)
	u.data, u.spans = Frame(framing.Blocked, 4000, Numbered(u.spans+1, u.spans+each)...), u.spans+each
	for at := 0; at < len(u.data); at = u.pieces[len(u.pieces)-1][1] {
		u.pieces = append(u.pieces, [2]int{at, min(at+512+u.random.IntN(100_000), len(u.data))})
	}
	switch u.random.IntN(3) {
	case 0:
		require.NoError(u.t, u.file.Truncate(int64(len(u.data))))
	case 1:
		u.random.Shuffle(len(u.pieces), func(i, j int) { u.pieces[i], u.pieces[j] = u.pieces[j], u.pieces[i] })
	}
}

func (u *uploader) finish() {
	for len(u.pieces) > 0 {
		u.step()
	}
}

var kills = flag.Int("kills", 20, "how often TestKillsLoseNothing kills each Collector")

func TestKillsLoseNothing(t *testing.T) {
	const window, batchSpans = 8, 100
	receiver := fmt.Sprintf("receivers::smf: {max_in_flight: %d, max_batch_bytes: %d, retry_on_failure: {max_interval: 50ms}, file: {poll_interval: 5ms}}",
		window, len(Dump(1, batchSpans)))
	for _, config := range []string{"otlp", "otlp-queue"} {
		t.Run(config, func(t *testing.T) {
			random := rand.New(rand.NewPCG(1, 0))
			backend, u := rig.NewBackend(t), &uploader{t: t, dir: t.TempDir(), random: random}
			backend.SetAnswer(func(td ptrace.Traces) error {
				time.Sleep(time.Duration(Numbers(td)[0]*7%11) * time.Millisecond) // so answers come out of order
				return nil
			})
			env := environment(t, filepath.Join(u.dir, "*.smf"), backend.Address)
			start := func() *rig.Process {
				return rig.Serve(t, rig.Collector(collector, rig.Config(config), receiver, "extensions::file_storage::fsync: false"), env...)
			}

			for range *kills {
				p := start()
				for range 1 + random.IntN(20) {
					if random.IntN(8) == 0 {
						backend.SetUp(random.IntN(3) > 0)
					}
					time.Sleep(time.Duration(random.IntN(15)) * time.Millisecond)
					u.step()
				}
				time.Sleep(time.Duration(random.IntN(8000)) * time.Microsecond)
				require.Equal(t, -1, p.Stop(syscall.SIGKILL))
				require.NotContains(t, p.Log(), "SMF input lost")
			}
			before, _ := backend.Count()
			require.Positive(t, before, "the kills came before any work")

			backend.SetUp(true)
			u.finish()
			p := start()
			backend.Expect(u.spans)
			time.Sleep(time.Second) // for the repeats that are still to come
			require.Zero(t, p.Stop(syscall.SIGTERM))
			require.NotContains(t, p.Log(), "SMF input lost")
			t.Logf("%d spans; %d batches of %d were repeats", u.spans, repeatedBatches(backend), len(backend.Batches()))
			_, repeats := backend.Count()
			assert.LessOrEqual(t, repeats, *kills*window*batchSpans)

			Append(t, filepath.Join(u.dir, "last.smf"), Dump(u.spans+1, u.spans+1))
			start()
			backend.Expect(u.spans + 1)
			_, repeatsNow := backend.Count()
			assert.Equal(t, repeats, repeatsNow, "a clean restart repeated spans")
		})
	}
}

func TestKillIsNoReceipt(t *testing.T) {
	backend, input := rig.NewBackend(t), rig.FreeAddress()
	backend.SetUp(false)
	p := rig.Serve(t, rig.Collector(collector, rig.Config("ibm-emitter")), "SMF_ENDPOINT="+input, "OTLP_ENDPOINT="+backend.Address)
	sender := rig.Launch(t, exec.Command(smftrace, "send", "--to", "tcp://"+input, sample))
	require.NoError(t, p.AwaitLog("The pipeline refused a batch"))
	p.Stop(syscall.SIGKILL)
	assert.Equal(t, 2, sender.Stop(0))
	assert.Contains(t, sender.Log(), "no receipt")
}

func TestCureForACorruptDatabase(t *testing.T) {
	backend, state := rig.NewBackend(t), t.TempDir()
	env := append(environment(t, dumpFile(t, 10), backend.Address), "STATE_DIRECTORY="+state)
	command := func() *exec.Cmd { return rig.Collector(collector, rig.Config("otlp")) }
	p := rig.Serve(t, command(), env...)
	backend.Expect(10)
	require.Zero(t, p.Stop(syscall.SIGTERM))

	database := filepath.Join(state, "receiver_smf_")
	pages, err := os.ReadFile(database)
	require.NoError(t, err)
	clear(pages[2*os.Getpagesize():]) // all but the two that describe the rest
	require.NoError(t, os.WriteFile(database, pages, 0o600))
	p = rig.Launch(t, command(), env...)
	assert.NotZero(t, p.Stop(0))
	assert.Contains(t, p.Log(), "bbolt")

	require.NoError(t, os.Rename(database, filepath.Join(t.TempDir(), "corrupt")))
	rig.Serve(t, command(), env...)
	assert.True(t, rig.Await(func() bool {
		_, repeats := backend.Count()
		return repeats == 10
	}))
}
