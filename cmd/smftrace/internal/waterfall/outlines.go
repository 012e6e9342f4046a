package waterfall

import (
	"bufio"
	"encoding/binary"
	"errors"
	"hash/maphash"
	"io"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/scratch"
)

const partitions = 64

// maxInMemory is a variable so that tests can lower it.
var maxInMemory = 50_000

// An outline is what is known of a trace without its spans. The fields are
// exported for encoding/binary.
type outline struct {
	ID                 pcommon.TraceID
	Start, End         pcommon.Timestamp
	Failed, HasService bool
}

// outlines merges outlines by trace. When they grow many, they go to temporary
// files, partitioned by ID so that each file can later be merged by itself.
type outlines struct {
	byID  map[pcommon.TraceID]outline
	files []scratch.File
	seed  maphash.Seed
}

func (t *outlines) add(o outline) {
	if t.byID == nil {
		t.byID = map[pcommon.TraceID]outline{}
	}
	if known, ok := t.byID[o.ID]; ok {
		if o.Start == 0 || known.Start != 0 && known.Start < o.Start {
			o.Start = known.Start
		}
		o.End, o.Failed, o.HasService = max(o.End, known.End), o.Failed || known.Failed, o.HasService || known.HasService
	}
	t.byID[o.ID] = o
}

func (t *outlines) spillIfLarge() error {
	if len(t.byID) < maxInMemory {
		return nil
	}
	return t.spill()
}

func (t *outlines) spill() error {
	for len(t.files) < partitions {
		file, err := scratch.New()
		if err != nil {
			return err
		}
		t.files, t.seed = append(t.files, file), maphash.MakeSeed()
	}
	var parts [partitions][]outline
	for id, o := range t.byID {
		part := &parts[maphash.Bytes(t.seed, id[:])%partitions]
		*part = append(*part, o)
	}
	clear(t.byID)
	for i, part := range parts {
		if err := binary.Write(t.files[i], binary.BigEndian, part); err != nil {
			return err
		}
	}
	return nil
}

// each visits every trace once.
func (t *outlines) each(visit func(outline)) error {
	drain := func() {
		for _, o := range t.byID {
			visit(o)
		}
		clear(t.byID)
	}
	if t.files == nil {
		drain()
		return nil
	}

	if err := t.spill(); err != nil {
		return err
	}
	for _, file := range t.files {
		_, err := file.Seek(0, io.SeekStart)
		for r := bufio.NewReader(file); err == nil; {
			var o outline
			if err = binary.Read(r, binary.BigEndian, &o); err == nil {
				t.add(o)
			}
		}
		if !errors.Is(err, io.EOF) {
			return err
		}
		drain()
	}
	return nil
}

func (t *outlines) close() {
	for _, file := range t.files {
		_ = file.Close()
	}
}
