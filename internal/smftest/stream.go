package smftest

import (
	"bytes"
	"encoding/binary"

	"github.com/zosotel/smfreceiver/framing"
)

// Framings are those that can be written.
var Framings = []framing.Framing{framing.RDW, framing.Blocked, framing.LengthPrefixed, framing.Bare}

// must is for writes to memory, which cannot fail.
func must(err error) {
	if err != nil {
		panic(err)
	}
}

// Frame joins records. A blockSize of 0 is the framing's default.
func Frame(f framing.Framing, blockSize int, records ...[]byte) []byte {
	var out bytes.Buffer
	w := framing.NewWriter(&out, f)
	w.BlockSize = blockSize
	for _, record := range records {
		must(w.WriteRecord(record))
	}
	must(w.Flush())
	return out.Bytes()
}

// Dump returns the records of Numbered, with RDWs.
func Dump(first, last int) []byte { return bytes.Join(Numbered(first, last), nil) }

// Bodies returns records without their RDWs.
func Bodies(records ...[]byte) (bodies [][]byte) {
	for _, record := range records {
		bodies = append(bodies, record[4:])
	}
	return bodies
}

// Headed puts a word before each item.
func Headed(word func(size int) []byte, items ...[]byte) (out []byte) {
	for _, item := range items {
		out = append(append(out, word(len(item))...), item...)
	}
	return out
}

// Words make the descriptor words that transfer tools write, by the name of their framing.
var Words = map[framing.Framing]func(size int) []byte{
	"rdw":                         func(n int) []byte { return []byte{byte((n + 4) >> 8), byte(n + 4), 0, 0} },
	"rdw-exclusive":               func(n int) []byte { return []byte{byte(n >> 8), byte(n), 0, 0} },
	"rdw-little-endian":           func(n int) []byte { return binary.LittleEndian.AppendUint32(nil, uint32(n+4)) },
	"rdw-little-endian-exclusive": func(n int) []byte { return binary.LittleEndian.AppendUint32(nil, uint32(n)) },
	"length-prefixed":             func(n int) []byte { return U32(uint32(n)) },
	"length-prefixed-inclusive":   func(n int) []byte { return U32(uint32(n + 4)) },
	"xcom":                        func(n int) []byte { return []byte{0, 0, byte(n), byte(n >> 8)} },
	"xcom-inclusive":              func(n int) []byte { return []byte{0, 0, byte(n + 4), byte((n + 4) >> 8)} },
	"ftp-block-mode":              func(n int) []byte { return []byte{0x80, byte(n >> 8), byte(n)} },
}

// Escaped returns items in FTP's record structure.
func Escaped(items ...[]byte) (out []byte) {
	for _, item := range items {
		out = append(append(out, bytes.ReplaceAll(item, []byte{0xFF}, []byte{0xFF, 0xFF})...), 0xFF, 1)
	}
	return append(out, 0xFF, 2)
}
