package spanmetrics

import (
	"cmp"
	"encoding/json"
	"errors"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/zosotel/smfreceiver/ebcdic"
	"github.com/zosotel/smfreceiver/internal/durable"
	"github.com/zosotel/smfreceiver/internal/privacy"
	"github.com/zosotel/smfreceiver/internal/spanview"
)

// label returns a name as metrics have it. Identifiers are folded first, since a mask for the digits within one would leave the rest of it.
func label(inEBCDIC string, mask func(string) string) string {
	name := spanview.Unpadded(string(ebcdic.AppendUTF8(nil, []byte(inEBCDIC))))
	name = spanview.Fold(mask(spanview.FoldIdentifiers(name)))
	return strings.ToValidUTF8(name[:min(len(name), maxLabelBytes)], "")
}

func serviceLabel(inEBCDIC string) string { return label(inEBCDIC, privacy.Mask) }
func nameLabel(inEBCDIC string) string    { return label(inEBCDIC, privacy.MaskName) }

const (
	// Overflow is the name of spans whose own name found no room. Their service gets it only if that found none either.
	Overflow = "(other)"

	maxOperations = 10_000
	maxLabelBytes = 200
	// keepDays is how long an operation keeps its place without being seen.
	keepDays     = 2
	namesVersion = 1
)

// An operation is a span's name within its service.
type operation struct{ Service, Name string }

// Names bounds the operations that have series of their own. It is stored before a step's points
// are sent, and forgets only between steps, so a step that is repeated gives the same points.
type Names struct {
	path     string
	lastSeen map[operation]int64 // in days since 1970
	changed  bool
}

type storedNames struct {
	Version    int               `json:"version"`
	Operations []storedOperation `json:"operations"`
}

type storedOperation struct {
	Service string `json:"service"`
	Name    string `json:"name"`
	Day     int64  `json:"day"`
}

// LoadNames always returns Names that can be used. With an error they are empty.
func LoadNames(path string) (*Names, error) {
	n := &Names{path: path, lastSeen: map[operation]int64{}}
	content, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return n, nil
	}
	var stored storedNames
	if err == nil {
		err = json.Unmarshal(content, &stored)
	}
	if err == nil && stored.Version != namesVersion {
		return n, errors.New("it is of another format version")
	}
	for _, o := range stored.Operations {
		n.lastSeen[operation{o.Service, o.Name}] = o.Day
	}
	return n, err
}

func today() int64 { return time.Now().Unix() / (24 * 60 * 60) }

// admit returns what each operation is counted as. The busiest get a place first. Those with
// a single span get only half of the places, so that names without end leave room for real ones.
func (n *Names) admit(spans map[operation]int) map[operation]operation {
	busiestFirst := slices.SortedFunc(maps.Keys(spans), func(a, b operation) int {
		return cmp.Or(cmp.Compare(spans[b], spans[a]), cmp.Compare(a.Service, b.Service), cmp.Compare(a.Name, b.Name))
	})
	counted := make(map[operation]operation, len(spans))
	for _, o := range busiestFirst {
		room := maxOperations
		if spans[o] == 1 {
			room /= 2
		}
		switch overflow := (operation{o.Service, Overflow}); {
		case n.place(o, room):
			counted[o] = o
		case n.place(overflow, 2*maxOperations):
			counted[o] = overflow
		default:
			counted[o] = operation{Overflow, Overflow}
		}
	}
	return counted
}

func (n *Names) place(o operation, room int) bool {
	day, isKnown := n.lastSeen[o]
	if !isKnown && len(n.lastSeen) >= room {
		return false
	}
	if now := today(); day != now {
		n.lastSeen[o], n.changed = now, true
	}
	return true
}

// ForgetUnused makes room. Call it only when a step is done.
func (n *Names) ForgetUnused() {
	before, now := len(n.lastSeen), today()
	maps.DeleteFunc(n.lastSeen, func(_ operation, day int64) bool { return now-day > keepDays })
	n.changed = n.changed || len(n.lastSeen) < before
}

// Save returns once the names are on the disk.
func (n *Names) Save() error {
	if !n.changed {
		return nil
	}
	stored := storedNames{Version: namesVersion}
	for o, day := range n.lastSeen {
		stored.Operations = append(stored.Operations, storedOperation{o.Service, o.Name, day})
	}
	content, _ := json.Marshal(stored) // strings and numbers cannot fail
	err := durable.WriteFile(n.path, content, nil)
	n.changed = err != nil
	return err
}
