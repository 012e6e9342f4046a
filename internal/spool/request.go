package spool

import (
	"time"

	"github.com/zosotel/smfreceiver/internal/spool/block"
)

// MaxMarks returns the most traces that one call of Mark takes. In a small spool that is as many as fit the share of the requests.
func (s *Spool) MaxMarks() int {
	const bytesPerMark = 24 // with its index
	return int(min(100_000, s.MaxBytes/requestsShare/bytesPerMark))
}

// Mark has some traces sent, whether their spans came already or come later. It returns
// once the marks are synced, and reports for each trace whether the spool has spans of it.
//
// A trace that has spans gets a mark among them, which the reader of traces meets in its turn. The others go to the log
// of requests. Most of those never come, so that log has a limit of its own, and drops its oldest marks and no spans.
func (s *Spool) Mark(traceIDs [][16]byte) (hasSpans []bool, err error) {
	var traces traceList
	places := make([]int32, len(traceIDs))
	for i, id := range traceIDs {
		places[i] = traces.add(block.KeyOf(id))
	}
	q := queryOf(traces.keys())

	// No block may come between the look-up and the mark, or its spans would be missed.
	s.writer.lock.Lock()
	defer s.writer.lock.Unlock()
	isPresent := make([]bool, len(traces.all))
	for _, v := range s.spans.state().views {
		if err := v.find(unmarkedTraces, q, func(at int, _ int64) bool {
			isPresent[at] = true
			return false
		}); err != nil {
			return nil, err
		}
	}
	if err := traces.carryMarks(s.spans.state(), state{}); err != nil {
		return nil, err
	}

	var now, later []block.Key
	for i, trace := range traces.all {
		switch {
		case trace.wasMarked:
		case isPresent[i]:
			now = append(now, trace.key|block.Marked)
		default: // one that was asked for before is written again, and so lasts longer
			later = append(later, trace.key|block.Marked)
		}
	}
	if err := s.spans.appendMarks(now); err != nil {
		return nil, err
	}
	s.Events.Marked(OnRequest, len(now))
	if err := s.requests.appendMarks(later); err != nil {
		return nil, err
	}
	s.retireRequests()

	for _, at := range places {
		hasSpans = append(hasSpans, isPresent[at] || traces.all[at].wasMarked)
	}
	return hasSpans, nil
}

// appendMarks writes a block that holds only marks. It needs no room, so that a full spool refuses no request.
func (l *log) appendMarks(keys []block.Key) error {
	if len(keys) == 0 {
		return nil
	}
	tx, err := l.begin()
	if err != nil {
		return err
	}
	err = tx.add(block.Header{Written: time.Now().Unix()}, block.Body{Keys: keys}, nil)
	return tx.end(err)
}
