package e2e

import (
	"encoding/csv"
	"fmt"
	"maps"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/test/rig"
)

func TestCopyOfTheReleasedOverlayStillRunsAndGivesTheSameHashes(t *testing.T) {
	dump := filepath.Join(t.TempDir(), "dump.smf")
	users := [][]byte{Str("ibm.ims.userid", "USERA"), Str("cics.user.id", ""), Str("messaging.message.id", "two\nlines\n"), Int("ibm.ims.icon.userid", 7), Str("ibm.ims.lterm", "T1")}
	Append(t, dump, Record(Span(1, users...)))
	key, released := "HASH_KEY=pa$$word"+strings.Repeat("k", 32), rig.Path("test/e2e/testdata/released-allow-list.yaml")
	var got []map[string]any
	for _, overlay := range []string{released, rig.Config("with-allow-list")} {
		backend := rig.NewBackend(t)
		rig.Serve(t, rig.Collector(fullCollector, rig.Config("otlp"), overlay), append(environment(t, dump, backend.Address), key)...)
		backend.Expect(1)
		got = append(got, Spans(backend.Batches()...)[0].Attributes().AsRaw())
	}
	require.Len(t, got[0], 4)
	assert.Subset(t, got[1], got[0])

	converted, err := (&ptrace.JSONUnmarshaler{}).UnmarshalTraces([]byte(rig.Run(t, "", []string{key}, smftrace, "convert", "--allow-list", rig.Config("with-allow-list"), dump)))
	require.NoError(t, err)
	assert.Equal(t, got[1], Spans(converted)[0].Attributes().AsRaw())
}

// Each of these holds 9876 or SECRET.
var secrets = []string{
	"4111111198761111", "4111 1111 9876 1111", "4111-1111-9876-1111", "4111.1111.9876.1111", "ACCT00987654", "DE89370400440532019876",
	"GB29 NWBK 6016 1331 9876 19", "NL91ABNA0417169876", "N = 'SECRET'", "'it''s SECRET'", "cut 'SECRET",
}

var statements = []string{
	"SELECT A FROM T1 WHERE PIN = 9876", "UPDATE T1 SET A = -98.9876E2", "SELECT A FROM T1 -- SECRET's\n WHERE B = 'SECRET'",
	"SELECT A /* it's SECRET */ FROM T1 WHERE B IN (X'9876', \"SECRET\")",
}

// plantedDump has a secret in each place of a record that can hold text.
func plantedDump() (dump []byte, spans int) {
	add := func(service, name string, sections ...[]byte) {
		spans++
		dump = append(dump, Record(RawSpan(spans, append(sections, Str("service.name", service), Str("span.name", name))...))...)
	}
	for _, secret := range secrets {
		values := [][]byte{
			Str("key.that.nobody.has.seen", "SECRET"), Str("SECRET", "in the key"), Str("w3.tracestate", "a=SECRET"), Str("ibm.ims.lterm", "SECRET"),
			Str("cics.user.id", "SECRET"), Str("ibm.ims.userid", "SECRET"), Str("messaging.ibmmq.application.name", "SECRET"),
			Str("messaging.ibmmq.message.put_appl_name", "SECRET"), Str("messaging.message.conversation.id", "SECRET"),
			Str("messaging.destination.name", secret), Str("error.type", secret), Int("cics.task.number", 4111111198761111),
			Array("cics.program.name", 1, StringPayload(secret)), Array("db.query.text", 1, StringPayload("PIN = 9876")), Str("ibm.ims.program", "KEPT"),
		}
		add("CICS "+secret, "GET "+secret, append(values, Event("saw "+secret, values...), Links(1))...)
	}
	for _, statement := range statements {
		text := Str("db.query.text", statement)
		add("DB2", statement, text, Event("prepare", text))
	}
	return dump, spans
}

func TestAllowListLetsNoMarkerThrough(t *testing.T) {
	for _, base := range []string{"otlp", "sampled"} {
		backend, dump, metrics := rig.NewBackend(t), filepath.Join(t.TempDir(), "dump.smf"), startPrometheus(t, rig.FreeAddress(), "96h", "100y")
		content, spans := plantedDump()
		Append(t, dump, content)
		backend.SetUp(false)
		p := rig.Serve(t, rig.Collector(fullCollector, rig.Config(base), rig.Config("with-allow-list"), "receivers::smf::metrics::max_age: 876000h"),
			append(environment(t, dump, backend.Address), metrics.variable(), "KEEP_PERCENT=100")...)
		require.NoError(t, p.AwaitLog("The pipeline refused a batch"))
		backend.SetUp(true)
		backend.Expect(spans)

		var sent []byte
		for _, td := range backend.Batches() {
			bytes, err := (&ptrace.ProtoMarshaler{}).MarshalTraces(td)
			require.NoError(t, err)
			sent = append(sent, bytes...)
		}
		if base == "sampled" {
			require.True(t, rig.Await(func() bool {
				return metrics.query("sum(sum_over_time(smf_span_duration_seconds_count[1h]))", time.Unix(60, Nanos)) == float64(spans)
			}))
			sent = append(sent, get("http://"+metrics.address+"/api/v1/series?match[]=smf_span_duration_seconds_count")...)
		}
		assert.NotRegexp(t, `SECRET|9876`, string(sent))
		assert.Contains(t, string(sent), "KEPT")
		assert.Contains(t, string(sent), "SELECT A FROM T1 WHERE PIN = ?")
	}
}

// OTLP has places for text that SMF lacks.
func TestAllowListCoversSpansFromAnotherReceiver(t *testing.T) {
	const planted = `{"resourceSpans": [{"resource": {"attributes": [SECRETS]}, "scopeSpans": [{"scope": {"name": "SECRET", "version": "SECRET", "attributes": [SECRETS]},
		"spans": [{"traceId": "00000000000000000000000000000001", "spanId": "0000000000000001", "name": "KEPT", "traceState": "a=SECRET",
			"status": {"code": 2, "message": "SECRET"}, "attributes": [SECRETS], "events": [{"name": "e", "attributes": [SECRETS]}],
			"links": [{"traceId": "00000000000000000000000000000002", "spanId": "0000000000000002", "traceState": "a=SECRET", "attributes": [SECRETS]}]}]}]}]}`
	const attributes = `{"key": "new", "value": {"stringValue": "SECRET"}}, {"key": "error.type", "value": {"stringValue": "4111111198761111"}}`
	backend, dump, endpoint := rig.NewBackend(t), filepath.Join(t.TempDir(), "dump.smf"), rig.FreeAddress()
	Append(t, dump, Record(Span(2, Links(1))))
	otlp := fmt.Sprintf("{receivers: {otlp: {protocols: {http: {endpoint: %q}}}}, service: {pipelines: {traces: {receivers: [smf, otlp]}}}}", endpoint)
	rig.Serve(t, rig.Collector(fullCollector, rig.Config("otlp"), rig.Config("with-allow-list"), otlp), environment(t, dump, backend.Address)...)
	backend.Expect(1)

	response, err := http.Post("http://"+endpoint+"/v1/traces", "application/json", strings.NewReader(strings.ReplaceAll(planted, "SECRETS", attributes)))
	require.NoError(t, err)
	require.NoError(t, response.Body.Close())
	backend.Expect(2)
	fromSMF, fromOTLP := backend.Batches()[0], backend.Batches()[1]
	assert.Equal(t, 1, Spans(fromSMF)[0].Links().Len())
	assert.Contains(t, JSON(fromOTLP), "KEPT")
	assert.NotRegexp(t, `SECRET|9876`, JSON(fromOTLP))
}

func TestKeysTellsWhatTheCollectorDoes(t *testing.T) {
	for _, workload := range []string{"bank", "mq", "ims"} {
		backend, dump := rig.NewBackend(t), filepath.Join(t.TempDir(), "dump.smf")
		rig.Run(t, "", nil, smftrace, "generate", "--workload", workload, "--count", "20", "-o", dump)
		rows, err := csv.NewReader(strings.NewReader(rig.Run(t, "", nil, smftrace, "keys", "--csv", "--allow-list", rig.Config("with-allow-list"), dump))).ReadAll()
		require.NoError(t, err)
		told := map[string]string{}
		for _, row := range rows[1:] {
			if key, verdict := row[0], row[4]; verdict != "dropped" {
				told[key] = verdict
			}
		}

		rig.Serve(t, rig.Collector(fullCollector, rig.Config("otlp"), rig.Config("with-allow-list")), environment(t, dump, backend.Address)...)
		backend.Expect(1)
		passed := map[string]any{}
		eachSpan(backend.Batches(), func(resource map[string]any, span ptrace.Span) {
			maps.Copy(passed, resource)
			maps.Copy(passed, span.Attributes().AsRaw())
			for _, event := range span.Events().All() {
				maps.Copy(passed, event.Attributes().AsRaw())
			}
		})
		require.ElementsMatch(t, slices.Collect(maps.Keys(told)), slices.Collect(maps.Keys(passed)))
		for key, value := range passed {
			assert.Equal(t, told[key] == "hashed", len(fmt.Sprint(value)) == 64, key)
		}
	}
}
