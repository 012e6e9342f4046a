package cli

import (
	"io"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/reader"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
)

// progressDelay keeps quick work from flashing a bar.
const progressDelay = 500 * time.Millisecond

// progress draws a bar on standard error, if that is a terminal. It is safe for concurrent use.
type progress struct {
	mu     sync.Mutex
	bar    *progressbar.ProgressBar // nil when there is nothing to show
	done   int64
	showAt time.Time
	drawn  bool
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// track begins work on in, and returns a reader of it that moves the bar.
func (p *progress) track(in reader.Input) io.Reader {
	p.begin(textfmt.Text(filepath.Base(in.Name)), in.Size, true)
	return readerFunc(func(b []byte) (int, error) {
		n, err := in.Read(b)
		p.add(n)
		return n, err
	})
}

// startCount begins work on things other than bytes. A total of -1 means unknown.
func (p *progress) startCount(label string, total int64) { p.begin(label, total, false) }

func (p *progress) begin(label string, total int64, inBytes bool) {
	p.finish()
	if !isTerminal(os.Stderr) {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.showAt = time.Now().Add(progressDelay)
	p.bar = progressbar.NewOptions64(total,
		progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(label),
		progressbar.OptionShowBytes(inBytes), progressbar.OptionSetWidth(20), progressbar.OptionClearOnFinish(),
		progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionSetSpinnerChangeInterval(0))
	p.bar.StartWithoutRender()
}

func (p *progress) add(n int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.done += int64(n)
	if p.bar != nil && time.Now().After(p.showAt) {
		p.drawn = true
		_ = p.bar.Set64(p.done) // it fails only past the total, when a file grows
	}
}

// interrupt makes room for other output. The next add draws the bar again.
func (p *progress) interrupt(write func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.drawn {
		_ = p.bar.Clear()
	}
	write()
}

func (p *progress) finish() { p.interrupt(func() { p.bar, p.done, p.drawn = nil, 0, false }) }

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }
