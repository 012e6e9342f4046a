package reader

import (
	"math"
	"path/filepath"
	"time"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/selection"
	"github.com/zosotel/smfreceiver/internal/spool"
	"github.com/zosotel/smfreceiver/internal/spool/block"
)

// clockMargin widens a period, since the spool's times still have any leap seconds in them.
const clockMargin = time.Minute

// openSpool returns a spool's directory as one input. It is the spool as it is now, however often it is read.
func (f *Files) openSpool(directory string) (func() (Input, error), error) {
	snapshot, err := spool.OpenSnapshot(directory)
	if err != nil {
		return nil, err
	}
	snapshot.Damaged = func(path string, d *block.Damage) {
		f.console.NoteDamage()
		f.console.Say("%s: %v", path, d)
	}
	hasWrapped := false
	snapshot.Gone = func(string) {
		if !hasWrapped {
			f.console.Say("%s: its oldest spans left while it was read, so a trace may have lost its start", directory)
		}
		hasWrapped = true
	}
	if err := f.narrow(snapshot); err != nil {
		return nil, err
	}
	if snapshot.MayLackStarts() {
		f.console.Say("%s: older spans have left the spool, so a trace at its beginning may have lost its start", directory)
	}
	return func() (Input, error) {
		return Input{Reader: snapshot.Records(), Name: filepath.Clean(directory), Size: snapshot.Size(), close: func() error { return nil }}, nil
	}, nil
}

// narrow uses the spool's indexes to leave out the traces that the selection cannot take.
func (f *Files) narrow(snapshot *spool.Snapshot) (err error) {
	filter := f.Survey.Filter
	var traces []block.Key
	ids, areWhole := filter.WholeIDs()
	switch {
	case areWhole:
		for _, id := range ids {
			traces = append(traces, block.KeyOf(id))
		}
	// With other inputs, a trace may lie in the period by spans that the spool does not have.
	case len(f.Names) == 1 && (!filter.Since.IsZero() || !filter.Until.IsZero()):
		if traces, err = snapshot.TracesIn(periodOf(filter)); err != nil {
			return err
		}
	default:
		return nil
	}
	f.isNarrowed = true
	return snapshot.Select(traces)
}

func periodOf(filter *selection.Filter) (since, until uint64) {
	nanos := func(t time.Time) uint64 {
		return uint64(min(max(t.Unix(), 0), math.MaxInt64/int64(time.Second))) * uint64(time.Second)
	}
	if filter.Until.IsZero() {
		return nanos(filter.Since.Add(-clockMargin)), math.MaxUint64
	}
	return nanos(filter.Since.Add(-clockMargin)), nanos(filter.Until.Add(clockMargin))
}
