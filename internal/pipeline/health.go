package pipeline

import (
	"go.opentelemetry.io/collector/component/componentstatus"

	"github.com/zosotel/smfreceiver/internal/retry"
)

// SetHealth records whether one thing that the receiver needs is failing, and
// reports whether it has just begun to. The receiver is healthy when nothing fails.
func (p *Pipeline) SetHealth(what any, err error) (newFailure bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.failing[what] == (err != nil) {
		return false
	}
	if err == nil {
		delete(p.failing, what)
		if len(p.failing) == 0 {
			componentstatus.ReportStatus(p.Host, componentstatus.NewEvent(componentstatus.StatusOK))
		}
		return false
	}
	p.failing[what] = true
	componentstatus.ReportStatus(p.Host, componentstatus.NewRecoverableErrorEvent(err))
	return true
}

func (p *Pipeline) sourceFaults() (faults int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for what := range p.failing {
		if _, isRefusal := what.(*retry.Refusal); !isRefusal {
			faults++
		}
	}
	return faults
}
