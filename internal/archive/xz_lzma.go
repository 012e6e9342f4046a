package archive

import "encoding/binary"

// A probability is the chance of a 0 bit, out of 2048.
type probability uint16

// A rangeDecoder reads bits that were coded with their probabilities. Past its input it reads zeros.
type rangeDecoder struct {
	in          []byte
	at          int
	width, code uint32
}

func (r *rangeDecoder) refill() {
	r.width, r.code = r.width<<8, r.code<<8
	if r.at < len(r.in) {
		r.code |= uint32(r.in[r.at])
	}
	r.at++
}

func (r *rangeDecoder) bit(p *probability) uint32 {
	if r.width < 1<<24 {
		r.refill()
	}
	bound := r.width >> 11 * uint32(*p)
	if r.code < bound {
		r.width, *p = bound, *p+(2048-*p)>>5
		return 0
	}
	r.width, r.code, *p = r.width-bound, r.code-bound, *p-*p>>5
	return 1
}

// tree reads a number below len(p), highest bit first.
func (r *rangeDecoder) tree(p []probability) uint32 {
	node := uint32(1)
	for node < uint32(len(p)) {
		node = node<<1 | r.bit(&p[node])
	}
	return node - uint32(len(p))
}

// reversed reads a number lowest bit first.
func (r *rangeDecoder) reversed(p []probability, bits uint32) (number uint32) {
	for i, node := uint32(0), uint32(1); i < bits; i++ {
		bit := r.bit(&p[node])
		node, number = node<<1|bit, number|bit<<i
	}
	return number
}

// direct reads bits that are as often 0 as 1.
func (r *rangeDecoder) direct(bits uint32) (number uint32) {
	for range bits {
		if r.width < 1<<24 {
			r.refill()
		}
		r.width, number = r.width>>1, number<<1
		if r.code >= r.width {
			r.code, number = r.code-r.width, number|1
		}
	}
	return number
}

const (
	lzmaStates    = 12
	literalStates = 7 // those below follow a literal
	lzmaPositions = 16
	literalSize   = 0x300
	minMatch      = 2
)

// The places of LZMA's probabilities in one array, so that they are reset at once.
const (
	atIsMatch      = 0
	atIsRepeat     = atIsMatch + lzmaStates*lzmaPositions
	atIsOlder      = atIsRepeat + lzmaStates // three for each state: not the last distance, nor the second, nor the third
	atIsLong       = atIsOlder + 3*lzmaStates
	atSlot         = atIsLong + lzmaStates*lzmaPositions
	atLowBits      = atSlot + 4*64
	atAlign        = atLowBits + 128
	atMatchLength  = atAlign + 16
	atRepeatLength = atMatchLength + lengthSize
	atLiteral      = atRepeatLength + lengthSize

	lengthSize = 2 + 2*8*lzmaPositions + 256
)

// An lzmaDecoder turns LZMA's literals and matches into bytes. Its output is also its dictionary.
type lzmaDecoder struct {
	rangeDecoder
	out        []byte
	dropped    int // from the front of out
	dictionary int

	contextBits, literalMask, positionMask int

	model     [atLiteral + 16*literalSize]probability
	state     int
	distances [4]uint32 // the most recent, each less 1
}

func (d *lzmaDecoder) setProperties(b byte) (valid bool) {
	context, literal, position := int(b%9), int(b/9%5), int(b/45)
	d.contextBits, d.literalMask, d.positionMask = context, 1<<literal-1, 1<<position-1
	return context+literal <= 4 && position <= 4
}

func (d *lzmaDecoder) resetModel() {
	for i := range d.model {
		d.model[i] = 1024
	}
	d.state, d.distances = 0, [4]uint32{}
}

// decode adds size bytes to the output. If packed is cut short or not valid, it adds what is certain, and returns false.
func (d *lzmaDecoder) decode(packed []byte, size int) bool {
	if len(packed) < 5 || packed[0] != 0 {
		return false
	}
	d.rangeDecoder = rangeDecoder{in: packed, at: 5, width: 1<<32 - 1, code: binary.BigEndian.Uint32(packed[1:])}
	for end := len(d.out) + size; len(d.out) < end; {
		position := (d.dropped + len(d.out)) & d.positionMask
		if d.bit(&d.model[atIsMatch+d.state*lzmaPositions+position]) == 0 {
			literal := d.literal()
			if d.at > len(packed) {
				return false
			}
			d.out = append(d.out, literal)
			continue
		}

		length := d.match(position)
		if d.at > len(packed) || uint64(d.distances[0]) >= uint64(min(len(d.out), d.dictionary)) || len(d.out)+length > end {
			d.state = 0 // so that no literal looks at that distance
			return false
		}
		for from := len(d.out) - int(d.distances[0]) - 1; length > 0; {
			n := min(length, len(d.out)-from)
			d.out, length = append(d.out, d.out[from:from+n]...), length-n
		}
	}
	return true
}

func (d *lzmaDecoder) literal() byte {
	context := (d.dropped + len(d.out)) & d.literalMask << d.contextBits
	if len(d.out) > 0 {
		context += int(d.out[len(d.out)-1]) >> (8 - d.contextBits)
	}
	p, node := d.model[atLiteral+context*literalSize:][:literalSize], uint32(1)

	// After a match, the byte that it would have given next guides the first bits.
	if d.state >= literalStates {
		for expected := uint32(d.out[len(d.out)-int(d.distances[0])-1]); node < 0x100; expected <<= 1 {
			guess := expected >> 7 & 1
			bit := d.bit(&p[(1+guess)<<8+node])
			node = node<<1 | bit
			if bit != guess {
				break
			}
		}
	}
	for node < 0x100 {
		node = node<<1 | d.bit(&p[node])
	}
	d.state = int([lzmaStates]byte{0, 0, 0, 0, 1, 2, 3, 4, 5, 6, 4, 5}[d.state])
	return byte(node)
}

// match returns a length, and puts its distance first among the recent ones.
func (d *lzmaDecoder) match(position int) int {
	state := d.state
	advance := func(afterLiteral, afterMatch int) {
		d.state = afterMatch
		if state < literalStates {
			d.state = afterLiteral
		}
	}
	if d.bit(&d.model[atIsRepeat+state]) == 0 {
		advance(7, 10)
		length := d.length(atMatchLength, position)
		d.distances = [4]uint32{d.distance(length), d.distances[0], d.distances[1], d.distances[2]}
		return length
	}

	age := 0
	for age < 3 && d.bit(&d.model[atIsOlder+3*state+age]) == 1 {
		age++
	}
	if age == 0 && d.bit(&d.model[atIsLong+state*lzmaPositions+position]) == 0 {
		advance(9, 11)
		return 1
	}
	advance(8, 11)
	distance := d.distances[age]
	copy(d.distances[1:], d.distances[:age])
	d.distances[0] = distance
	return d.length(atRepeatLength, position)
}

func (d *lzmaDecoder) length(at, position int) int {
	p := d.model[at:][:lengthSize]
	for tier := range 2 {
		if d.bit(&p[tier]) == 0 {
			return minMatch + 8*tier + int(d.tree(p[2+8*(tier*lzmaPositions+position):][:8]))
		}
	}
	return minMatch + 16 + int(d.tree(p[lengthSize-256:]))
}

// distance reads a slot, which gives the top two bits and the number of the others.
func (d *lzmaDecoder) distance(length int) uint32 {
	const firstDirectSlot, alignBits = 14, 4
	slot := d.tree(d.model[atSlot+64*min(length-minMatch, 3):][:64])
	if slot < 4 {
		return slot
	}
	bits := slot/2 - 1
	top := (2 | slot&1) << bits
	if slot < firstDirectSlot {
		return top + d.reversed(d.model[atLowBits+top-slot:], bits)
	}
	middle := d.direct(bits - alignBits)
	return top + middle<<alignBits + d.reversed(d.model[atAlign:], alignBits)
}
