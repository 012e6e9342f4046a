package archive

import (
	"cmp"
	"errors"
	"io"

	"github.com/zosotel/smfreceiver/internal/spool/block"
)

// A spoolFile is one of the receiver's own. It gives all valid blocks, and tells of any damage only then, so that this costs no other.
type spoolFile struct {
	src     *source
	scanner block.Scanner
	buffer  []byte
	unread  []byte
	damage  error
}

func openSpool(src *source) wrapper { return &single{&spoolFile{src: src}} }

func (s *spoolFile) Read(p []byte) (int, error) {
	if s.src != nil {
		if err := block.CheckVersion(s.src.atLeast(block.FileHeaderSize)); err != nil {
			return 0, unsupported("%v", err)
		}
		s.scanner.Reset(s.src, 0)
		s.src = nil
	}
	for len(s.unread) == 0 {
		b, err := s.scanner.Next()
		switch damage, isDamage := errors.AsType[*block.Damage](err); {
		case isDamage && damage.IsUnfinished: // the Collector is writing that block, and has not yet counted it as kept
		case isDamage:
			s.damage = cmp.Or(s.damage, err)
		case errors.Is(err, io.EOF):
			return 0, cmp.Or(s.damage, err)
		case err != nil:
			return 0, err
		default:
			if s.buffer, err = b.AppendRecords(s.buffer[:0]); err != nil {
				return 0, err
			}
			s.unread = s.buffer
		}
	}
	n := copy(p, s.unread)
	s.unread = s.unread[n:]
	return n, nil
}
