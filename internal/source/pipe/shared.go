package pipe

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/source"
)

// keepOpen is how long a FIFO waits for the next receiver. After that its writer should learn that nobody reads.
const keepOpen = time.Minute

// A pipe belongs to the process. When the Collector reloads its configuration, the
// next receiver finds it open, with all that was read and not yet delivered.
type pipe struct {
	path      string
	file      *os.File
	bytesRead atomic.Int64

	// At most one of these two is set, and only while a writer is being read.
	live    *source.Live
	drained chan struct{}
	foreign map[int]int // that writer's records, by type

	claimed bool
	expiry  *time.Timer
}

var (
	pipesLock sync.Mutex
	pipes     = map[string]*pipe{}
)

func claim(path string) (*pipe, error) {
	pipesLock.Lock()
	defer pipesLock.Unlock()
	p := pipes[path]
	switch {
	case p != nil && p.claimed && path == Stdin:
		return nil, errors.New("pipe::path: another smf receiver reads standard input; give one of them a FIFO")
	case p != nil && p.claimed:
		return nil, fmt.Errorf("pipe::path: another smf receiver reads %q; give each its own FIFO", path)
	case p == nil || path == Stdin && p.file != os.Stdin:
		p = (&pipe{path: path})
		if path == Stdin {
			p.file = os.Stdin
		}
		pipes[path] = p
	case p.expiry != nil:
		p.expiry.Stop()
	}
	p.claimed = true
	return p, nil
}

func (p *pipe) release() {
	pipesLock.Lock()
	defer pipesLock.Unlock()
	p.claimed = false
	if p.path == Stdin {
		return
	}
	p.expiry = time.AfterFunc(keepOpen, func() {
		pipesLock.Lock()
		defer pipesLock.Unlock()
		if !p.claimed && pipes[p.path] == p {
			delete(pipes, p.path)
			_ = p.file.Close() // it may never have been opened
		}
	})
}

func (p *pipe) openFIFO() error {
	// Without O_NONBLOCK, opening waits for a writer and cannot be interrupted.
	file, err := os.OpenFile(p.path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return err
	}
	if info, err := file.Stat(); err != nil || info.Mode().Type() != fs.ModeNamedPipe {
		return errors.Join(fmt.Errorf("%q is not a FIFO", p.path), err, file.Close())
	}
	p.file = file
	return nil
}

func (p *pipe) closeIfReplaced() error {
	opened, _ := p.file.Stat()
	current, err := os.Stat(p.path)
	if err != nil || !os.SameFile(opened, current) {
		_ = p.file.Close()
		p.file = nil
	}
	return err
}

// Read waits for data also on systems where Go cannot poll a FIFO.
func (p *pipe) Read(b []byte) (int, error) {
	for {
		n, err := p.file.Read(b)
		p.bytesRead.Add(int64(n))
		if !errors.Is(err, syscall.EAGAIN) {
			return n, err
		}
		time.Sleep(time.Millisecond)
	}
}

func (p *pipe) begin(f framing.Framing) {
	p.live, p.foreign = source.NewLive(p, f), map[int]int{}
	p.live.Records = typeCounter{&p.live.Reader, p.foreign}
}

func (p *pipe) drain() {
	p.drained = make(chan struct{})
	go func(done chan struct{}) {
		_, _ = io.Copy(io.Discard, p)
		close(done)
	}(p.drained)
}

// A typeCounter counts the foreign records that pass, by type.
type typeCounter struct {
	reader *framing.Reader
	counts map[int]int
}

func (c typeCounter) Next() (framing.Record, error)    { return c.count(c.reader.Next()) }
func (c typeCounter) TryNext() (framing.Record, error) { return c.count(c.reader.TryNext()) }

func (c typeCounter) count(record framing.Record, err error) (framing.Record, error) {
	if parsed, _ := decoder.Parse(record.Bytes); record.Bytes != nil && !parsed.IsSpanRecord() {
		c.counts[parsed.Type()]++
	}
	return record, err
}
