package smfreceiver_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/component/componentstatus"
	"go.opentelemetry.io/collector/consumer/consumererror"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/collector/pipeline"
	"go.opentelemetry.io/collector/receiver/receivertest"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/zosotel/smfreceiver"
	smfpipeline "github.com/zosotel/smfreceiver/internal/pipeline"
	"github.com/zosotel/smfreceiver/internal/retry"
	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/internal/source/sourcetest"
)

const quickRetries = "retry_on_failure: {initial_interval: 1ms, max_interval: 1ms}"

func onFile(t *testing.T, settings string, content ...[]byte) *sourcetest.Harness {
	path := filepath.Join(t.TempDir(), "dump.smf")
	require.NoError(t, os.WriteFile(path, slices.Concat(content...), 0o600))
	return sourcetest.New(t, "{file: {include: [%q]}, storage: memory, %s}", path, settings)
}

// appender feeds the contract check through a growing file.
type appender struct {
	t    *testing.T
	path string
	file *os.File
	last atomic.Int64
}

func (a *appender) Start() {
	var err error
	a.file, err = os.OpenFile(a.path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	require.NoError(a.t, err)
}

func (a *appender) Stop() { require.NoError(a.t, errors.Join(a.file.Close(), os.Remove(a.path))) }

func (a *appender) Generate() []receivertest.UniqueIDAttrVal {
	number := int(a.last.Add(1))
	_, err := a.file.Write(Record(Span(number, Str(receivertest.UniqueIDAttrName, fmt.Sprint(number)))))
	assert.NoError(a.t, err) //nolint:testifylint // it runs in other goroutines
	return []receivertest.UniqueIDAttrVal{receivertest.UniqueIDAttrVal(fmt.Sprint(number))}
}

// The contract wants a batch dropped at a permanent error, which at_once does.
func TestConsumeContract(t *testing.T) {
	path := filepath.Join(t.TempDir(), "dump.smf")
	cfg, err := sourcetest.Config(fmt.Sprintf("{file: {include: [%q], poll_interval: 1ms}, refused: {at_once: true}, %s}", path, quickRetries))
	require.NoError(t, err)
	receivertest.CheckConsumeContract(receivertest.CheckConsumeContractParams{
		T: t, Factory: smfreceiver.NewFactory(), Signal: pipeline.SignalTraces, Config: cfg,
		Generator: &appender{t: t, path: path}, GenerateCount: 5000,
	})
}

// The defaults keep the rest of the contract, and deliver what it would have dropped: each span comes exactly once.
func TestConsumeContractWithTheDefaults(t *testing.T) {
	retryable, permanent := errors.New("busy"), consumererror.NewPermanent(errors.New("no"))
	for name, answers := range map[string][]error{
		"always succeed": {nil}, "retryable errors": {nil, retryable}, "permanent errors": {nil, permanent}, "both": {nil, nil, retryable, permanent},
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "dump.smf")
			synctest.Test(t, func(t *testing.T) {
				h := sourcetest.New(t, "file: {include: [%q]}", path)
				h.SetGate(func(context.Context, ptrace.Traces) error { return answers[rand.IntN(len(answers))] })
				h.Start()
				for first := 1; first < 5000; first += 50 {
					Append(t, path, Dump(first, first+49))
					time.Sleep(time.Second)
				}
				time.Sleep(time.Hour)
				h.Expect(Range(1, 5000))
				assert.Zero(t, h.Metric("otelcol_smf_losses"))
			})
		})
	}
}

func TestRetryIsWholeThoughTheConsumerChangedTheBatch(t *testing.T) {
	h := onFile(t, quickRetries, Dump(1, 5))
	h.SetGate(func(_ context.Context, td ptrace.Traces) error {
		td.ResourceSpans().RemoveIf(func(ptrace.ResourceSpans) bool { return true })
		return errors.New("queue is full")
	})
	h.Start().AwaitStatus(componentstatus.StatusRecoverableError)
	h.SetGate(nil)
	h.Expect(Range(1, 5))
	h.AwaitStatus(componentstatus.StatusOK)
	assert.Zero(t, h.Metric("otelcol_smf_losses"))
}

func TestNewCauseOfARefusalIsToldAtOnce(t *testing.T) {
	h := onFile(t, quickRetries, Dump(1, 5))
	var tries atomic.Int64
	h.SetGate(func(context.Context, ptrace.Traces) error {
		if tries.Add(1) <= 20 { // more than the log takes of one message
			return errors.New("connection refused")
		}
		return consumererror.NewPermanent(status.Error(codes.Unauthenticated, "expired"))
	})
	h.Start().AwaitLog("check the credentials")
	h.SetGate(nil)
	h.Expect(Range(1, 5))
	h.AwaitStatus(componentstatus.StatusOK)
}

func TestRefusalForGoodIsCountedAndLocated(t *testing.T) {
	for settings, refusal := range map[string]error{
		"refused: {at_once: true}":           consumererror.NewPermanent(errors.New("never")),
		"retry_on_failure: {enabled: false}": errors.New("not now"),
		"retry_on_failure: {initial_interval: 1ms, max_interval: 1ms, max_elapsed_time: 5ms}": errors.New("not now"),
	} {
		h := onFile(t, settings, Foreign(2, 18), Dump(1, 5))
		h.SetGate(func(context.Context, ptrace.Traces) error { return refusal })
		line := h.Start().AwaitLog("SMF input lost: refused")
		assert.EqualValues(t, 18, line["offset"])
		assert.Contains(t, line["error"], "refused 5 spans")
		assert.EqualValues(t, len(Dump(1, 5)), h.Metric("otelcol_smf_lost_bytes", "reason", "refused"))
	}
}

func TestShutdownEndsAnyWaitAndLosesNothing(t *testing.T) {
	defer func(usual time.Duration) { smfpipeline.StopLimit = usual }(smfpipeline.StopLimit)
	smfpipeline.StopLimit = time.Second
	for name, wait := range map[string]func(context.Context) error{
		"between retries": func(context.Context) error { return errors.New("not now") },
		"in the pipeline": func(ctx context.Context) error { <-ctx.Done(); return ctx.Err() },
	} {
		t.Run(name, func(t *testing.T) {
			h := onFile(t, "retry_on_failure: {initial_interval: 1h, max_interval: 1h}", Dump(1, 5))
			var offered atomic.Bool
			h.SetGate(func(ctx context.Context, _ ptrace.Traces) error { offered.Store(true); return wait(ctx) })
			h.Start().Await("a batch", offered.Load)
			h.Stop()

			h.SetGate(nil)
			h.Start().Expect(Range(1, 5))
		})
	}
}

func TestCleanStopRepeatsNothingWithASlowBackend(t *testing.T) {
	h := onFile(t, "max_batch_bytes: 1000", Dump(1, 300))
	var offered atomic.Int64
	h.SetGate(func(ctx context.Context, _ ptrace.Traces) error {
		retry.Sleep(ctx, time.Second/time.Duration(offered.Add(1)))
		return ctx.Err()
	})
	h.Start().Await("a full window", func() bool { return offered.Load() >= 12 })
	h.Stop()
	assert.Less(t, len(h.Numbers()), 300)
	h.SetGate(nil)
	h.Start().Expect(Range(1, 300))
}

func TestMetrics(t *testing.T) {
	noSpans := Patch(Record(Span(9)), 56, 0, 0, 0, 99)[:100]
	content := slices.Concat(Foreign(2, 18), Dump(1, 2), Record(Span(0), Span(3)), Patch(noSpans, 0, 0, 100), []byte("garbage"), Dump(4, 4))
	h := onFile(t, "", content).Start()
	h.Expect(Range(1, 4))
	h.Stop()

	assert.EqualValues(t, len(content), h.Metric("otelcol_smf_read_bytes", "source", "file"))
	assert.EqualValues(t, 4, h.Metric("otelcol_receiver_accepted_spans"))
	assert.EqualValues(t, 1, h.Metric("otelcol_smf_delivery_delay"))
	for outcome, want := range map[string]int64{"spans": 4, "foreign": 1, "damaged": 1} {
		assert.Equal(t, want, h.Metric("otelcol_smf_records", "outcome", outcome), outcome)
	}
	for reason, want := range map[string]int64{"span": 160, "record": 100, "framing": 7} {
		assert.EqualValues(t, 1, h.Metric("otelcol_smf_losses", "reason", reason), reason)
		assert.Equal(t, want, h.Metric("otelcol_smf_lost_bytes", "reason", reason), reason)
	}
}

func TestLogOfDamageIsLimitedAndHoldsNoValues(t *testing.T) {
	secret := Record(Span(1, Section("account", 1, U16(6), U16(37), Text("SECRET  "))))
	h := onFile(t, "", slices.Repeat(secret, 500)).Start()
	h.Expect(slices.Repeat([]int{1}, 500))
	assert.EqualValues(t, 500, h.Metric("otelcol_smf_losses"))
	assert.Equal(t, 10, h.Logs.FilterMessage("SMF input lost: attribute").Len())
	assert.NotContains(t, fmt.Sprint(h.AwaitLog("SMF input lost")), "SECRET")
}

func TestStorageMustBeRunning(t *testing.T) {
	err := sourcetest.New(t, "{file: {include: [a]}, tcp: {endpoint: '127.0.0.1:0'}, storage: file_storage}").TryStart()
	require.ErrorContains(t, err, "list it under service::extensions")
}

func TestDoubtsAreCountedAndLoggedOnce(t *testing.T) {
	const inStartTime = AtSpan + 13
	h := onFile(t, "leap_seconds_by_system: {3090: 27, SYS2: 0}", Patch(Dump(1, 1), inStartTime, 0xFF), Dump(2, 2), Patch(Dump(3, 3), inStartTime, 0xFF)).Start()
	h.Expect(Range(1, 3))
	assert.EqualValues(t, 2, h.Metric("otelcol_smf_doubts", "doubt", "end_before_start"))
	assert.Equal(t, 1, h.Logs.FilterMessage("SMF input in doubt: end_before_start").Len())
	assert.Zero(t, h.Metric("otelcol_smf_losses"))
}

func TestNewestRecordOfEachSystem(t *testing.T) {
	const system, clock = 14, 28
	var flood []byte
	for n := range 300 {
		flood = append(flood, Patch(Patch(Dump(10+n, 10+n), system, Text(fmt.Sprintf("X%03d", n))...), clock+2, 0xFA)...)
	}
	h := onFile(t, "max_batch_bytes: 10000", Dump(1, 1), Patch(Dump(2, 2), clock+2, 0xFA), Patch(Dump(3, 3), clock+1, 0xFF), flood).Start()
	h.Expect(Range(1, 3), Range(10, 309))
	assert.Equal(t, int64(Nanos)/1e9, h.Metric("otelcol_smf_newest_record_time", "system", "SYS1"))
	assert.Equal(t, 256, int(math.Round(float64(h.Metric("otelcol_smf_newest_record_time"))/(Nanos/1e9))))
}
