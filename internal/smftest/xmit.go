package smftest

import "slices"

// An XmitFile is one file of a transmission.
type XmitFile struct {
	Name    string
	Utility string // INMCOPY, unless another prepared it
	Message bool
	Fixed   bool
	Records [][]byte // without RDWs
}

func xmitSegments(record []byte, flags byte) (out []byte) {
	// As in real files, a segment in the middle of a record may be short.
	for flags |= 0x80; ; flags &^= 0x80 {
		size := min(len(record), 253-len(out)%3*100)
		if size == len(record) {
			return slices.Concat(out, []byte{byte(2 + size), flags | 0x40}, record)
		}
		out, record = append(append(out, byte(2+size), flags), record[:size]...), record[size:]
	}
}

func textUnit(key int, values ...[]byte) []byte {
	unit := slices.Concat(U16(key), U16(len(values)))
	for _, value := range values {
		unit = slices.Concat(unit, U16(len(value)), value)
	}
	return unit
}

// Xmit returns what the TSO command TRANSMIT writes.
func Xmit(files ...XmitFile) []byte {
	control := func(name string, fields ...[]byte) []byte {
		return xmitSegments(slices.Concat(Text(name), slices.Concat(fields...)), 0x20)
	}
	out := control("INMR01", textUnit(0x1011, Text("SYSA")), textUnit(0x102F, []byte{byte(len(files))}))
	for i, file := range files {
		number, format, what := U32(uint32(i+1)), []byte{0x58, 0x02}, textUnit(0x0002, Text("SMF"), Text(file.Name))
		if file.Fixed {
			format = []byte{0x90, 0}
		}
		if file.Message {
			what = textUnit(0x0028)
		}
		if file.Utility != "" {
			out = append(out, control("INMR02", number, textUnit(0x1028, Text(file.Utility)), textUnit(0x49, []byte{0x90, 0}))...)
		}
		out = append(out, control("INMR02", number, textUnit(0x1028, Text("INMCOPY")), what, textUnit(0x3C, []byte{0x40, 0}), textUnit(0x49, format))...)
	}
	for _, file := range files {
		out = append(out, control("INMR03", textUnit(0x49, []byte{0, 1}))...)
		for _, record := range file.Records {
			out = append(out, xmitSegments(record, 0)...)
		}
	}
	out = append(out, control("INMR06")...)
	for len(out)%80 != 0 {
		out = append(out, 0x40)
	}
	return out
}
