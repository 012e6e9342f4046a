package framing

import (
	"bytes"
	"encoding/binary"
	"unicode/utf8"

	"github.com/zosotel/smfreceiver/internal/layout"
)

// recognize tells the framing of the record that starts b, by where its date
// stands. Each framing puts it at another offset, where the others have a byte
// of the time of day or the system ID, which cannot pass for a century.
func recognize(b []byte) (Framing, layout.Match) {
	if len(b) < layout.DatedSize {
		return "", layout.TooShort
	}
	if layout.IsDated(b) {
		return Bare, layout.Yes
	}

	verdict := layout.No
	try := func(d dialect, b []byte) bool {
		match := d.datedRecordAt(b)
		if match == layout.TooShort {
			verdict = layout.TooShort
		}
		return match == layout.Yes
	}
	if try(dialectRDW, b) {
		return RDW, layout.Yes
	}
	if try(dialectPrefixed, b) {
		return LengthPrefixed, layout.Yes
	}
	switch _, match := dialectBlocked.blockAt(b, false); {
	case match == layout.TooShort:
		verdict = layout.TooShort
	case match == layout.Yes && try(dialectBlocked, b[descriptorSize:]):
		return Blocked, layout.Yes
	}
	return "", verdict
}

func (d dialect) datedRecordAt(b []byte) layout.Match {
	seg, match := d.segmentAt(b)
	if match != layout.Yes || !seg.starts() {
		return layout.No
	}
	var scratch [layout.ShapeSize]byte
	body, short := d.head(b, &scratch)
	if len(body) < layout.DatedSize && short {
		return layout.TooShort
	}
	return matchIf(layout.IsDated(body))
}

// recognizeUndated is for programs that leave the date unset: it asks for a span
// record, or for a second descriptor word where the first one points.
func recognizeUndated(b []byte, atEOF bool) (Framing, layout.Match) {
	_, inBlock := dialectBlocked.blockAt(b, false)
	for _, f := range []Framing{Bare, Blocked, RDW, LengthPrefixed} {
		d, record := dialectOf(f, false), b
		if f == Blocked {
			if inBlock != layout.Yes {
				continue
			}
			record = b[descriptorSize:]
		}
		match := d.spanRecordAt(record)
		if match == layout.No && f != Bare {
			match = d.chains(record, atEOF)
		}
		if match == layout.Yes || match == layout.TooShort && !atEOF {
			return f, match
		}
	}
	return "", layout.No
}

func (d dialect) chains(b []byte, atEOF bool) layout.Match {
	seg, match := d.segmentAt(b)
	switch {
	case match != layout.Yes || seg.control != wholeRecord:
		return layout.No
	case seg.size == len(b) && atEOF:
		return layout.Yes
	}
	_, match = d.segmentAt(b[min(seg.size, len(b)):])
	return match
}

const (
	adviceText  = "it went through a text-mode transfer, which cannot be undone; download it again in binary"
	adviceTerse = "it is a TERSE archive; unpack it first, with AMATERSE on z/OS or TerseDecompress elsewhere"
	adviceXmit  = "it is an XMIT archive; unpack it first, with the TSO RECEIVE command, and download the data set in binary"
	adviceOther = "no SMF record was found in it; give the output of IFASMFDL or IFASMFDP, downloaded in binary"

	// sampleSize is how much of the start the diagnosis looks at.
	sampleSize = 512
)

// refuse names what input is, if its start shows for certain that it is not
// worth searching for records.
func refuse(b []byte) error {
	switch {
	case isTextMode(b):
		return unreadable(adviceText)
	case len(b) >= 8 && string(b[2:8]) == "\xC9\xD5\xD4\xD9\xF0\xF1": // INMR01
		return unreadable(adviceXmit)
	case mayBeTerse(b) && hasTerseLengths(b):
		return unreadable(adviceTerse)
	case len(b) >= sampleSize && isPlainText(b[:sampleSize]):
		return unreadable(adviceOther)
	}
	return nil
}

// diagnose makes the best guess at input in which no record was found.
func diagnose(start []byte) error {
	switch {
	case mayBeTerse(start):
		return unreadable(adviceTerse)
	case bytes.Contains(start, []byte("SPAN\x00")):
		return unreadable(adviceText)
	}
	return unreadable(adviceOther)
}

// isTextMode looks for a record header that went through a code page: 0x00 and
// 0x01 survive that, and the system ID turns into ASCII.
func isTextMode(b []byte) bool {
	b = b[:min(len(b), 2*layout.MinRecordSize)]
	var chars []byte
	for len(b) > 0 {
		char, size := utf8.DecodeRune(b)
		if size == 1 {
			char = rune(b[0])
		}
		chars, b = append(chars, byte(char)), b[size:]
	}
	for _, header := range [][]byte{chars, chars[min(len(chars), descriptorSize):]} {
		if len(header) >= layout.MinRecordSize-layout.RDWSize && header[2] == 0 && header[6] == 1 && isASCIIName(header[10:14]) {
			return true
		}
	}
	return false
}

func isASCIIName(name []byte) bool {
	return name[0] != ' ' && len(bytes.TrimLeft(name, "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789#$ ")) == 0
}

func isPlainText(b []byte) bool {
	return !bytes.ContainsFunc(b, func(r rune) bool { return (r < ' ' || r > '~') && r != '\n' && r != '\r' && r != '\t' })
}

// A TERSE header starts with the method, 2 for PACK or 5 for SPACK, and a flag
// for variable-length records. The record length follows at 2, or at 8, or both.
func mayBeTerse(b []byte) bool {
	return len(b) >= 12 && (b[0] == 2 || b[0] == 5) && b[1] <= 1
}

func hasTerseLengths(b []byte) bool {
	short, long := uint32(layout.Uint16(b, 2)), binary.BigEndian.Uint32(b[8:])
	return max(short, long) != 0 && long <= layout.MaxRecordSize && (short == 0 || long == 0 || short == long)
}
