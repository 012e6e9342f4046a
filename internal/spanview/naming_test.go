package spanview

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"go.opentelemetry.io/collector/pdata/ptrace"
)

func TestFolding(t *testing.T) {
	for name, want := range map[string]string{
		"MQPUT CSQ.E2FB21E5281A1BC0": "MQPUT CSQ.*", "GET /orders/17001/lines": "GET /orders/*/lines", "TRAN00042": "TRAN*", "TRAN0042": "TRAN0042",
		"job 123e4567-e89b-12d3-a456-426614174000": "job *", "LINK PAYVAL01": "LINK PAYVAL01", "DB2P DEADBEEF": "DB2P DEADBEEF",
	} {
		assert.Equal(t, want, Naming{Fold: true}.Folded(name))
		assert.Equal(t, name, Naming{}.Folded(name))
	}
}

func TestNamesWithoutValues(t *testing.T) {
	s := Span{Span: ptrace.NewSpan()}
	s.Attributes().PutStr("cics.transaction.id", "XFER")
	s.Attributes().PutStr("user", "SMITH ")
	for name, want := range map[string]string{"MQPUT PAY.REQUEST": "MQPUT …", "XFER": "XFER", "XFER:SMITH": "XFER:…"} {
		s.SetName(name)
		_, got := Naming{NoValues: true}.Of(s)
		assert.Equal(t, want, got)
	}
}
