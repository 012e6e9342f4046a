package spool

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"slices"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/outline"
	"github.com/zosotel/smfreceiver/internal/spool/block"
)

// A Snapshot is a spool as it was when it was opened, by a process that only reads. A Collector may be writing and removing segments meanwhile.
type Snapshot struct {
	// Damaged is told of the bytes that cannot be read, and Gone of each segment that is removed before it is read.
	Damaged func(path string, d *block.Damage)
	Gone    func(path string)

	segments []*snapshotSegment
	traces   map[block.Key]bool // nil for all
	scanner  block.Scanner
}

type snapshotSegment struct {
	*segment
	stored  *diskIndex // nil if it has none
	isLast  bool       // so it may be being written
	offsets []int64    // of the blocks to read, if traces are selected
	// reported has the offset of each damage, and -1 for its removal, since a command may read it twice.
	reported map[int64]bool
}

// IsSpool reports whether a directory has segments, and nothing else that is not hidden.
func IsSpool(directory string) bool {
	entries, _ := os.ReadDir(directory)
	isOther := func(e fs.DirEntry) bool { return e.Name()[0] != '.' && numberOf(e.Name()) == 0 }
	return !slices.ContainsFunc(entries, isOther) && slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return numberOf(e.Name()) > 0 })
}

// OpenSnapshot reads only the headers of the indexes. Set Damaged and Gone before any other call.
func OpenSnapshot(directory string) (*Snapshot, error) {
	segments, err := listSegments(directory)
	if err != nil {
		return nil, err
	}
	s := &Snapshot{}
	for i, found := range segments {
		size, err := found.stat()
		if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err != nil {
			return nil, err
		}
		found.Size = size
		of := &snapshotSegment{segment: found, reported: map[int64]bool{}}
		if index, all, err := loadIndex(found.indexPath, nil); err == nil && all.Size >= size {
			of.stored, of.summary = index, all // if it is shorter than it was, reading reports that
		}
		_, err = os.Stat(found.indexPath)
		of.isLast = i == len(segments)-1 && err != nil
		s.segments = append(s.segments, of)
	}
	return s, nil
}

// Size returns that of all segments.
func (s *Snapshot) Size() (bytes int64) {
	for _, segment := range s.segments {
		bytes += segment.Size
	}
	return bytes
}

// MayLackStarts reports whether segments were removed that are older than one in which a selected trace has spans.
func (s *Snapshot) MayLackStarts() bool {
	return len(s.segments) > 0 && s.segments[0].number > 1 && (s.traces == nil || len(s.segments[0].offsets) > 0)
}

func (s *Snapshot) scan(of *snapshotSegment, from, until int64, visit func(block.Block) error) (next int64, err error) {
	isNew := func(offset int64) bool {
		again := of.reported[offset]
		of.reported[offset] = true
		return !again
	}
	next, err = of.scan(&s.scanner, from, until, of.Size, visit, func(d *block.Damage) {
		if (!of.isLast || !d.IsUnfinished) && isNew(d.Offset) {
			s.Damaged(of.path, d)
		}
	})
	if errors.Is(err, fs.ErrNotExist) {
		if isNew(-1) {
			s.Gone(of.path)
		}
		return of.Size, nil
	}
	return next, err
}

// TracesIn returns the traces that may have a span in a period, and some others. The times are those of a [block.Extent].
func (s *Snapshot) TracesIn(since, until uint64) (traces []block.Key, err error) {
	visit := func(b block.Block) error {
		if b.Spans > 0 && b.LastEnd >= since && b.FirstStart <= until {
			traces = b.AppendKeys(traces)
		}
		return nil
	}
	for _, of := range s.segments {
		if of.stored != nil && (of.LastEnd < since || of.FirstStart > until) {
			continue
		}
		if err := s.scanPeriod(of, since, until, visit); err != nil {
			return nil, err
		}
	}
	return traces, nil
}

func (s *Snapshot) scanPeriod(of *snapshotSegment, since, until uint64, visit func(block.Block) error) error {
	blocks, err := []blockInfo(nil), errBadIndex
	if of.stored != nil {
		blocks, err = of.stored.listBlocks()
	}
	if err != nil {
		_, err = s.scan(of, 0, of.Size, visit)
		return err
	}
	for _, b := range blocks {
		if b.lastEnd >= since && b.firstStart <= until && err == nil {
			_, err = s.scan(of, b.offset, b.offset+1, visit)
		}
	}
	return err
}

// Select leaves only some traces to be read, each with all its spans.
func (s *Snapshot) Select(traces []block.Key) error {
	s.traces = map[block.Key]bool{}
	for _, key := range traces {
		s.traces[key.Trace()] = true
	}
	q := queryOf(slices.Collect(maps.Keys(s.traces)))
	for _, of := range s.segments {
		if of.stored != nil && of.selectByIndex(q) == nil {
			continue
		}
		of.offsets = nil
		var keys []block.Key
		if _, err := s.scan(of, 0, of.Size, func(b block.Block) error {
			keys = b.AppendKeys(keys[:0])
			if slices.ContainsFunc(keys, func(key block.Key) bool { return s.traces[key.Trace()] }) {
				of.offsets = append(of.offsets, b.Offset)
			}
			return nil
		}); err != nil {
			return err
		}
	}
	return nil
}

func (of *snapshotSegment) selectByIndex(q query) error {
	found := map[int64]bool{}
	visit := func(_ int, offset int64) bool {
		found[offset] = true
		return true
	}
	err := errors.Join(of.stored.find(unmarkedTraces, q, visit), of.stored.find(markedTraces, q, visit))
	of.offsets = slices.Sorted(maps.Keys(found))
	return err
}

// Records returns a reader of the records, each with its RDW. Only one may be in use at a time.
func (s *Snapshot) Records() io.Reader { return &snapshotReader{snapshot: s, segments: s.segments} }

type snapshotReader struct {
	snapshot *Snapshot
	segments []*snapshotSegment // from the one that is being read
	offset   int64              // in that one

	records, selected, unread []byte
}

func (r *snapshotReader) Read(p []byte) (int, error) {
	for len(r.unread) == 0 {
		if len(r.segments) == 0 {
			return 0, io.EOF
		}
		if err := r.readBlock(); err != nil {
			return 0, err
		}
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

func (r *snapshotReader) readBlock() (err error) {
	s, of := r.snapshot, r.segments[0]
	if s.traces != nil {
		at, _ := slices.BinarySearch(of.offsets, r.offset)
		r.offset = of.Size
		if at < len(of.offsets) {
			r.offset = of.offsets[at]
		}
	}
	if r.offset >= of.Size {
		r.segments, r.offset = r.segments[1:], 0
		return nil
	}
	r.offset, err = s.scan(of, r.offset, r.offset+1, func(b block.Block) error {
		if r.records, err = b.AppendRecords(r.records[:0]); err != nil {
			return fmt.Errorf("%s: %w", of.path, err)
		}
		r.unread = r.filtered()
		return nil
	})
	return err
}

// filtered leaves out the other traces of a block, since those would lack their spans in the blocks that are not read.
func (r *snapshotReader) filtered() []byte {
	traces := r.snapshot.traces
	if traces == nil {
		return r.records
	}
	r.selected = r.selected[:0]
	for record := range layout.Records(r.records) {
		r.selected = outline.AppendFiltered(r.selected, record, func(span *decoder.Span) bool { return traces[block.KeyOf(span.TraceID)] })
	}
	return r.selected
}
