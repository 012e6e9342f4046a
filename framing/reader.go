package framing

import (
	"errors"
	"fmt"
	"io"

	"github.com/zosotel/smfreceiver/internal/archive"
)

// A Record is one whole SMF record.
type Record struct {
	// Bytes starts with an RDW, whatever the framing was. It is valid until the
	// next call of the Reader.
	Bytes  []byte
	Member string // the name inside an archive, if any
	Offset int64  // counted after decompression
}

// A Position is a place between records, from which [Reader.Resume] goes on.
type Position struct {
	Packed   bool    // the input is compressed, or an archive
	Member   int     // how many streams of an archive are behind
	Offset   int64   // in the current stream, after decompression
	Framing  Framing // as far as it is known
	InDamage bool
	// InForeign says that it lies within foreign records that have no lengths, so no other dump starts there.
	InForeign bool
}

// A Reader reads records from a stream. It asks its source for more only when
// it has no record to return, so a lone record is never held back.
type Reader struct {
	source  source
	framing Framing
	scan    scanner

	members  archive.Reader
	member   *member // nil between members
	wrappers []string
	finished int // members
	resume   Position

	readable bool  // some member was SMF
	refusal  error // why the first member was given up, if one was
	partial  bool  // the source paused inside a wrapper
	err      error
}

type member struct {
	*archive.Member
	end error // what Read returned last
}

// NewReader returns a Reader of src.
func NewReader(src io.Reader, f Framing) *Reader {
	r := new(Reader)
	r.Reset(src, f)
	return r
}

// Reset makes r read src, and keeps its buffers. It works on a zero Reader too.
func (r *Reader) Reset(src io.Reader, f Framing) {
	if f == "" {
		f = Auto
	}
	*r = Reader{source: source{Lease: archive.LeaseOf(src), reader: src}, framing: f, scan: r.scan, members: r.members, err: f.Validate()}
	r.scan.reset(f)
	r.members.Reset(&r.source)
}

// Resume is like Reset, and goes on from a position that an earlier Reader of
// the same input gave. Packed input is read again up to there.
func (r *Reader) Resume(src io.ReadSeeker, f Framing, from Position) {
	r.Reset(src, f)
	r.resume = from
	r.readable = from.Member > 0 || from.Offset > 0
	if from.Packed || from.Offset == 0 || r.err != nil {
		return
	}
	r.member = &member{Member: r.members.Plain()}
	r.scan.resume(from)
	_, r.err = src.Seek(from.Offset, io.SeekStart)
}

// Next returns the next record. After a [*Damage] it may be called again; any
// other error is final.
//
// Only io.EOF from the source ends the input. Its other errors are passed on,
// and an unfinished record is then no damage: a caller that follows a growing
// file returns an error of its own at the end, and resumes later.
func (r *Reader) Next() (Record, error) { return r.next(true) }

// TryNext is like Next, but never waits for the source. Where Next would, it
// returns a Record without bytes, and no error.
func (r *Reader) TryNext() (Record, error) { return r.next(false) }

func (r *Reader) next(mayRead bool) (Record, error) {
	if offset := r.scan.offset(); r.member != nil && r.err == nil && r.readable && !r.isBehind(r.finished, offset) {
		if b := r.scan.nextPlain(); b != nil {
			return Record{b, r.member.Name, offset}, nil
		}
	}
	for r.err == nil {
		number, record, err := r.finished, Record{}, errNeedMore
		if r.member != nil {
			record, err = r.scan.next()
		}

		var damage *Damage
		switch {
		case err == nil:
			record.Member = r.member.Name
			r.readable = true
			if !r.isBehind(number, record.Offset) {
				return record, nil
			}
		case err != errNeedMore: //nolint:errorlint // never wrapped
			damage = r.handle(err)
		case !mayRead:
			return Record{}, nil
		case r.member == nil:
			damage = r.openMember()
		default:
			damage = r.handle(r.fill())
		}
		if damage != nil && !r.isBehind(number, damage.Offset) {
			return Record{}, damage
		}
	}
	return Record{}, r.err
}

// isBehind reports whether a place in packed input comes before the position to resume from.
func (r *Reader) isBehind(member int, offset int64) bool {
	return r.resume.Packed && (member < r.resume.Member || member == r.resume.Member && offset < r.resume.Offset)
}

// openMember finds the next member, or sets r.err.
func (r *Reader) openMember() *Damage {
	m, err := r.members.Next()
	fault, isFault := errors.AsType[*archive.Fault](err)
	switch {
	case m != nil:
		r.member = &member{Member: m}
		r.scan.restart(r.framing)
		if m.Partitioned {
			return r.handle(unreadable(advicePartitioned))
		}
	case r.source.err != nil:
		r.err = r.source.err
		r.partial = isFault && r.source.count > 0
	case isFault:
		r.finished++
		return r.fail(fault.Name, 0, unpackError(fault.Err))
	case r.readable || r.refusal == nil:
		r.err = io.EOF
	default:
		r.err = &unreadableError{"no member of the archive holds SMF records; of the first, " + causeOf(r.refusal), r.refusal}
	}
	return nil
}

// handle ends the member unless err is nil or damage, and returns what to report.
func (r *Reader) handle(err error) *Damage {
	if err == nil {
		return nil
	}
	m := r.member
	if damage, ok := errors.AsType[*Damage](err); ok {
		damage.Member = m.Name
		r.readable = true
		return damage
	}

	r.member = nil
	if r.scan.proven {
		r.wrappers = m.Wrappers
	}
	r.finished++
	fault := unpackError(m.end)
	switch {
	case err == errWrapper: //nolint:errorlint // never wrapped
		m.Unread(r.scan.rest())
		return nil
	case fault != nil && r.source.err == nil:
		return r.fail(m.Name, r.scan.offset(), fault)
	case errors.Is(err, io.EOF), m.Debris:
		return nil
	case !r.scan.proven && len(m.Wrappers) > 0 && m.Wrappers[len(m.Wrappers)-1] == "terse" && err == errNoRecord: //nolint:errorlint // never wrapped
		err = unreadable(adviceTerse)
	}
	return r.fail(m.Name, 0, err)
}

// fail gives up a member. That is damage if anything else was read or may still
// be, and otherwise the end.
func (r *Reader) fail(name string, offset int64, err error) *Damage {
	if !r.members.InArchive() && !r.readable {
		r.err = err
		if !errors.Is(err, ErrUnreadable) {
			r.err = &unreadableError{fmt.Sprint(err, "; transfer it again"), err}
		}
		return nil
	}
	if r.refusal == nil {
		r.refusal = err
	}
	return &Damage{Member: name, Offset: offset, Err: err}
}

// fill reads once into the scanner's window.
func (r *Reader) fill() error {
	s, m := &r.scan, r.member
	if m.end == nil {
		var n int
		n, m.end = m.Read(s.room())
		s.bytes = s.bytes[:len(s.bytes)+n]
		if n > 0 || m.end == nil {
			return nil
		}
	}

	if r.source.err == nil {
		s.atEOF = true
		return nil
	}
	// The next Reader will not know where this damage began.
	if s.state == stateDamage && s.proven && s.offset() > s.since {
		return s.damageSoFar()
	}
	r.err = r.source.err
	r.partial = !errors.Is(m.end, io.EOF)
	return nil
}

// Position returns the place after the last record or damage that Next returned.
func (r *Reader) Position() Position {
	s := &r.scan
	p := Position{Packed: r.members.Wrapped(), Member: r.finished}
	if r.member != nil && s.proven {
		p.Offset = s.resumeOffset()
		p.Framing = s.framing()
		p.InDamage = s.state == stateDamage
		p.InForeign = s.state == stateRecords && s.dialect.Bare && !s.dumpMayEnd
	}
	if p.Member < r.resume.Member || p.Member == r.resume.Member && p.Offset < r.resume.Offset {
		return r.resume
	}
	return p
}

// Framing returns the framing of the records last read, or Auto if none is known.
// With Auto it may be one that has no constant, such as "xcom".
func (r *Reader) Framing() Framing { return r.scan.known() }

// Wrappers names what the records last read were packed in, outermost first, such as "gzip" and "tar".
func (r *Reader) Wrappers() []string {
	if r.member != nil && r.scan.proven {
		return r.member.Wrappers
	}
	return r.wrappers
}

// Incomplete reports whether r holds the start of a record, or its source failed
// inside a wrapper. The source may call it from its Read method.
func (r *Reader) Incomplete() bool {
	if r.member == nil {
		return r.partial || r.err == nil && r.source.count > 0
	}
	return r.partial || r.scan.incomplete()
}

// source shows the wrappers a plain end of input in place of any error, so
// that they give up all that they have.
type source struct {
	archive.Lease
	reader io.Reader
	count  int64
	err    error
}

// HoldToUnpack makes a wait that was given up an error of the source, since it is no fault of the input.
func (s *source) HoldToUnpack(bytes int64) error {
	err := s.Lease.HoldToUnpack(bytes)
	if err != nil {
		s.err = err
	}
	return err
}

func (s *source) Read(p []byte) (int, error) {
	n, err := s.reader.Read(p)
	s.count += int64(n)
	if err != nil && err != io.EOF {
		s.err = err
		return n, io.EOF
	}
	return n, err
}
