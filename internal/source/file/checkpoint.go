package file

import (
	"io"
	"math/bits"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/zosotel/smfreceiver/framing"
)

// A file is known by its first bytes and, since dumps often start alike, by the
// bytes just before its position. The tail is longer than an MQ span, so it
// nearly always holds a span ID.
const (
	minHead = 16
	maxHead = 1024
	maxTail = 4096
)

// A fingerprint is the XXH64 of the Size bytes before End.
type fingerprint struct {
	End  int64  `json:"end"`
	Size int    `json:"size"`
	Sum  uint64 `json:"sum,string"`
}

func fingerprintOf(b []byte, end int64) fingerprint {
	return fingerprint{end, len(b), xxhash.Sum64(b)}
}

func takeFingerprint(file io.ReaderAt, end int64, size int) (fingerprint, error) {
	var buffer [maxTail]byte
	b := buffer[:min(int64(size), end)]
	_, err := file.ReadAt(b, end-int64(len(b)))
	return fingerprintOf(b, end), err
}

func (f fingerprint) matches(file io.ReaderAt) bool {
	now, err := takeFingerprint(file, f.End, f.Size)
	return f.Size == 0 || err == nil && now == f
}

// A checkpoint is how far some content has been delivered. It is stored as JSON;
// a change to it needs a new formatVersion and a migration.
type checkpoint struct {
	Path     string      `json:"path"` // where it was last seen
	Modified time.Time   `json:"modified"`
	Head     fingerprint `json:"head"`
	Tail     fingerprint `json:"tail"`

	Packed   bool   `json:"packed,omitempty"`
	Member   int    `json:"member,omitempty"`
	Offset   int64  `json:"offset"`
	Framing  string `json:"framing,omitempty"`
	InDamage bool   `json:"in_damage,omitempty"`

	// Skip says that the records before Tail.End are to be passed over, for start_at: end.
	Skip bool `json:"skip,omitempty"`
	// Complete says that a packed file was read to Tail.End, and needs no unpacking.
	Complete bool `json:"complete,omitempty"`
}

// identify fingerprints the content before end.
func (c *checkpoint) identify(file io.ReaderAt, end int64) (err error) {
	// Head sizes are powers of two, so a few lookups find any file's checkpoints.
	head := 1 << (bits.Len64(uint64(min(end, maxHead))) - 1)
	if c.Head.Size != head {
		if c.Head, err = takeFingerprint(file, int64(head), head); err != nil {
			return err
		}
	}
	c.Tail, err = takeFingerprint(file, end, maxTail)
	return err
}

func (c *checkpoint) position() framing.Position {
	return framing.Position{Packed: c.Packed, Member: c.Member, Offset: c.Offset, Framing: framing.Framing(c.Framing), InDamage: c.InDamage}
}

func (c *checkpoint) setPosition(p framing.Position) {
	c.Packed, c.Member, c.Offset, c.Framing, c.InDamage = p.Packed, p.Member, p.Offset, string(p.Framing), p.InDamage
}

func (c *checkpoint) valid() bool {
	return c.Offset >= 0 && c.Member >= 0 && c.Head.End == int64(c.Head.Size) && minHead <= c.Head.Size && c.Head.Size <= maxHead &&
		0 < c.Tail.Size && c.Tail.Size <= maxTail && int64(c.Tail.Size) <= c.Tail.End
}
