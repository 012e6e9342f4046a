// Package archive takes the wrappers off a stream: compression, and archives from
// z/OS and elsewhere. It tells them by content, reads from the front, and needs
// the same memory however long the stream is. format.go lists the wrappers.
//
// A stream is any number of wrappers one after another, with padding between
// them, and then perhaps plain bytes. Each wrapper holds further streams.
//
// xz is decoded here, and not by a library. github.com/ulikunitz/xz withholds the last 2 MiB of a stream that is cut short.
// github.com/mikelolasagasti/xz gives those, but it reads past the end of a stream, so what is joined to one is lost. It also takes the
// whole dictionary at once, which is 64 MiB of the memory budget for the smallest file from xz -9. Ours grows with the data.
package archive

import (
	"errors"
	"fmt"
	"io"
	"slices"
)

// MaxDepth is how many wrappers may stand one inside another.
const MaxDepth = 4

// ErrUnsupported is wrapped by the error for a wrapper that is sound, but that this package cannot open.
var ErrUnsupported = errors.ErrUnsupported

type unsupportedError string

func (e unsupportedError) Error() string { return string(e) }
func (unsupportedError) Unwrap() error   { return ErrUnsupported }

func unsupported(format string, args ...any) error {
	return unsupportedError(fmt.Sprintf(format, args...))
}

// A Fault is a wrapper that is broken, cut short (io.ErrUnexpectedEOF) or not supported. Reading can go on.
type Fault struct {
	Name string // of the member, if it has one
	Err  error
}

func (f *Fault) Error() string { return f.Err.Error() }
func (f *Fault) Unwrap() error { return f.Err }

// A Member is a stretch of plain bytes. It is valid until the next call of [Reader.Next].
type Member struct {
	Name     string   // in the innermost archive that has names
	Wrappers []string // around it, outermost first
	// Partitioned says that it is a partitioned data set, as IEBCOPY unloads one.
	Partitioned bool
	// Debris says that it follows a broken wrapper, and so may be just the rest of that.
	Debris bool

	reader *Reader
	stream *stream
}

// Read fails with the fault of any wrapper around m. Next does not report that again.
func (m *Member) Read(p []byte) (int, error) {
	n, err := m.stream.src.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		m.reader.markReported()
	}
	return n, err
}

// Unread ends m where a wrapper starts in it. rest is all that was read from there on.
func (m *Member) Unread(rest []byte) {
	m.stream.src.unread(rest)
	m.stream.plain, m.stream.broken = false, false
}

// A Reader lists the members of a stream. The zero value is ready for Reset.
type Reader struct {
	streams []*stream // those that are open, outermost first
	root    *source
	wrapped bool
}

// A stream is the input, or the content of an entry in a wrapper.
type stream struct {
	src *source
	entry
	wrappers []string

	open     wrapper
	format   *format // of the wrapper that is open, or was last
	began    int64   // where that started
	plain    bool    // its rest was handed out as a member
	broken   bool    // the last wrapper did not reach its end
	reported bool    // the error of src was
}

// A wrapper gives its entries. After the last it returns io.EOF, with its source just past its end.
type wrapper interface {
	next() (entry, error)
}

type entry struct {
	name        string
	content     io.Reader
	partitioned bool
}

// Reset makes r read src, which may be a [Lease], and keeps its buffer.
func (r *Reader) Reset(src io.Reader) {
	r.root = r.root.reset(src, &account{lease: LeaseOf(src)})
	clear(r.streams)
	r.streams, r.wrapped = append(r.streams[:0], &stream{src: r.root}), false
}

// Plain returns the input as a member, without looking for a wrapper at its start. Call it first.
func (r *Reader) Plain() *Member {
	r.streams[0].plain = true
	return &Member{reader: r, stream: r.streams[0]}
}

// Wrapped reports whether any wrapper was met so far.
func (r *Reader) Wrapped() bool { return r.wrapped }

// InArchive reports whether a wrapper is open that may have further members.
func (r *Reader) InArchive() bool {
	return slices.ContainsFunc(r.streams, func(s *stream) bool { return s.open != nil && s.format.hasMembers })
}

// Next returns the next member, or a *Fault, or io.EOF.
func (r *Reader) Next() (*Member, error) {
	for len(r.streams) > 0 {
		s := r.streams[len(r.streams)-1]
		var err error
		switch {
		case s.plain || s.reported || s.broken && s.src.atEnd():
			err = r.leave(s)
		case s.open != nil:
			err = r.enter(s)
		default:
			var member *Member
			member, err = r.openNext(s)
			if member != nil {
				return member, nil
			}
		}
		if err != nil {
			r.markReported()
			return nil, err
		}
	}
	return nil, io.EOF
}

// openNext opens the wrapper that comes next in s, or returns the plain bytes that do.
func (r *Reader) openNext(s *stream) (*Member, error) {
	if s.format != nil {
		if s.src.offset() == s.began {
			_, _ = s.src.Discard(1) // it was refused at a glance, and must not be found again
		}
		s.src.skipPadding()
	}
	f := s.src.sniff()
	switch {
	case f == nil && s.format != nil && s.src.atEnd():
		s.plain = true
		return nil, nil
	case f == nil:
		s.plain = true
		m := &Member{Name: s.name, Wrappers: s.wrappers, Debris: s.broken, reader: r, stream: s}
		if len(s.wrappers) > 0 {
			m.Partitioned = s.partitioned || s.src.starts(matchUnload)
			if s.name != "" && s.src.starts(matchClutter) {
				_, _ = io.Copy(io.Discard, s.src) // m repeats any error
			}
		}
		return m, nil
	}

	r.wrapped, s.format, s.began, s.broken = true, f, s.src.offset(), false
	switch {
	case f.open == nil:
		s.plain = true
		return nil, &Fault{s.name, unsupported("it is packed with %s, which cannot be read; unpack it first", f.name)}
	case len(s.wrappers) == MaxDepth:
		s.plain = true
		return nil, &Fault{s.name, unsupported("it is packed more than %d times over; unpack it first", MaxDepth)}
	}
	s.open = f.open(s.src)
	return nil, nil
}

// enter opens the next entry of the wrapper in s.
func (r *Reader) enter(s *stream) error {
	e, err := s.open.next()
	if e.name == "" {
		e.name = s.name
	}
	switch {
	case err == io.EOF: //nolint:errorlint // never wrapped
		s.close()
	case err != nil:
		s.fail()
		return &Fault{e.name, err}
	default:
		s.broken = false
		r.streams = append(r.streams, &stream{src: new(source).reset(e.content, s.src.owner), entry: e, wrappers: append(slices.Clip(s.wrappers), s.format.name)})
	}
	return nil
}

func (s *stream) fail() {
	s.broken = true
	if !s.format.recovers {
		s.close()
	}
}

func (s *stream) close() {
	s.open = nil
	s.src.release()
}

// leave closes s, the innermost stream. A wrapper checks its content only at the end, so that is read.
func (r *Reader) leave(s *stream) error {
	s.close()
	r.streams = slices.Delete(r.streams, len(r.streams)-1, len(r.streams))
	if len(r.streams) > 0 {
		if _, err := io.Copy(io.Discard, s.src); err != nil {
			r.streams[len(r.streams)-1].fail()
		}
	}
	if err := s.src.failure(); err != nil && !s.reported {
		return &Fault{s.name, err}
	}
	return nil
}

// markReported keeps one fault from being told again by each wrapper that it passed through.
func (r *Reader) markReported() {
	for _, s := range r.streams {
		s.reported = s.src.failure() != nil
	}
}

func noEOF(err error) error {
	if err == io.EOF { //nolint:errorlint // io.Reader's contract
		return io.ErrUnexpectedEOF
	}
	return err
}

// single is a wrapper with one entry, which has no name.
type single struct{ content io.Reader }

func (s *single) next() (entry, error) {
	e := entry{content: s.content}
	s.content = nil
	if e.content == nil {
		return e, io.EOF
	}
	return e, nil
}

// joined reads streams of one compression as one, since a record may cross from
// one into the next. begin opens a stream that ends with io.EOF just past its last byte.
type joined struct {
	src     *source
	match   matcher
	begin   func() (io.Reader, error)
	current io.Reader
	started bool
}

func (j *joined) Read(p []byte) (n int, err error) {
	for n == 0 && err == nil {
		if j.current == nil {
			if j.started {
				j.src.skipPadding()
				if !j.src.starts(j.match) {
					return 0, io.EOF
				}
			}
			if j.current, err = j.begin(); err != nil {
				return 0, noEOF(err)
			}
			j.started = true
		}
		if n, err = j.current.Read(p); err == io.EOF { //nolint:errorlint // io.Reader's contract
			j.current, err = nil, nil
		}
	}
	return n, err
}
