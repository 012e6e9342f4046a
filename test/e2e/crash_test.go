package e2e

import (
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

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

func TestKillsLoseNothing(t *testing.T) {
	const kills, spans = 20, 60_000
	const quick = "receivers::smf::file::poll_interval: 5ms"
	// A kill may repeat the batch that the receiver had in hand, and with a queue also the one that its consumer had.
	for _, c := range []struct {
		config, settings string
		repeatsPerKill   int
	}{
		{"jaeger", "receivers::smf::retry_on_failure::max_interval: 50ms", 1},
		{"otlp", "exporters::otlp_grpc: {sending_queue: {num_consumers: 1}, retry_on_failure: {initial_interval: 20ms, max_interval: 50ms}}", 2},
	} {
		t.Run(c.config, func(t *testing.T) {
			random := rand.New(rand.NewPCG(1, 0))
			backend, path := rig.NewBackend(t), filepath.Join(t.TempDir(), "dump.smf")
			env := environment(t, path, backend.Address)
			start := func() *rig.Process {
				return rig.Serve(t, rig.Collector(collector, rig.Config(c.config), quick, c.settings), env...)
			}

			// The file grows by pieces that end anywhere, also between the segments of a record.
			rest := Frame(framing.Blocked, 4000, Numbered(1, spans)...)
			typical := len(rest) / kills / 12
			for range kills {
				p := start()
				for range 1 + random.IntN(20) {
					if random.IntN(8) == 0 {
						backend.SetUp(random.IntN(3) > 0)
					}
					time.Sleep(time.Duration(random.IntN(15)) * time.Millisecond)
					size := min(random.IntN(2*typical), len(rest))
					Append(t, path, rest[:size])
					rest = rest[size:]
				}
				time.Sleep(time.Duration(random.IntN(8000)) * time.Microsecond)
				require.Equal(t, -1, p.Stop(syscall.SIGKILL))
			}
			before, _ := backend.Count()
			require.Positive(t, before, "the kills came before any work")

			backend.SetUp(true)
			Append(t, path, rest)
			p := start()
			backend.Expect(spans)
			require.Zero(t, p.Stop(syscall.SIGTERM))
			t.Logf("%d batches of %d were repeats", repeatedBatches(backend), len(backend.Batches()))
			assert.LessOrEqual(t, repeatedBatches(backend), kills*c.repeatsPerKill)

			_, repeats := backend.Count()
			Append(t, path, Frame(framing.Blocked, 0, Numbered(spans+1, spans+1)...))
			start()
			backend.Expect(spans + 1)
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
