package inspect

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/zosotel/smfreceiver/ebcdic"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/stcke"
)

const bytesPerRow = 16

// A printer writes the rows of a hex dump, from the front of a record to its end.
type printer struct {
	Dump
	w           io.Writer
	record      []byte
	leapSeconds int
	at          int
	damaged     bool
}

func (p *printer) next(size int) []byte { return p.record[p.at : p.at+size] }

func (p *printer) rows(size int, masked bool, label, meaning string) {
	for end := p.at + size; p.at < end; label, meaning = "", "" {
		row := p.next(min(end-p.at, bytesPerRow))
		digits := strings.ToUpper(hex.EncodeToString(row))
		if masked {
			digits = strings.Repeat(".", len(digits))
		}
		fmt.Fprintln(p.w, strings.TrimRight(fmt.Sprintf("%5d  %-32s  %-24s %s", p.at, digits, label, meaning), " "))
		p.at += len(row)
	}
}

// show prints a field that is structure.
func (p *printer) show(size int, label, meaning string) { p.rows(size, false, label, meaning) }

// secret prints a field that is the user's. hint is all that the mask lets through.
func (p *printer) secret(size int, label, meaning, hint string) {
	if p.Mask {
		meaning = strings.TrimSuffix("masked: "+hint, ": ")
	}
	p.rows(size, p.Mask, label, meaning)
}

func (p *printer) number(size int, label string) {
	var n uint64
	for _, b := range p.next(size) {
		n = n<<8 | uint64(b)
	}
	p.show(size, label, strconv.FormatUint(n, 10))
}

func (p *printer) clock(label string) {
	p.show(layout.ClockSize, label, stcke.Clock(p.next(layout.ClockSize)).Time(p.leapSeconds).Format(layout.ChronoFormat))
}

func (p *printer) text(size int, label string) {
	p.secret(size, label, quote(p.next(size)), classOf(p.next(size)))
}

// upTo prints bytes whose meaning is not known.
func (p *printer) upTo(end int, label string) {
	if end <= p.at {
		return
	}
	if b := p.next(end - p.at); len(bytes.Trim(b, "\x00")) == 0 {
		p.show(len(b), label, "")
	} else {
		p.secret(len(b), label, "", "")
	}
}

func (p *printer) damage(err error) {
	p.damaged = true
	fmt.Fprintf(p.w, "       DAMAGE: %v\n", err)
}

func quote(text []byte) string { return strconv.Quote(string(ebcdic.AppendUTF8(nil, text))) }

// classOf names the kind of characters in a field, and not which they are.
func classOf(field []byte) string {
	text := string(ebcdic.AppendUTF8(nil, field))
	only := func(s, chars string) bool { return strings.Trim(s, chars) == "" }
	switch {
	case only(text, "\x00"):
		return "nulls"
	case only(text, " "):
		return "blanks"
	case only(text, "0"):
		return "EBCDIC zeros"
	case only(text, "0123456789abcdef"):
		return "lower-case EBCDIC hex"
	case only(text, "0123456789ABCDEF"):
		return "upper-case EBCDIC hex"
	case only(string(field), "0123456789abcdefABCDEF"):
		return "ASCII hex"
	case !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' }):
		return "EBCDIC text"
	}
	return "other bytes"
}
