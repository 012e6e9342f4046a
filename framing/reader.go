package framing

import (
	"errors"
	"io"
)

// windowSize holds the largest record with all its descriptor words, twice over.
const windowSize = 256 << 10

// A Record is one whole SMF record.
type Record struct {
	// Bytes starts with an RDW, whatever the framing was. It is valid until the
	// next call of the Reader.
	Bytes  []byte
	Member string // the name inside a zip archive, if any
	Offset int64  // counted after decompression
}

// A Position is a place between records, from which [Reader.Resume] goes on.
type Position struct {
	Packed   bool    // the input is compressed
	Member   int     // how many streams of an archive are behind
	Offset   int64   // in the current stream, after decompression
	Framing  Framing // as far as it is known
	InDamage bool
}

// A Reader reads records from a stream. It asks its source for more only when
// it has no record to return, so a lone record is never held back.
type Reader struct {
	source  source
	framing Framing
	scan    scanner

	archives []*zipReader // open ones, outermost first
	member   *member      // nil between members
	finished int          // members
	started  bool
	packed   bool
	resume   Position

	readable bool // some member was SMF
	refused  bool // some member was given up
	partial  bool // the source paused inside compressed data
	err      error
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
	*r = Reader{source: source{reader: src}, framing: f, scan: r.scan, err: f.Validate()}
	r.scan.reset(f)
}

// Resume is like Reset, and goes on from a position that an earlier Reader of
// the same input gave. Compressed input is unpacked again up to there.
func (r *Reader) Resume(src io.ReadSeeker, f Framing, from Position) {
	r.Reset(src, f)
	r.resume = from
	r.readable = from.Member > 0 || from.Offset > 0
	if from.Packed || from.Offset == 0 || r.err != nil {
		return
	}
	r.started, r.member = true, &member{reader: &r.source}
	r.resumeScanner()
	_, r.err = src.Seek(from.Offset, io.SeekStart)
}

func (r *Reader) resumeScanner() {
	s := &r.scan
	s.base, s.proven, s.state = r.resume.Offset, true, stateInStep
	if known := dialectOf(r.resume.Framing, s.auto) != dialectUnknown; known && s.auto {
		s.use(r.resume.Framing)
	}
	if r.resume.InDamage || s.dialect == dialectUnknown {
		s.state, s.since = stateLost, s.base
	}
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
	if r.member != nil && r.err == nil && r.readable {
		offset := r.scan.offset()
		if b := r.scan.nextPlain(); b != nil {
			return Record{b, r.member.name, offset}, nil
		}
	}
	for r.err == nil {
		if r.member == nil {
			if !mayRead {
				return Record{}, nil
			}
			if damage := r.openMember(); damage != nil {
				return Record{}, damage
			}
			continue
		}

		record, err := r.scan.next()
		if err == nil {
			record.Member, r.readable = r.member.name, true
			return record, nil
		}
		if err == errNeedMore { //nolint:errorlint // never wrapped
			if !mayRead {
				return Record{}, nil
			}
			err = r.fill()
		}
		if damage := r.handle(err); damage != nil {
			return Record{}, damage
		}
	}
	return Record{}, r.err
}

// handle ends the member unless err is nil or damage, and returns what to report.
func (r *Reader) handle(err error) *Damage {
	if err == nil {
		return nil
	}
	m := r.member
	if damage, ok := errors.AsType[*Damage](err); ok {
		damage.Member, r.readable = m.name, true
		return damage
	}

	r.member = nil
	r.finished++
	switch {
	case m.err != nil && (r.readable || errors.Is(err, io.EOF) || !errors.Is(m.err, ErrTruncated)):
		return r.fail(m.name, r.scan.offset(), m.err)
	case errors.Is(err, io.EOF):
		return nil
	}
	return r.fail(m.name, 0, err)
}

// fail gives up a member. That is damage if anything else was read or may still
// be, and otherwise the end.
func (r *Reader) fail(name string, offset int64, err error) *Damage {
	if len(r.archives) == 0 && !r.readable {
		if r.err = err; !errors.Is(err, ErrUnreadable) {
			r.err = unreadable("%v; transfer it again", err)
		}
		return nil
	}
	r.refused = true
	return &Damage{Member: name, Offset: offset, Err: err}
}

// fill reads once into the scanner's window.
func (r *Reader) fill() error {
	s := &r.scan
	if s.window == nil {
		s.window = make([]byte, 0, windowSize)
	}
	if drop := s.cursor - s.behind; cap(s.window)-len(s.window) < windowSize/4 && drop > 0 {
		s.window = s.window[:copy(s.window, s.window[drop:])]
		s.base, s.cursor = s.base+int64(drop), s.behind
	}

	m := r.member
	if m.end == nil {
		var n int
		n, m.end = m.reader.Read(s.window[len(s.window):cap(s.window)])
		if s.window = s.window[:len(s.window)+n]; n > 0 || m.end == nil {
			return nil
		}
	}

	if r.source.err == nil {
		s.atEOF, m.err = true, unpackError(m.end)
		return nil
	}
	// The next Reader will not know where this damage began.
	if s.state == stateLost && s.proven && s.offset() > s.since {
		return s.damageSoFar()
	}
	r.err, r.partial = r.source.err, !errors.Is(m.end, io.EOF)
	return nil
}

// Position returns the place after the last record or damage that Next returned.
func (r *Reader) Position() Position {
	s := &r.scan
	p := Position{Packed: r.packed, Member: r.finished}
	if r.member != nil && s.proven {
		p.Offset, p.Framing, p.InDamage = s.offset(), s.framing, s.state == stateLost
		switch {
		case s.salvaged.Bytes != nil:
			p.Offset = s.salvaged.Offset
		case s.state == statePadding, s.state == stateLost:
			p.Offset = s.since
		}
	}
	if p.Member < r.resume.Member || p.Member == r.resume.Member && p.Offset < r.resume.Offset {
		return r.resume
	}
	return p
}

// Framing returns the framing of the records last read, or Auto if none is known.
func (r *Reader) Framing() Framing { return r.scan.framing }

// Incomplete reports whether r holds the start of a record, or its source failed
// inside compressed data. The source may call it from its Read method.
func (r *Reader) Incomplete() bool {
	if r.member == nil {
		return r.partial || r.err == nil && r.source.count > 0
	}
	return r.partial || r.scan.incomplete()
}

// source shows the decompressors a plain end of input in place of any error, so
// that they give up all that they have.
type source struct {
	reader io.Reader
	count  int64
	ended  bool
	err    error
}

func (s *source) Read(p []byte) (int, error) {
	if s.ended {
		return 0, io.EOF
	}
	n, err := s.reader.Read(p)
	s.count += int64(n)
	if err == nil {
		return n, nil
	}
	if s.ended = true; err != io.EOF {
		s.err = err
	}
	return n, io.EOF
}
