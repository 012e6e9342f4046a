package pipe

import (
	"context"
	"errors"
	"io"
	"os"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/internal/source"
	"github.com/zosotel/smfreceiver/translator"
)

// Standard input belongs to the process, and outlives a receiver when the
// Collector reloads its configuration.
var (
	stdinInUse   atomic.Bool
	stdinBlocked blockingReader
)

type stdin struct {
	file *os.File
	out  *source.Output
}

func newStdin(out *source.Output) (source.Source, error) {
	if !stdinInUse.CompareAndSwap(false, true) {
		return nil, errors.New("pipe::path: another smf receiver reads standard input; give one of them a FIFO")
	}
	return &stdin{os.Stdin, out}, nil
}

func (s *stdin) Run(ctx context.Context) {
	defer stdinInUse.Store(false)

	var src io.Reader = s.file
	if s.file.SetReadDeadline(time.Time{}) == nil {
		defer context.AfterFunc(ctx, func() { _ = s.file.SetReadDeadline(time.Now()) })()
	} else {
		stdinBlocked.file, stdinBlocked.done = s.file, ctx.Done()
		src = &stdinBlocked
	}

	stream := s.out.NewStream()
	err := readAll(ctx, stream, "standard input", src)
	if ctx.Err() != nil {
		return
	}
	if _, cutShort := errors.AsType[translator.Problem](err); err != nil && !cutShort {
		s.out.SetHealth("pipe", err)
	}
	s.out.Log.Info("Standard input ended", zap.Int("span_records", stream.SpanRecords), zap.Any("foreign_records", stream.Types))
}

// blockingReader can stop waiting for a read that nothing can interrupt. What
// that read brings is kept for the next reader.
type blockingReader struct {
	file *os.File
	done <-chan struct{}

	pending chan readResult // nil unless a read is under way
	buffer  []byte
	unread  readResult
}

type readResult struct {
	data []byte
	err  error
}

func (r *blockingReader) Read(p []byte) (int, error) {
	if len(r.unread.data) == 0 && r.unread.err == nil {
		if err := r.await(); err != nil {
			return 0, err
		}
	}
	n := copy(p, r.unread.data)
	if r.unread.data = r.unread.data[n:]; n > 0 {
		return n, nil
	}
	err := r.unread.err
	r.unread.err = nil
	return 0, err
}

func (r *blockingReader) await() error {
	select {
	case <-r.done:
		return context.Canceled
	default:
	}
	if r.pending == nil {
		if r.buffer == nil {
			r.buffer = make([]byte, 128<<10)
		}
		r.pending = make(chan readResult, 1)
		go func(file *os.File, buffer []byte, result chan<- readResult) {
			n, err := file.Read(buffer)
			result <- readResult{buffer[:n], err}
		}(r.file, r.buffer, r.pending)
	}
	select {
	case r.unread = <-r.pending:
		r.pending = nil
		return nil
	case <-r.done:
		return context.Canceled
	}
}
