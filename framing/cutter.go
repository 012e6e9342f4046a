package framing

import (
	"github.com/zosotel/smfreceiver/framing/internal/resync"
)

// A cutter knows how one kind of framing marks its records. It does no I/O, and knows nothing of padding or of the search after damage.
type cutter interface {
	// cut takes the record at the cursor, or says what stands there instead.
	cut(s *stream) step
	// holdsPart reports whether the bytes at the cursor are the start of something.
	holdsPart(s *stream) bool
}

// A step is what a cutter, or the scanner itself, found at the cursor.
type step struct {
	kind   stepKind
	record Record // the one that is found, or what could be saved of one that is damaged
	err    error
}

type stepKind uint8

const (
	goOn      stepKind = iota // a check found nothing, and its caller goes on
	found                     // a record, and the cursor is past it
	damaged                   // err is a *Damage, and the cursor is past it
	ended                     // err is io.EOF, or says why the stream is unreadable
	needMore                  // bytes
	again                     // the cursor or the framing has changed
	atPadding                 // or at what may be that
	atDamage                  // whose end is not known; err is its cause
	atWrapper
)

func lost(cause error) step { return step{kind: atDamage, err: cause} }

func damageAt(offset, length int64, cause error) step {
	return step{kind: damaged, err: &Damage{Offset: offset, Length: length, Err: cause}}
}

// salvage keeps the whole spans of a broken record. Its other bytes are damage.
func salvage(record []byte, offset int64, size int, cause error) step {
	saved := resync.Salvage(record)
	broken := damageAt(offset, int64(max(size-len(saved), 0)), cause)
	broken.record = Record{Bytes: saved, Offset: offset}
	return broken
}
