package translator

import (
	"strings"

	"github.com/zosotel/smfreceiver/ebcdic"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/schema"
)

const (
	maxKeys       = 4096
	maxCachedText = 256
	arenaSize     = 2048
)

// A role is what a key means beyond being an attribute.
type role uint8

const (
	roleNone role = iota
	roleEmpty
	roleServiceName
	roleSpanName
	roleErrorType
	roleTraceState
	roleOperationType
	roleMessagingSystem
	roleCount
)

var roles = map[string]role{
	"":                         roleEmpty,
	layout.KeyServiceName:      roleServiceName,
	layout.KeySpanName:         roleSpanName,
	layout.KeyErrorType:        roleErrorType,
	layout.KeyTraceState:       roleTraceState,
	"messaging.operation.type": roleOperationType,
	"messaging.system":         roleMessagingSystem,
}

// A key is all that is known about one attribute name.
type key struct {
	raw  string  // EBCDIC
	next [2]*key // the keys that last followed this one
	role role

	seenIn uint64 // the last map that had this key,
	index  int    // and its place there

	text     string
	inSchema *schema.Name

	lastRaw  []byte // the last string value
	lastText string
}

// keyCache finds keys. Producers write theirs in the same order in every span,
// so it first tries those that followed the previous key, and seldom hashes.
type keyCache struct {
	conversion *schema.Conversion
	byRaw      map[string]*key
	byRole     [roleCount]*key
	previous   *key
	current    uint64 // numbers the maps
}

// startMap begins a span's or an event's attributes. Only here can the cache
// be emptied: within a map, equal names must be the same key.
func (c *keyCache) startMap() {
	if c.byRaw == nil || len(c.byRaw) > maxKeys {
		*c = keyCache{conversion: c.conversion, byRaw: map[string]*key{}, previous: &key{}}
	}
	c.current++
}

func (c *keyCache) lookup(raw []byte) *key {
	k := c.previous.next[0]
	if k == nil || k.raw != string(raw) {
		k = c.lookupOther(raw)
	}
	c.previous = k
	return k
}

func (c *keyCache) lookupOther(raw []byte) *key {
	next := &c.previous.next
	k := next[1]
	if k == nil || k.raw != string(raw) {
		k = c.byRaw[string(raw)]
	}
	if k == nil {
		k = &key{raw: string(raw), text: string(ebcdic.AppendUTF8(nil, raw))}
		k.role = roles[k.text]
		if c.conversion != nil {
			k.inSchema = c.conversion.Lookup(k.text)
		}
		c.byRaw[k.raw], c.byRole[k.role] = k, k
	}
	next[0], next[1] = k, next[0]
	return k
}

// textOf decodes a string value, which is most often the one that its key had last.
func (b *Batch) textOf(k *key, raw []byte) string {
	if string(k.lastRaw) == string(raw) {
		return k.lastText
	}
	text := b.text.decode(raw)
	if len(raw) <= maxCachedText {
		k.lastRaw, k.lastText = append(k.lastRaw[:0], raw...), text
	}
	return text
}

// textArena cuts many strings from one allocation. A strings.Builder never
// changes what it holds, so they stay valid for as long as anyone keeps them.
type textArena struct {
	chunk   strings.Builder
	scratch []byte
}

func (a *textArena) decode(raw []byte) string {
	a.scratch = ebcdic.AppendUTF8(a.scratch[:0], raw)
	if len(a.scratch) > maxCachedText {
		return string(a.scratch)
	}
	if a.chunk.Cap()-a.chunk.Len() < len(a.scratch) {
		a.chunk.Reset()
		a.chunk.Grow(arenaSize)
	}
	start := a.chunk.Len()
	a.chunk.Write(a.scratch)
	return a.chunk.String()[start:]
}
