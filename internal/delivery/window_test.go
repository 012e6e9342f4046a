package delivery_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/delivery"
	. "github.com/zosotel/smfreceiver/internal/smftest"
)

var recordSize = len(Dump(1, 1))

func streamOf(data []byte) *delivery.Stream {
	return &delivery.Stream{Records: framing.NewReader(bytes.NewReader(data), framing.Auto)}
}

// deliver gives each batch to do.
func deliver(t *testing.T, w *delivery.Window, data []byte, do func(*delivery.Batch)) {
	in := w.Open(t.Context(), func(_ context.Context, b *delivery.Batch) (func() error, error) {
		do(b)
		return nil, nil
	})
	assert.Equal(t, io.EOF, in.ReadAll(streamOf(data)))
	_, err := in.Close()
	assert.NoError(t, err)
}

func TestStuckInputLeavesRoomForOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, began := delivery.NewWindow(16, recordSize), time.Now()
		var stuck sync.WaitGroup
		stuck.Go(func() { deliver(t, w, Dump(1, 100), func(*delivery.Batch) { time.Sleep(time.Hour) }) })
		time.Sleep(time.Minute)
		out, oldest := w.InFlight()
		assert.Equal(t, 12, out)
		assert.Equal(t, time.Minute, oldest)

		deliver(t, w, Dump(101, 200), func(*delivery.Batch) {})
		assert.Equal(t, time.Minute, time.Since(began))
		stuck.Wait()
	})
}

func TestLoneRecordGoesAtOnceAndBatchesFillUnderLoad(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		arrivals := make(chan int, 1000)
		var requests, spans atomic.Int64
		in := delivery.NewWindow(16, 100*recordSize).Open(t.Context(), func(_ context.Context, b *delivery.Batch) (func() error, error) {
			arrivals <- b.SpanRecords
			requests.Add(1)
			spans.Add(int64(b.SpanRecords))
			time.Sleep(200 * time.Millisecond)
			return nil, nil
		})
		from, to := io.Pipe()
		ended := make(chan error)
		go func() {
			ended <- in.ReadAll(&delivery.Stream{Records: framing.NewReader(from, framing.Auto), Live: true})
		}()

		began := time.Now()
		for n, record := range Numbered(1, 5000) {
			_, err := to.Write(record)
			require.NoError(t, err)
			if n == 0 {
				assert.Equal(t, 1, <-arrivals)
				assert.Zero(t, time.Since(began))
			}
		}
		require.NoError(t, to.Close())
		require.Equal(t, io.EOF, <-ended)
		_, err := in.Close()
		require.NoError(t, err)
		assert.EqualValues(t, 5000, spans.Load())
		assert.Less(t, requests.Load(), int64(65))
	})
}

func TestCommitsKeepTheOrderAndStopAtAnError(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var order []int64
		full := errors.New("disk full")
		in := delivery.NewWindow(8, 1).Open(t.Context(), func(_ context.Context, b *delivery.Batch) (func() error, error) {
			var number int64
			for _, record := range b.Records() {
				number = record.Offset / int64(recordSize)
			}
			time.Sleep(time.Duration(100 - number))
			return func() error {
				if order = append(order, number); number == 9 {
					return full
				}
				return nil
			}, nil
		})
		require.Equal(t, full, in.ReadAll(streamOf(Dump(1, 50))))
		_, err := in.Close()
		require.Equal(t, full, err)
		assert.Equal(t, []int64{0, 1, 2, 3, 4, 5, 6, 7, 8, 9}, order)
	})
}
