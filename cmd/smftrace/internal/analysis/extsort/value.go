package extsort

import "encoding/binary"

// A Value is the fields of an entry, one after another.
type Value []byte

// PutNumber adds a field.
func (v *Value) PutNumber(n uint64) { *v = binary.BigEndian.AppendUint64(*v, n) }

// PutFlag adds a field.
func (v *Value) PutFlag(yes bool) {
	*v = append(*v, 0)
	if yes {
		(*v)[len(*v)-1] = 1
	}
}

// PutByte adds a field.
func (v *Value) PutByte(b byte) { *v = append(*v, b) }

// PutText adds a field.
func (v *Value) PutText(text string) {
	*v = binary.BigEndian.AppendUint32(*v, uint32(len(text)))
	*v = append(*v, text...)
}

// Fields reads a Value in the order of its writing. Its texts share one allocation.
type Fields string

func (f *Fields) take(size int) string {
	taken := (*f)[:size]
	*f = (*f)[size:]
	return string(taken)
}

// Number reads a field.
func (f *Fields) Number() uint64 { return binary.BigEndian.Uint64([]byte(f.take(8))) }

// Flag reads a field.
func (f *Fields) Flag() bool { return f.take(1) != "\x00" }

// Byte reads a field.
func (f *Fields) Byte() byte { return f.take(1)[0] }

// Text reads a field.
func (f *Fields) Text() string { return f.take(int(binary.BigEndian.Uint32([]byte(f.take(4))))) }

// Words returns an ID of 16 bytes as two words that sort as it does.
func Words(id [16]byte) (high, low uint64) {
	return binary.BigEndian.Uint64(id[:]), binary.BigEndian.Uint64(id[8:])
}

// ID is the inverse of Words.
func ID(high, low uint64) (id [16]byte) {
	binary.BigEndian.PutUint64(id[:], high)
	binary.BigEndian.PutUint64(id[8:], low)
	return id
}
