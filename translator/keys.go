package translator

import (
	"math"

	"github.com/cespare/xxhash/v2"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/schema"
)

// A role is what a key, as written and before any rename, means to a span.
type role uint8

const (
	roleNone role = iota
	roleErrorType
	roleTraceState
	roleOperationType
	roleMessagingSystem
	roleServiceName
	roleSpanName
	// Those two are names only as strings of the span itself. Otherwise they are attributes, under a key of their own.
	roleNameAsAttribute
	roleCount
)

func (r role) isName() bool { return r == roleServiceName || r == roleSpanName }

func roleOf(key string) role {
	switch key {
	case layout.KeyServiceName:
		return roleServiceName
	case layout.KeySpanName:
		return roleSpanName
	case layout.KeyErrorType:
		return roleErrorType
	case layout.KeyTraceState:
		return roleTraceState
	case "messaging.operation.type":
		return roleOperationType
	case "messaging.system":
		return roleMessagingSystem
	}
	return roleNone
}

// A keyIndex is a key's place in its table, from 1. Unlike a pointer, it costs the garbage collector nothing to store.
type keyIndex uint16

// A key is an attribute's name, with the value that it last had. Producers repeat
// their keys, the order of those, and most values. So a section is first compared
// with the one that came next last time, and is decoded only if it differs.
type key struct {
	name   string
	text   string // the value, if that is a string or a chrono
	number uint64 // its bits, if it is another scalar; or its place among the arrays
	inMap  uint32 // the last map that had this key

	next  keyIndex // the key that followed it last time
	other keyIndex // and the one before that, since optional keys come and go
	kind  decoder.Type
	role  role
	size  uint8 // of section; 0 if that was too long to keep, or is an array

	renames *schema.Name // nil unless a schema renames from or to it
	rawName string       // in EBCDIC
	section [128]byte    // as last seen
}

// is reports whether k is the key for a name in a section that could, or could not, name a span.
func (k *key) is(name []byte, asName bool) bool {
	return k.rawName == string(name) && (k.role < roleServiceName || k.role.isName() == asName)
}

// A record has room for under 8,192 sections with names, and the table is emptied
// between spans once it has maxKeys, so it never fills.
const (
	maxKeys   = 1024
	tableSize = 16384
)

// The first keys have no names. The very first is the guess where there is none,
// and the others stand before the sections of a span and of an event, to guess the first of those.
const (
	beforeSpan keyIndex = iota + 1
	beforeEvent
	unnamedKeys
)

// A keyTable finds keys by their names in EBCDIC.
type keyTable struct {
	keys  []key
	slots [tableSize]keyIndex
	maps  uint32 // counts the sets of attributes that were read
}

// find returns where a name's key is, or else the empty slot for it.
func (t *keyTable) find(name []byte, asName bool) *keyIndex {
	for at := xxhash.Sum64(name); ; at++ {
		if slot := &t.slots[at%tableSize]; *slot == 0 || t.keys[*slot].is(name, asName) {
			return slot
		}
	}
}

func (t *keyTable) emptyIfFull() {
	if len(t.keys) == 0 || len(t.keys) >= maxKeys || t.maps > math.MaxInt32 {
		t.keys, t.maps = append(t.keys[:0], make([]key, unnamedKeys)...), 0
		clear(t.slots[:])
	}
}
