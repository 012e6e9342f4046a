package privacy_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"pgregory.net/rapid"

	"github.com/zosotel/smfreceiver/internal/privacy"
	. "github.com/zosotel/smfreceiver/internal/smftest"
)

func TestWhatIsMasked(t *testing.T) {
	for text, want := range map[string]string{
		"PAY 4111  1111 - 1111\x001111 NOW":   "PAY **** NOW",
		"ACCT00987654":                        "ACCT****",
		"USER'S PIN 'SECRET' IS WRONG":        "USER****",
		"USER'S PIN 'SECRET":                  "USER****",
		`DUPKEY "SECRET" IN T1`:               "DUPKEY **** IN T1",
		"TO nl91 abna 0417 1643 00 NOW":       "TO **** NOW",
		"TO LC55HEMM000100010012001200023015": "TO ****",
		"GET /to/pat.doe%40example.com/x":     "GET /to/****/x",
	} {
		assert.Equal(t, want, privacy.MaskName(text))
	}
	for statement, want := range map[string]string{
		"SELECT A FROM T1 WHERE PIN = -98.76E2":                   "SELECT A FROM T1 WHERE PIN = -?",
		"SELECT 1 /* a /* b */ it's */ FROM T WHERE N = 'SECRET'": "SELECT ? ?",
		"SELECT A /* a /* b */ SECRET */ FROM T":                  "SELECT A ? FROM T",
		"SELECT A -- SECRET\nFROM T /* SECRET":                    "SELECT A ?\nFROM T ?",
		"CALL PAY(42)":                                            "CALL PAY(?)",
	} {
		assert.Equal(t, want, privacy.MaskName(statement))
	}
}

func TestWhatStays(t *testing.T) {
	for _, text := range []string{
		"", "PA01 INQUIRE ACCOUNT", "DB21 COMMIT PHASE ONE", "MQPUT QM01TOQM02XMITQ", "CALL 3270MAP", "00C90088", "DFHAC2206", "09.04.04.00", "SELECT PAY1",
		"PAY@Q1", "-911", "2026/03/02", "GRÜN 100%", "UOW UPDATE ACCOUNT", "https://opentelemetry.io/schemas/1.26.0",
	} {
		assert.Equal(t, text, privacy.MaskName(text))
	}
}

func TestMaskingTakesLinearTime(t *testing.T) {
	// With quadratic time, each of these would take hours.
	for _, piece := range []string{"1", "1 ", "-", "--\n", "a@", "a@b.", "a", "DE", "DE1 ", "/*", "'", "a%40", "1a", "@a-"} {
		masked := privacy.MaskSQL(strings.Repeat(piece, 1<<20))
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
