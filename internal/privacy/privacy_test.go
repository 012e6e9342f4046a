package privacy_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/pmetric"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"pgregory.net/rapid"

	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/privacy"
	. "github.com/zosotel/smfreceiver/internal/smftest"
)

func TestWhatIsMasked(t *testing.T) {
	for text, want := range map[string]string{
		"PAY 4111  1111 - 1111\x001111 NOW":        "PAY **** NOW",
		"ACCT00987654":                             "ACCT****",
		"USER'S PIN 'SECRET' IS WRONG":             "USER****",
		"USER'S PIN 'SECRET":                       "USER****",
		`DUPKEY "SECRET" IN T1`:                    "DUPKEY **** IN T1",
		"TO nl91 abna 0417 1643 00 NOW":            "TO **** NOW",
		"TO LC55HEMM000100010012001200023015":      "TO ****",
		"GET /to/pat.doe%40example.com/x":          "GET /to/****/x",
		"GET /cards/4111%2D1111%2d1111%252D1111/x": "GET /cards/****/x",
		"GET /n/%27SECRET%27/x":                    "GET /n/****/x",
		"LIKE %12345678":                           "LIKE %****",
		"jdbc:db2://h:446/D:user=A;password=a b;c": "jdbc:db2://h:?/D:user=A;password=?",
		"UID A PWD: x":                             "UID A PWD: ****",
		"ALTUSER A PASSWORD(X)":                    "ALTUSER A PASSWORD(****",
		"GET /a?access_token%3Dx":                  "GET /a?access_token%3D****",
		"amqp://u:p/@x@host/q":                     "amqp://****@host/q",
		"scott/tiger@db":                           "scott/****@db",
		"CONNECT TO D USER A USING x NEW y":        "CONNECT TO D USER A USING ****",
		"CREATE USER A IDENTIFIED BY x":            "CREATE USER A IDENTIFIED BY ****",
	} {
		assert.Equal(t, want, privacy.MaskName(text))
	}
	for statement, want := range map[string]string{
		"SELECT A FROM T1 WHERE SUM = -98.76E2":                   "SELECT A FROM T1 WHERE SUM = -?",
		"SELECT 1 /* a /* b */ it's */ FROM T WHERE N = 'SECRET'": "SELECT ? ?",
		"SELECT A /* a /* b */ SECRET */ FROM T":                  "SELECT A ? FROM T",
		"SELECT A -- SECRET\nFROM T /* SECRET":                    "SELECT A ?\nFROM T ?",
		"SELECT A FROM T WHERE N = $$Jo$$ AND B = $1":             "SELECT A FROM T WHERE N = ? AND B = $1",
		"SELECT A FROM T WHERE N = $a$ $$ Jo":                     "SELECT A FROM T WHERE N = ?",
		"SELECT A FROM T WHERE PIN = ? AND PASSWORD = :P":         "SELECT A FROM T WHERE PIN = ? AND PASSWORD = :P",
		"SELECT A FROM T JOIN USER U USING (ID)":                  "SELECT A FROM T JOIN USER U USING (ID)",
		"CALL PAY(42)":                                            "CALL PAY(?)",
	} {
		assert.Equal(t, want, privacy.MaskName(statement))
	}
}

func TestWhatStays(t *testing.T) {
	for _, text := range []string{
		"", "PA01 INQUIRE ACCOUNT", "DB21 COMMIT PHASE ONE", "MQPUT QM01TOQM02XMITQ", "CALL 3270MAP", "00C90088", "DFHAC2206", "09.04.04.00", "SELECT PAY1",
		"PIN CHANGE", "RESET PASSWORD NOW", "IMSTM:IMS1:APOL12", "BYPASS: ON", "AUTH USER USING LDAP", "PAY@Q1", "-911", "2026/03/02", "GRÜN 100%", "UOW UPDATE ACCOUNT", "https://opentelemetry.io/schemas/1.26.0",
	} {
		assert.Equal(t, text, privacy.MaskName(text))
	}
}

func TestMaskingTakesLinearTime(t *testing.T) {
	// With quadratic time, each of these would take hours.
	for _, piece := range []string{"1", "1 ", "-", "--\n", "a@", "a@b.", "a", "DE", "DE1 ", "/*", "'", "a%40", "1a", "@a-", "%25", "pin=? ", "$a", "a:"} {
		masked := privacy.MaskSQL(strings.Repeat(piece, 1<<18))
		assert.Equal(t, masked, privacy.MaskSQL(masked))
	}
}

var (
	marks   = rapid.StringOfN(rapid.RuneFrom([]rune(" -./_,;:*+|#\x00\t\n\u00a0\u2009\u2013")), 0, 4, -1)
	anyText = rapid.StringOfN(rapid.RuneFrom([]rune("aZ19 '\"@.-/*=%40\n")), 0, 24, -1)
)

// drawSecret returns a text that holds 9876 or SECRET.
func drawSecret(t *rapid.T) string {
	spread := func(groups ...string) (text string) {
		for _, group := range groups {
			text += group + marks.Draw(t, "marks")
		}
		return text
	}
	quote := rapid.SampledFrom([]string{"''", `""`, "“”", "``"}).Draw(t, "quotes")
	return rapid.SampledFrom([]string{
		spread("4111", "1111", "9876", "1111"), spread("9876", "543210", "98765"), spread("GB", "49", "NWBK", "9876", "1331", "9268", "19"),
		string([]rune(quote)[0]) + "SECRET" + string([]rune(quote)[1]), "IT'S 'SECRET", "pat.SECRET@example.com",
	}).Draw(t, "secret")
}

func TestNoSecretLeavesFromAnyPlace(t *testing.T) {
	policy, err := privacy.NewPolicy(privacy.List{AllowedKeys: []string{"text", "list", "map", "bytes", "number", "groups", "db.query.text"}, MeasurementKeys: []string{"size"}}, "")
	require.NoError(t, err)
	Check(t, func(t *rapid.T) {
		secret := anyText.Draw(t, "before") + " " + drawSecret(t) + " " + anyText.Draw(t, "after")
		fill := func(attributes pcommon.Map) {
			require.NoError(t, attributes.FromRaw(map[string]any{
				"text": secret, "size": secret, "db.query.text": secret, "unknown": "SECRET", "list": []any{"a", secret}, "bytes": []byte("SECRET"),
				"map": map[string]any{"text": secret, "SECRET": 1}, "number": 4111111198761111, "groups": []any{4111, 1111, 9876, 1111},
			}))
		}
		td := ptrace.NewTraces()
		resource := td.ResourceSpans().AppendEmpty()
		scope := resource.ScopeSpans().AppendEmpty()
		span := scope.Spans().AppendEmpty()
		event, link := span.Events().AppendEmpty(), span.Links().AppendEmpty()
		for _, set := range []func(string){resource.SetSchemaUrl, scope.SetSchemaUrl, span.SetName, event.SetName} {
			set(secret)
		}
		for _, set := range []func(string){scope.Scope().SetName, scope.Scope().SetVersion, span.TraceState().FromRaw, span.Status().SetMessage, link.TraceState().FromRaw} {
			set("SECRET")
		}
		for _, attributes := range []pcommon.Map{resource.Resource().Attributes(), scope.Scope().Attributes(), span.Attributes(), event.Attributes(), link.Attributes()} {
			fill(attributes)
		}

		policy.Apply(td)
		once, err := (&ptrace.ProtoMarshaler{}).MarshalTraces(td)
		require.NoError(t, err)
		require.NotRegexp(t, "SECRET|9876", string(once))
		policy.Apply(td)
		twice, err := (&ptrace.ProtoMarshaler{}).MarshalTraces(td)
		require.NoError(t, err)
		require.True(t, slices.Equal(once, twice), "masking twice changed more")
	})
}

func TestMeasurementsPassAndUsersAreHashed(t *testing.T) {
	list := privacy.List{AllowedKeys: []string{"user.id", "task"}, HashedKeyPatterns: []string{"^user"}, MeasurementKeys: []string{"wait", "cpu"}}
	_, err := privacy.NewPolicy(list, "short")
	require.ErrorContains(t, err, "32 bytes or more")
	policy, err := privacy.NewPolicy(list, strings.Repeat("k", 32))
	require.NoError(t, err)

	td := ptrace.NewTraces()
	attributes := td.ResourceSpans().AppendEmpty().Resource().Attributes()
	require.NoError(t, attributes.FromRaw(map[string]any{"user.id": "USERA", "task": 41_007, "wait": 12_500_000, "cpu": 0.001234567, "other": 1}))
	policy.Apply(td)
	// The hash is that of: printf USERA | openssl dgst -sha256 -hmac kkkkkkkkkkkkkkkkkkkkkkkkkkkkkkkk
	assert.Equal(t, map[string]any{"user.id": "3d6ac37fc91c89be1fcc02ab11af39a6e35e8a2e055af13d123fb08568ef70c9", "task": int64(41_007), "wait": int64(12_500_000), "cpu": 0.001234567}, attributes.AsRaw())
}

func TestPaddingDoesNotChangeAHash(t *testing.T) {
	policy, err := privacy.NewPolicy(privacy.List{AllowedKeys: []string{"a", "b"}, HashedKeyPatterns: []string{"."}}, strings.Repeat("k", 32))
	require.NoError(t, err)
	td := ptrace.NewTraces()
	values := td.ResourceSpans().AppendEmpty().Resource().Attributes()
	require.NoError(t, values.FromRaw(map[string]any{"a": "USER1", "b": "USER1   "}))
	policy.Apply(td)
	assert.Len(t, values.AsRaw()["a"], 64)
	assert.Equal(t, values.AsRaw()["a"], values.AsRaw()["b"])
}

func TestSeriesThatMergeKeepTheirPointsApartAndInTheirMinute(t *testing.T) {
	policy, err := privacy.NewPolicy(privacy.List{AllowedKeys: []string{"service.name"}}, "")
	require.NoError(t, err)
	minute, times := time.Unix(6000, 0), map[pcommon.Timestamp]bool{}
	for n := range 32 {
		md := pmetric.NewMetrics()
		resource := md.ResourceMetrics().AppendEmpty()
		require.NoError(t, resource.Resource().Attributes().FromRaw(map[string]any{"service.name": "CICS", "zos.smf.id": fmt.Sprint("SY", n)}))
		scope := resource.ScopeMetrics().AppendEmpty()
		scope.Scope().SetName(layout.ScopeName)
		point := scope.Metrics().AppendEmpty().SetEmptyHistogram().DataPoints().AppendEmpty()
		point.SetTimestamp(pcommon.NewTimestampFromTime(minute.Add(time.Minute)))
		scope.Metrics().AppendEmpty().SetEmptyGauge()

		policy.ApplyToMetrics(md)
		assert.Equal(t, map[string]any{"service.name": "CICS"}, resource.Resource().Attributes().AsRaw())
		assert.Equal(t, 1, md.MetricCount())
		assert.WithinRange(t, point.Timestamp().AsTime(), minute.Add(time.Millisecond), minute.Add(time.Minute))
		times[point.Timestamp()] = true
	}
	assert.Len(t, times, 32)
}
