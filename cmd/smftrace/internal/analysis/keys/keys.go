// Package keys lists the keys of attributes, for whoever must decide which may leave the site.
package keys

import (
	"cmp"
	"fmt"
	"hash/maphash"
	"io"
	"slices"
	"text/tabwriter"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/spreadsheet"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
	"github.com/zosotel/smfreceiver/internal/spanview"
)

// maxDistinct is where the counting of a key's values stops.
const maxDistinct = 10_000

// A Key is one row. Its JSON fields are a contract.
type Key struct {
	Key string `json:"key"`
	// Count is of the spans and events that have it. A resource counts for each of its spans.
	Count     int     `json:"count"`
	Distinct  int     `json:"distinct"`
	MayBeMore bool    `json:"may_be_more,omitempty"`
	Verdict   Verdict `json:"verdict,omitempty"`

	values map[uint64]struct{}
}

// A Table gathers keys. Its zero value is empty.
type Table struct {
	keys map[string]*Key
}

var seed = maphash.MakeSeed()

// Add takes the attributes of resources, spans, events and links.
func (t *Table) Add(td ptrace.Traces) {
	for span := range spanview.All(td) {
		t.add(span.Resource)
		t.add(span.Attributes())
		for _, event := range span.Events().All() {
			t.add(event.Attributes())
		}
		for _, link := range span.Links().All() {
			t.add(link.Attributes())
		}
	}
}

func (t *Table) add(attributes pcommon.Map) {
	if t.keys == nil {
		t.keys = map[string]*Key{}
	}
	for name, value := range attributes.All() {
		key := t.keys[name]
		if key == nil {
			key = &Key{Key: name, values: map[uint64]struct{}{}}
			t.keys[name] = key
		}
		key.Count++
		if len(key.values) < maxDistinct {
			key.values[maphash.String(seed, spanview.Text(value))] = struct{}{}
		}
	}
}

// A Listing is the keys, in the order of their names.
type Listing struct {
	Keys []Key `json:"keys"`
}

// List gives each key the verdict of list, unless that is nil.
func (t *Table) List(list *AllowList) Listing {
	listing := Listing{Keys: []Key{}}
	for _, key := range t.keys {
		key.Distinct, key.MayBeMore = len(key.values), len(key.values) == maxDistinct
		if list != nil {
			key.Verdict = verdictOf(list.treatments[key.Key])
		}
		listing.Keys = append(listing.Keys, *key)
	}
	slices.SortFunc(listing.Keys, func(a, b Key) int { return cmp.Compare(a.Key, b.Key) })
	return listing
}

// Print writes a table for people. Errors of w are left for its owner to find.
func (l Listing) Print(w io.Writer) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "count\tdistinct\t\t  key")
	for _, key := range l.Keys {
		distinct := fmt.Sprint(key.Distinct)
		if key.MayBeMore {
			distinct += "+"
		}
		fmt.Fprintf(table, "%d\t%s\t%s\t  %s\n", key.Count, distinct, key.Verdict, textfmt.Text(key.Key))
	}
	_ = table.Flush()
}

// CSV writes the rows, with the JSON's fields as columns.
func (l Listing) CSV(w *spreadsheet.Writer) {
	w.Row("key", "count", "distinct", "may_be_more", "verdict")
	for _, key := range l.Keys {
		w.Row(key.Key, key.Count, key.Distinct, key.MayBeMore, string(key.Verdict))
	}
}
