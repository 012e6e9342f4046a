package rewrite

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/framing"
	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/translator"
)

func translate(record []byte) (spans []ptrace.Span, problems []translator.Reason) {
	b := translator.Unmarshaler{}.NewBatch()
	b.OnProblem = func(p translator.Problem) { problems = append(problems, p.Reason) }
	b.Add(framing.Record{Bytes: record})
	return Spans(b.Take()), problems
}

func mask(m *Mask, record []byte) []byte {
	return slices.Clone(m.Record(framing.Record{Bytes: record}).Bytes)
}

func secretRecord() []byte {
	values := [][]byte{Str("app.user", "SECRETUSER  "), Int("app.account", 0x5EC2E7), Float("app.amount", 2.5), Array("app.list", 1, StringPayload("SECRETUSER"))}
	span := func(number int) []byte {
		return RawSpan(number, slices.Concat(
			[][]byte{Str("service.name", "SECRETSERVICE"), Str("span.name", "SECRETNAME")}, values, [][]byte{Event("SECRETEVENT", values...), Links(1)})...)
	}
	return Record(span(1), span(2))
}

func TestMaskKeepsStructureAndNothingElse(t *testing.T) {
	record, m := secretRecord(), NewMask()
	masked := mask(m, record)
	require.Len(t, masked, len(record))
	for _, secret := range [][]byte{Text("SECRET"), Text("SYS1"), {0x5E, 0xC2, 0xE7}, record[AtSpan+40:][:32], record[AtSpan+72:][:16]} {
		assert.False(t, bytes.Contains(masked, secret), "%x", secret)
	}
	assert.Equal(t, masked, mask(m, record))
	assert.NotEqual(t, masked, mask(NewMask(), record))
	assert.Empty(t, mask(m, Foreign(30, 100)))

	before, _ := translate(record)
	after, problems := translate(masked)
	require.Empty(t, problems)
	assert.Equal(t, before[0].StartTimestamp(), after[0].StartTimestamp())
	assert.Equal(t, after[0].SpanID(), after[1].Links().At(0).SpanID())
	values := after[0].Attributes().AsRaw()
	assert.Equal(t, values, after[1].Events().At(0).Attributes().AsRaw())
	assert.Equal(t, values["app.user"], values["app.list"].([]any)[0].(string)+"  ")
	for key, value := range before[0].Attributes().AsRaw() {
		assert.IsType(t, value, values[key])
		assert.NotEqual(t, value, values[key])
	}
}

func TestShortValuesStayApart(t *testing.T) {
	a, seen := newAliases(), map[string]bool{}
	for n := range 1000 {
		alias := make([]byte, 2)
		a.text(alias, Text(fmt.Sprintf("%c%c", 'A'+n%40, 'A'+n/40)))
		seen[string(alias)] = true
	}
	assert.Len(t, seen, 1000)
}

func TestMaskedDamageIsTheSameDamage(t *testing.T) {
	record := secretRecord()
	for name, damaged := range map[string][]byte{
		"version": Patch(record, AtSpan+1, 2), "length": Patch(record, AtSpan+2, 0xFF), "eye-catcher": Patch(record, AtSpan+4, 0),
		"ID": Patch(record, AtSpan+40, 0x4B), "attribute length": Patch(record, AtSpan+108, 0xFF), "type": Patch(record, AtSpan+111, 99),
		"CCSID": Patch(record, AtSpan+126, 9), "layout": Patch(record, 59, 99),
	} {
		want, wantProblems := translate(damaged)
		require.NotEmpty(t, wantProblems, name)
		got, problems := translate(mask(NewMask(), damaged))
		assert.Equal(t, wantProblems, problems, name)
		assert.Len(t, got, len(want), name)
	}
}

func TestHeaderOfARecordThatDoesNotParseIsMaskedToo(t *testing.T) {
	text := bytes.Repeat(Text("SECRET"), 40)
	sound := secretRecord()
	for _, record := range [][]byte{
		slices.Concat(U16(200), sound[2:6], text[:46], sound[52:54], text[:146]),
		slices.Concat(U16(200), sound[2:6], text[:46], sound[52:54], text[:8], U16(0), text[:136]),
		slices.Concat(U16(60), sound[2:6], text[:46], sound[52:54], text[:6]),
	} {
		masked := mask(NewMask(), record)
		require.Len(t, masked, len(record))
		for at := range 6 {
			assert.False(t, bytes.Contains(masked, text[at:at+2]), "%x", masked)
		}
		_, want := translate(record)
		_, problems := translate(masked)
		assert.Equal(t, want, problems)
	}
}

func TestNoDamageLetsAValueThrough(t *testing.T) {
	record, m := secretRecord(), NewMask()
	for at := 4; at < len(record)/2+AtSpan; at++ {
		for _, value := range append(Range(0, 40), 0x80, 0xFF) {
			require.False(t, bytes.Contains(mask(m, Patch(record, at, byte(value))), Text("SECRE")), "%#x at %d", value, at)
		}
	}
}

func TestShiftMovesSpansAndEventsAlike(t *testing.T) {
	shift := Shift{By: 1000*time.Hour + 1}
	before, _ := translate(secretRecord())
	after, problems := translate(shift.Record(framing.Record{Bytes: secretRecord()}).Bytes)
	require.Empty(t, problems)
	for i := range before {
		assert.EqualValues(t, shift.By, after[i].StartTimestamp()-before[i].StartTimestamp())
		assert.EqualValues(t, shift.By, after[i].EndTimestamp()-before[i].EndTimestamp())
		assert.EqualValues(t, shift.By, after[i].Events().At(0).Timestamp()-before[i].Events().At(0).Timestamp())
	}
}
