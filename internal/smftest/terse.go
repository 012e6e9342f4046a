package smftest

import (
	"container/list"
	"encoding/binary"
	"slices"
	"strings"
)

// The methods of TERSE.
const (
	Pack  = 2
	Spack = 5
)

// A terseDictionary holds whole strings, unlike the product's. Each symbol takes two bytes.
type terseDictionary struct {
	texts  [4096]string
	codes  map[string]int
	use    *list.List // oldest first
	places [4096]*list.Element
}

func symbol(code int) string { return string(U16(code)) }

func (d *terseDictionary) define(code int, text string) {
	if old := d.texts[code]; d.codes[old] == code {
		delete(d.codes, old)
	}
	d.texts[code] = text
	if text != "" {
		d.codes[text] = code
	}
}

func (d *terseDictionary) longest(input string) int {
	for size := min(len(input), 96); ; size -= 2 {
		if code, ok := d.codes[input[:size]]; ok {
			return code
		}
	}
}

// touch makes code the newest, or with keep false takes it out of the order.
func (d *terseDictionary) touch(code int, keep bool) {
	if d.places[code] != nil {
		d.use.Remove(d.places[code])
	}
	d.places[code] = nil
	if keep {
		d.places[code] = d.use.PushBack(code)
	}
}

func (d *terseDictionary) pack(input string) (codes []int) {
	var prefixes [4096]int
	blanks := strings.Repeat(symbol(0x41), 4096)
	for code := 4095; code >= 258; code-- {
		prefixes[code] = code - 1
		d.define(code, blanks[:2*(code-256)])
		d.touch(code, true)
	}
	for pending := 0; input != ""; {
		if pending != 0 {
			d.define(pending, d.texts[prefixes[pending]]+input[:2])
		}
		pending = d.use.Front().Value.(int)
		d.define(pending, "")
		d.touch(pending, true)
		code := d.longest(input)
		for prefix := code; prefix >= 258; prefix = prefixes[prefix] {
			d.touch(prefix, true)
		}
		prefixes[pending], codes, input = code, append(codes, code), input[len(d.texts[code]):]
	}
	return codes
}

func (d *terseDictionary) spack(input string) (codes []int) {
	var halves [4096][2]int
	var users [4096]int
	count := func(halves [2]int, change int) {
		for _, half := range halves {
			users[half] += change
			if half >= 258 && (change > 0 || users[half] == 0) {
				d.touch(half, change < 0)
			}
		}
	}
	for before, added := 0, 257; input != ""; {
		if len(codes) > 4096-258 {
			added = d.use.Front().Value.(int)
			d.touch(added, false)
			d.define(added, "")
			count(halves[added], -1)
		} else if before != 0 {
			added++
		}
		code := d.longest(input)
		if before != 0 {
			halves[added] = [2]int{before, code}
			d.define(added, d.texts[before]+d.texts[code])
			count(halves[added], 1)
			d.touch(added, true)
		}
		before, codes, input = code, append(codes, code), input[len(d.texts[code]):]
	}
	return codes
}

// Terse packs the records of a data set, which have no RDWs. It ends as AMATERSE does: with a date, and stale bytes.
func Terse(method byte, variable bool, records ...[]byte) []byte {
	var input []byte
	for _, record := range records {
		for _, b := range record {
			input = binary.BigEndian.AppendUint16(input, uint16(b)+1)
		}
		input = binary.BigEndian.AppendUint16(input, 257)
	}
	d := &terseDictionary{codes: map[string]int{}, use: list.New()}
	for code := 1; code <= 257; code++ {
		d.define(code, symbol(code))
	}
	encode := map[byte]func(string) []int{Pack: d.pack, Spack: d.spack}[method]

	out := []byte{method, 0, 0x7F, 0xF4, 0x0C, 0, 0x6D, 0x5E, 0, 0, 0, 0}
	if variable {
		out[1] = 1
	}
	for pair := range slices.Chunk(append(encode(string(input)), 0, 0), 2) {
		out = append(out, U32(uint32(pair[0]<<12 | pair[len(pair)-1]))[1:]...)
	}
	out = slices.Concat(out, make([]byte, 8), Text("       15/07/2026 07:40:39 "))
	for len(out)%1024 != 0 {
		out = append(out, byte(0x8F+len(out)*7))
	}
	return out
}
