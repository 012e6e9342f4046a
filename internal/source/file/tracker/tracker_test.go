package tracker

import (
	"maps"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zosotel/smfreceiver/internal/source/file/disk"
)

var start = time.Date(2026, 7, 15, 9, 0, 0, 1, time.UTC)

type event func(*File, time.Time)

func nothing(*File, time.Time) {}

func grows(f *File, now time.Time) {
	f.Observe(disk.Stamp{Size: f.Stamp().Size + 1, Modified: now.UnixNano()}, now)
}

func startsRead(f *File, now time.Time) { f.StartRead(now) }

func endsRead(ending Ending) event { return func(f *File, now time.Time) { f.EndRead(ending, 0, now) } }

func removalFails(f *File, now time.Time) {
	f.StartRemoval()
	f.EndRemoval(false, 0, now)
}

func TestLives(t *testing.T) {
	open, unnamed := Facts{Named: true, Open: true}, Facts{Open: true}
	type step struct {
		second int
		event  event
		facts  Facts
		action Action
		state  State
	}
	for name, steps := range map[string][]step{
		"an upload": {
			{0, nothing, open, Read, Waiting},
			{0, startsRead, open, Nothing, Reading},
			{1, endsRead(CaughtUp), open, Nothing, Settling},
			{9, nothing, open, Nothing, Settling},
			{10, nothing, open, Read, Waiting},
			{10, endsRead(AtEnd), open, Finish, Complete},
			{60, nothing, open, Nothing, Complete},
			{61, nothing, open, Close, Complete},
		},
		"a change during a read": {
			{10, startsRead, open, Nothing, Reading},
			{11, grows, open, Nothing, ReadingChanged},
			{12, endsRead(AtEnd), open, Read, Waiting},
		},
		"a cut upload that goes on": {
			{10, endsRead(AtCut), open, Finish, Incomplete},
			{20, grows, open, Read, Waiting},
		},
		"a file that loses its name": {
			{0, nothing, unnamed, Read, Waiting},
			{10, endsRead(NotSMF), unnamed, Finish, Unreadable},
			{10, nothing, unnamed, Drop, Unreadable},
		},
		"a disk that fails": {
			{0, endsRead(Failed), open, Nothing, Waiting},
			{1, nothing, open, Read, Waiting},
		},
		"a removal that fails": {
			{10, endsRead(AtEnd), open, Finish, Complete},
			{10, removalFails, open, Nothing, Unremoved},
			{20, nothing, open, Remove, Unremoved},
		},
	} {
		tracker := &Tracker{SettleTime: 10 * time.Second, PollInterval: time.Millisecond}
		f := tracker.Follow(disk.Stamp{Size: 1, Modified: start.UnixNano()}, Waiting, start)
		for i, s := range steps {
			now := start.Add(time.Duration(s.second) * time.Second)
			s.event(f, now)
			require.Equal(t, s.action, f.Next(s.facts, now), "%s, step %d", name, i)
			require.Equal(t, s.state, f.State(), "%s, step %d", name, i)
			assert.EqualValues(t, 1, maps.Collect(tracker.Counts())[labels[s.state]], "%s, step %d", name, i)
		}
	}
}

func TestMoveThatTookLongToFailWaitsLonger(t *testing.T) {
	f, named := (&Tracker{SettleTime: 10 * time.Second}).Follow(disk.Stamp{}, Complete, start), Facts{Named: true}
	f.mayHideChanges = false
	f.StartRemoval()
	f.EndRemoval(false, 3*time.Second, start)
	assert.Equal(t, Nothing, f.Next(named, start.Add(59*time.Second)))
	assert.Equal(t, Remove, f.Next(named, start.Add(time.Minute)))
}
