package file_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/ulikunitz/xz"
	"go.opentelemetry.io/collector/pdata/ptrace"

	. "github.com/zosotel/smfreceiver/internal/smftest"
)

const (
	// One window of 8 MiB fits, and two do not. With so little in flight, a file is not read far ahead of the backend.
	smallBudget = "{max_unpack_bytes: 12582912, max_in_flight: 4, max_batch_bytes: 1000, storage: memory, " +
		"file: {include: ['DIR/*.smf'], poll_interval: 20ms, settle_time: 300ms}}"
	waitsForMemory = "waits for memory to unpack"
)

// withWindow is a zstd frame, by RFC 8878, that asks for a window of 2 to the power of log, and has one raw block.
func withWindow(log byte, content []byte) []byte {
	header := len(content)<<3 | 1
	return slices.Concat([]byte{0x28, 0xB5, 0x2F, 0xFD, 0, (log - 10) << 3, byte(header), byte(header >> 8), byte(header >> 16)}, content)
}

// startWithMemoryHeld lets a file with the spans 1 to 100 hold the memory to unpack, until the channel is closed.
func startWithMemoryHeld(s site) chan struct{} {
	answer := make(chan struct{})
	s.SetGate(func(ctx context.Context, td ptrace.Traces) error {
		if Numbers(td)[0] <= 100 {
			<-answer
		}
		return ctx.Err()
	})
	s.write("first.smf", withWindow(23, Dump(1, 100)))
	s.Start()
	settle()
	return answer
}

func TestInputsTakeTurnsAtTheMemoryToUnpack(t *testing.T) {
	atSiteWith(t, smallBudget, func(_ *testing.T, s site) {
		answer := startWithMemoryHeld(s)
		for n := 1; n <= 3; n++ {
			s.write(fmt.Sprint(n, ".smf"), withWindow(23, Dump(100*n+1, 100*n+100)))
		}
		s.write("small window.smf", withWindow(21, Dump(901, 902)))
		s.AwaitLog(waitsForMemory)
		s.expectJust(Range(901, 902))

		close(answer)
		s.expectJust(Range(1, 400), Range(901, 902))
	})
}

func TestFilesThatWaitForMemoryHoldUpNoOther(t *testing.T) {
	atSiteWith(t, smallBudget, func(t *testing.T, s site) {
		answer := startWithMemoryHeld(s)
		for n := 101; n <= 130; n++ {
			s.write(fmt.Sprint(n, ".smf"), withWindow(23, Dump(n, n)))
		}
		settle()
		s.write("plain.smf", Dump(901, 902))
		s.expectJust(Range(901, 902))
		assert.EqualValues(t, 30, s.Metric("otelcol_smf_inputs_waiting_to_unpack"))
		close(answer)
		s.expectJust(Range(1, 130), Range(901, 902))
	})
}

func TestStopWhileWaitingForMemoryLosesNothing(t *testing.T) {
	atSiteWith(t, smallBudget, func(_ *testing.T, s site) {
		s.SetGate(down)
		s.write("a.smf", withWindow(23, Dump(1, 100)))
		s.write("b.smf", withWindow(23, Dump(101, 200)))
		s.Start().AwaitLog(waitsForMemory)
		s.Stop()
		s.SetGate(nil)
		s.Start()
		s.expectJust(Range(1, 200))
	})
}

func TestRefusedFileIsParkedAndSoFreesItsMemory(t *testing.T) {
	atSiteWith(t, "{refused: {directory: 'DIR/refused', give_up_after: 300ms}, "+smallBudget[1:], func(_ *testing.T, s site) {
		s.SetGate(func(_ context.Context, td ptrace.Traces) error {
			if Numbers(td)[0] <= 400 {
				return errors.New("this tenant is down")
			}
			return nil
		})
		s.write("refused.smf", withWindow(23, Dump(1, 400)))
		s.Start()
		settle()
		s.write("good.smf", withWindow(23, Dump(501, 510)))
		s.AwaitLog(waitsForMemory)
		s.expectJust(Range(501, 510))

		s.SetGate(nil)
		time.Sleep(time.Minute)
		s.expectJust(Range(1, 400), Range(501, 510))
	})
}

func TestInputThatAloneIsOverTheBudgetIsRefusedWithTheCure(t *testing.T) {
	var large bytes.Buffer
	w, err := xz.WriterConfig{DictCap: 16 << 20}.NewWriter(&large)
	require.NoError(t, err)
	_, err = w.Write(Dump(1, 2))
	require.NoError(t, errors.Join(err, w.Close()))

	for want, content := range map[string][]byte{
		"zstd window it needs 17 MiB":   withWindow(24, Dump(1, 2)),
		"xz dictionary it needs 20 MiB": large.Bytes(),
		"zstd window it needs 18 MiB":   withWindow(23, withWindow(23, Dump(1, 2))),
	} {
		t.Run(want, func(t *testing.T) {
			atSiteWith(t, smallBudget, func(t *testing.T, s site) {
				s.write("a.smf", content)
				s.write("b.smf", withWindow(23, Dump(3, 4)))
				assert.Contains(t, s.Start().AwaitLog("SMF input lost: unreadable")["error"],
					want+" to unpack, and the limit is 12 MiB; unpack it first, or raise max_unpack_bytes")
				s.Expect(Range(3, 4))
			})
		})
	}
}
