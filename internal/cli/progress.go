package cli

import (
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// progressDelay keeps quick work from flashing a bar.
const progressDelay = 500 * time.Millisecond

// progress draws a bar on standard error, if that is a terminal.
type progress struct {
	label       string
	counting    bool // things, and not bytes
	total, done int64
	showAt      time.Time // zero when there is nothing to show
	bar         *progressbar.ProgressBar
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// start begins work on some bytes. A total of -1 means unknown.
func (p *progress) start(label string, total int64) {
	p.finish()
	if isTerminal(os.Stderr) {
		*p = progress{label: label, total: total, showAt: time.Now().Add(progressDelay)}
	}
}

func (p *progress) startCount(label string, total int64) {
	p.start(label, total)
	p.counting = true
}

func (p *progress) add(n int) {
	p.done += int64(n)
	if p.showAt.IsZero() || time.Now().Before(p.showAt) {
		return
	}
	if p.bar == nil {
		p.bar = progressbar.NewOptions64(p.total,
			progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(p.label),
			progressbar.OptionShowBytes(!p.counting), progressbar.OptionSetWidth(20), progressbar.OptionClearOnFinish(),
			progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionSetSpinnerChangeInterval(0))
	}
	_ = p.bar.Set64(p.done) // it fails only past the total, when a file grows
}

// clear makes room for other output. The next add draws the bar again.
func (p *progress) clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
}

func (p *progress) finish() {
	p.clear()
	*p = progress{}
}
