package translator

import (
	"errors"
	"fmt"
	"slices"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/framing"
)

// A Reason says what kind of problem was met. Metrics use it as a label.
type Reason string

// Reasons for which something was lost.
const (
	ReasonFraming   Reason = "framing"   // bytes between records
	ReasonTruncated Reason = "truncated" // the end of the input
	ReasonRecord    Reason = "record"
	ReasonSpan      Reason = "span"
	ReasonAttribute Reason = "attribute" // also an event, a link, or a missing name
	ReasonKind      Reason = "kind"
)

// Reasons for which nothing was lost, but a setting may be wrong.
const (
	ReasonKindDoubt      Reason = "kind_doubt"
	ReasonTimeRange      Reason = "time_range"
	ReasonSchemaConflict Reason = "schema_conflict"
	ReasonLeapSeconds    Reason = "leap_seconds"
	ReasonEndBeforeStart Reason = "end_before_start"
)

// A Problem is damage or a doubt, and where it was met. Its text never holds the
// value of a span's attribute.
type Problem struct {
	Reason  Reason
	Member  string // the name inside an archive, if any
	Offset  int64  // of the record or the damage, counted after decompression
	Skipped int64  // bytes
	Err     error
}

// IsLoss reports whether some of the input did not reach the traces.
func (p Problem) IsLoss() bool {
	return !slices.Contains([]Reason{ReasonKindDoubt, ReasonTimeRange, ReasonSchemaConflict, ReasonLeapSeconds, ReasonEndBeforeStart}, p.Reason)
}

func (p Problem) Error() string {
	text := fmt.Sprintf("offset %d: %v", p.Offset, p.Err)
	if p.Member != "" {
		text = fmt.Sprintf("member %q, %s", p.Member, text)
	}
	if p.Skipped > 0 {
		text += fmt.Sprintf(" (%d bytes skipped)", p.Skipped)
	}
	return text
}

func (p Problem) Unwrap() error { return p.Err }

var (
	errEmptyKey       = errors.New("an attribute has an empty key")
	errNoServiceName  = errors.New("a span has no service.name, and gets unknown_service")
	errNoSpanName     = errors.New("a span has no span.name, and gets unknown")
	errKindRange      = errors.New("a span's kind is out of range, and becomes unspecified; check span_kind_base")
	errKindDoubt      = errors.New("an MQ send span's kind is not producer; check span_kind_base")
	errEndBeforeStart = errors.New("a span ends before it starts, and keeps its times; if many do, an assumption about the format may be wrong")
	errTimeRange      = errors.New("a time before 1970 or after 2554 becomes 0")
)

func problemOf(damage *framing.Damage) Problem {
	p := Problem{Reason: ReasonFraming, Member: damage.Member, Offset: damage.Offset, Skipped: damage.Length, Err: damage.Err}
	if errors.Is(damage, framing.ErrTruncated) {
		p.Reason = ReasonTruncated
	}
	return p
}

// report hands on a problem in the current record, and returns how many things it cost.
func (b *Batch) report(reason Reason, err error) uint32 {
	p := Problem{Reason: reason, Member: b.member, Offset: b.offset, Err: err}
	dropped := 1
	if detail, ok := errors.AsType[*decoder.Error](err); ok {
		p.Skipped, dropped = int64(detail.Skipped), detail.Dropped
	}
	if b.OnProblem != nil {
		b.OnProblem(p)
	}
	return uint32(dropped)
}
