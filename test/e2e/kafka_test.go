package e2e

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/test/rig"
)

func kafka(t *testing.T, topic string) (broker string, client *kgo.Client) {
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(4, topic))
	require.NoError(t, err)
	t.Cleanup(cluster.Close)
	broker = cluster.ListenAddrs()[0]
	client, err = kgo.NewClient(kgo.SeedBrokers(broker), kgo.DefaultProduceTopic(topic), kgo.ConsumeTopics(topic),
		kgo.RecordPartitioner(kgo.RoundRobinPartitioner()))
	require.NoError(t, err)
	t.Cleanup(client.Close)
	return broker, client
}

func TestRawRecordsSurviveTheDeathOfAConsumer(t *testing.T) {
	broker, client := kafka(t, "smf_records")
	produce := func(messages ...[]byte) {
		var records []*kgo.Record
		for _, message := range messages {
			records = append(records, kgo.SliceRecord(message))
		}
		require.NoError(t, client.ProduceSync(t.Context(), records...).FirstErr())
	}

	// The second one's backend is down, so it dies with messages that it has read and not delivered.
	backend, down := rig.NewBackend(t), rig.FreeAddress()
	consumer := func(endpoint string) *rig.Process {
		return rig.Serve(t, rig.Collector(fullCollector, rig.Config("kafka-raw"), "receivers::kafka: {session_timeout: 6s, heartbeat_interval: 200ms}"),
			"KAFKA_BROKER="+broker, "OTLP_ENDPOINT="+endpoint)
	}
	survivor := consumer(backend.Address)
	produce([]byte("not SMF"), slices.Concat(Dump(1, 2), []byte("damage"), Dump(3, 4)), Gzip(Dump(5, 100)))
	backend.Expect(100)

	victim, last := consumer(down), 100
	require.True(t, rig.Await(func() bool {
		produce(Numbered(last+1, last+8)...)
		last += 8
		return strings.Contains(victim.Log(), "Exporting failed")
	}))
	victim.Stop(syscall.SIGKILL)
	produce(Numbered(last+1, last+100)...)
	backend.Expect(last + 100)
	require.Contains(t, survivor.Log(), "SMF input lost: framing")
	require.Contains(t, survivor.Log(), "SMF input lost: unreadable")
}

func TestExportSurvivesAKillAndKeepsTracesTogether(t *testing.T) {
	const traces, spans = 2000, 12_000
	broker, client := kafka(t, "otlp_spans")
	backend, dump := rig.NewBackend(t), filepath.Join(t.TempDir(), "dump.smf")
	rig.Run(t, "", nil, smftrace, "generate", "--workload", "mq", "--count", fmt.Sprint(traces), "-o", dump)
	env := append(environment(t, dump, backend.Address), "KAFKA_BROKER="+broker)

	partitions, used := map[pcommon.TraceID]int32{}, map[int32]bool{}
	seen := map[pcommon.SpanID]bool{}
	watchUntil := func(count int) {
		ctx, cancel := context.WithTimeout(t.Context(), rig.Timeout)
		defer cancel()
		for len(seen) < count {
			fetches := client.PollFetches(ctx)
			require.NoError(t, fetches.Err())
			for message := range fetches.RecordsAll() {
				td, err := (&ptrace.ProtoUnmarshaler{}).UnmarshalTraces(message.Value)
				require.NoError(t, err)
				for _, span := range Spans(td) {
					if before, ok := partitions[span.TraceID()]; ok {
						require.Equal(t, before, message.Partition)
					}
					partitions[span.TraceID()], used[message.Partition], seen[span.SpanID()] = message.Partition, true, true
				}
			}
		}
	}

	producer := rig.Launch(t, rig.Collector(fullCollector, rig.Config("kafka-export")), env...)
	watchUntil(1)
	producer.Stop(syscall.SIGKILL)
	require.Less(t, len(seen), spans, "the kill came too late")
	rig.Serve(t, rig.Collector(fullCollector, rig.Config("kafka-export")), env...)
	rig.Serve(t, rig.Collector(fullCollector, rig.Config("kafka-raw"), "receivers::kafka::traces: {topics: [otlp_spans], encoding: otlp_proto}"), env...)
	watchUntil(spans)
	require.Len(t, used, 4)
	backend.Expect(spans)
}

// wide returns spans of 30 kB each, all in one trace.
func wide(first, last int) (dump []byte) {
	for n := first; n <= last; n++ {
		span := Span(n, Str("k", strings.Repeat("x", 30_000)))
		dump = append(dump, Record(Patch(span, 40, Span(1)[40:72]...))...)
	}
	return dump
}

func TestTraceAboveTheProducersLimitIsSplit(t *testing.T) {
	broker, _ := kafka(t, "otlp_spans")
	backend, dump := rig.NewBackend(t), filepath.Join(t.TempDir(), "dump.smf")
	Append(t, dump, slices.Concat(Dump(101, 110), wide(1, 100)))
	env := append(environment(t, dump, backend.Address), "KAFKA_BROKER="+broker)
	producer := rig.Serve(t, withBatchGate(rig.Collector(fullCollector, rig.Config("kafka-export"))), env...)
	rig.Serve(t, rig.Collector(fullCollector, rig.Config("kafka-raw"), "receivers::kafka::traces: {topics: [otlp_spans], encoding: otlp_proto}"), env...)
	backend.Expect(110)
	_, repeats := backend.Count()
	t.Log(repeats, "repeats of the traces that shared a request with the large one")
	require.Contains(t, producer.Log(), "MESSAGE_TOO_LARGE")
	require.NotContains(t, producer.Log(), "SMF input lost")
}

func TestRawRecordsOutlastWrongCredentialsAndASizeLimit(t *testing.T) {
	broker, client := kafka(t, "smf_records")
	require.NoError(t, client.ProduceSync(t.Context(), kgo.SliceRecord(Gzip(wide(1, 200))), kgo.SliceRecord(Dump(201, 210))).FirstErr())
	backend := rig.NewBackend(t)
	consumer := func() *rig.Process {
		return rig.Serve(t, withBatchGate(rig.Collector(fullCollector, rig.Config("kafka-raw"))), "KAFKA_BROKER="+broker, "OTLP_ENDPOINT="+backend.Address)
	}
	backend.SetAnswer(func(ptrace.Traces) error { return status.Error(codes.Unauthenticated, "expired") })
	refused := consumer()
	require.NoError(t, refused.AwaitLog("Unauthenticated"))
	refused.Stop(syscall.SIGTERM)

	backend.SetAnswer(nil)
	consumer()
	backend.Expect(210)
}
