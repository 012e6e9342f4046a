package archive

import (
	"encoding/binary"
	"errors"
	"io"
	"strings"

	"github.com/zosotel/smfreceiver/ebcdic"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// XMIT is described in TSO/E Customization, "Format of transmitted data". Each
// record is cut into segments of up to 255 bytes, which start with their length and flags.
const (
	xmitFirst   = 0x80
	xmitLast    = 0x40
	xmitControl = 0x20
	xmitNumber  = 0x10 // the segment holds the next record's number
)

// The keys of the text units that matter here.
const (
	unitDataSetName  = 0x0002
	unitMessage      = 0x0028
	unitOrganization = 0x003C
	unitRecordFormat = 0x0049
	unitUtility      = 0x1028
)

const (
	maxXmitFiles   = 255
	maxXmitControl = 64 << 10
	xmitNameSize   = len("INMR01")
)

var (
	matchXmit = after(2, prefix("\xC9\xD5\xD4\xD9\xF0\xF1")) // INMR01

	errXmitSegment = errors.New("XMIT: a segment is too short, or out of order")
	errXmitControl = errors.New("XMIT: a control record is not valid")
)

// An xmitFile is what the INMR02 records say of one file.
type xmitFile struct {
	name                                    string
	fixed, message, partitioned, enciphered bool
}

type xmitReader struct {
	src   *source
	files [maxXmitFiles + 1]xmitFile // by number, from 1
	begun int
	data  dataSet
	open  bool // a record is
}

func openXmit(src *source) wrapper { return &xmitReader{src: src} }

// next reads control records up to an INMR03, which data follows, or the closing INMR06.
func (x *xmitReader) next() (entry, error) {
	for {
		record, err := x.controlRecord()
		if err != nil {
			return entry{}, err
		}
		switch text(record[:xmitNameSize]) {
		case "INMR02":
			if err := x.describe(record[xmitNameSize:]); err != nil {
				return entry{}, err
			}
		case "INMR03":
			x.begun = min(x.begun+1, maxXmitFiles)
			file := x.files[x.begun]
			x.data = newDataSet(!file.fixed)
			x.data.decode = x.decodeSegments
			if file.enciphered {
				return entry{name: file.name}, unsupported("it was transmitted with ENCIPHER; transmit it without")
			} else if !file.message {
				return entry{file.name, &x.data, file.partitioned}, nil
			}
			if _, err := io.Copy(io.Discard, &x.data); err != nil {
				return entry{}, err
			}
		case "INMR06":
			x.skipBlanks()
			return entry{}, io.EOF
		}
	}
}

// skipBlanks passes over the padding. The length of a further archive's first segment may look like a blank.
func (x *xmitReader) skipBlanks() {
	if x.src.skipAll("\x40") > 0 && x.src.starts(func(b []byte) layout.Match { return matchXmit(append([]byte{0}, b[:min(len(b), 7)]...)) }) {
		x.src.unread([]byte{0x40})
	}
}

// segment returns as much of the next segment as there is, and keeps track of whether a record is open.
func (x *xmitReader) segment() (flags byte, data []byte, err error) {
	header, err := x.src.take(2)
	if err != nil {
		return 0, nil, err
	}
	size, flags := int(header[0]), header[1]
	if size < 2 || x.open == (flags&xmitFirst != 0) {
		return 0, nil, errXmitSegment
	}
	x.open = flags&xmitLast == 0
	data, err = x.src.take(size - 2)
	return flags, data, err
}

func (x *xmitReader) controlRecord() (record []byte, err error) {
	for {
		flags, data, err := x.segment()
		if err != nil {
			return nil, err
		}
		if record == nil && flags&xmitControl == 0 || len(record) > maxXmitControl {
			return nil, errXmitControl
		}
		record = append(record, data...)
		if x.open {
			continue
		}
		if len(record) < xmitNameSize {
			return nil, errXmitControl
		}
		return record, nil
	}
}

// decodeSegments reads data up to the next control record.
func (x *xmitReader) decodeSegments() error {
	const maxSegment = 255
	for first := true; first || len(x.data.out) < outputSize && x.src.Buffered() >= maxSegment && x.data.err == nil; first = false {
		if header := x.src.atLeast(2); !x.open && len(header) >= 2 && header[1]&xmitControl != 0 {
			return io.EOF
		}
		flags, data, err := x.segment()
		if flags&xmitNumber == 0 {
			x.data.out = append(x.data.out, data...)
		}
		if err != nil {
			return err
		}
		if !x.open && flags&xmitNumber == 0 {
			x.data.endRecord()
		}
	}
	return nil
}

// describe reads an INMR02: a file's number, and text units. A file has one for
// each utility that prepared it, and the last tells the form in which it was sent.
func (x *xmitReader) describe(record []byte) error {
	if len(record) < 4 || binary.BigEndian.Uint32(record) > maxXmitFiles {
		return errXmitControl
	}
	file := &x.files[binary.BigEndian.Uint32(record)]
	for units := record[4:]; len(units) >= 4; {
		key, count := layout.Uint16(units, 0), layout.Uint16(units, 2)
		var values []string
		for units = units[4:]; count > 0; count-- {
			if len(units) < 2 || len(units) < 2+layout.Uint16(units, 0) {
				return errXmitControl
			}
			end := 2 + layout.Uint16(units, 0)
			values, units = append(values, string(units[2:end])), units[end:]
		}
		file.note(key, []byte(strings.Join(values, "\x4B"))) // a period, between a name's qualifiers
	}
	return nil
}

func (f *xmitFile) note(key int, value []byte) {
	const partitioned, fixedOrVariable, fixed = 0x02, 0xC0, 0x80
	switch {
	case key == unitMessage:
		f.message = true
	case len(value) == 0:
	case key == unitDataSetName:
		f.name = text(value)
	case key == unitOrganization:
		f.partitioned = f.partitioned || value[0]&partitioned != 0
	case key == unitRecordFormat:
		f.fixed = value[0]&fixedOrVariable == fixed
	case key == unitUtility:
		f.partitioned = f.partitioned || text(value) == "IEBCOPY"
		f.enciphered = f.enciphered || text(value) == "AMSCIPHR"
	}
}

func text(b []byte) string { return string(ebcdic.AppendUTF8(nil, b)) }
