//go:build unix || zos

package file_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"pgregory.net/rapid"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/internal/source/sourcetest"
)

// A model is a site at which anything may happen, and knows plainly what must
// arrive: each span that was ever whole in a matching file, once and unchanged.
// Only where content was destroyed while it could not be read will a counted loss do.
type model struct {
	*sourcetest.Harness
	t   *rapid.T
	dir string

	files   map[string]*dump // by name; links share one
	made    int
	writes  int
	want    map[int]bool
	mayLose map[int]bool
	outage  bool

	mu      sync.Mutex
	changed []int
}

// A dump is what an upload is to leave in a file.
type dump struct {
	data    []byte
	numbers []int
	missing [][2]int // the pieces still to be written
	handle  *os.File
}

const (
	modelPoll   = 100 * time.Millisecond
	modelSettle = 40 * time.Second // far longer than any run of actions
	value       = 0x0101010101010101
)

func (m *model) path(name string) string { return filepath.Join(m.dir, name) }

// pause lets the source poll. Time in the bubble moves only when all else is at rest.
func (m *model) pause() { time.Sleep(3 * modelPoll) }

func (m *model) newDump() *dump {
	d := &dump{}
	records := [][]byte{Foreign(2, 18)}
	for range rapid.IntRange(1, 14).Draw(m.t, "spans") {
		m.made++
		// Some really end in zeros.
		last := []int64{value, 0}[m.made%2]
		d.numbers, records = append(d.numbers, m.made), append(records, Record(Span(m.made, Str("k", fmt.Sprintf("%900d", m.made)), Int("last", last))))
	}
	d.data = Frame(rapid.SampledFrom(Framings).Draw(m.t, "framing"), 0, records...)
	if rapid.IntRange(0, 4).Draw(m.t, "compressed") == 4 {
		d.data = Gzip(d.data)
	}
	return d
}

func (m *model) check(_ context.Context, td ptrace.Traces) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.outage {
		return errors.New("down")
	}
	for i, span := range Spans(td) {
		number, got := Numbers(td)[i], span.Attributes().AsRaw()
		if !maps.Equal(got, map[string]any{"k": fmt.Sprintf("%900d", number), "last": []int64{value, 0}[number%2]}) {
			m.changed = append(m.changed, number)
		}
	}
	return nil
}

func (m *model) setOutage(on bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.outage = on
}

func (m *model) anyFile() (string, *dump) {
	if len(m.files) == 0 {
		m.t.Skip()
	}
	name := rapid.SampledFrom(slices.Sorted(maps.Keys(m.files))).Draw(m.t, "file")
	return name, m.files[name]
}

func (m *model) newName(suffix string) string {
	m.made++
	return fmt.Sprint(m.made, suffix)
}

// begin starts an upload of d, whose pieces come in any order.
func (m *model) begin(name string, d *dump) {
	var err error
	d.handle, err = os.OpenFile(m.path(name), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	require.NoError(m.t, err)
	if rapid.Bool().Draw(m.t, "size first") {
		require.NoError(m.t, d.handle.Truncate(int64(len(d.data))))
	}
	d.missing = nil
	for at, size := 0, rapid.IntRange(520, 6000).Draw(m.t, "piece"); at < len(d.data); at += size {
		d.missing = append(d.missing, [2]int{at, min(at+size, len(d.data))})
	}
	if rapid.Bool().Draw(m.t, "out of order") {
		d.missing = rapid.Permutation(d.missing).Draw(m.t, "order")
	}
	for _, number := range d.numbers {
		m.want[number] = true
	}
	m.files[name] = d
	m.write(d, rapid.IntRange(0, len(d.missing)).Draw(m.t, "pieces"))
}

func (m *model) write(d *dump, pieces int) {
	for _, piece := range d.missing[:pieces] {
		_, err := d.handle.WriteAt(d.data[piece[0]:piece[1]], int64(piece[0]))
		require.NoError(m.t, err)
	}
	if d.handle != nil {
		// The file system's clock does not keep up with the bubble's.
		m.writes++
		now := syscall.NsecToTimeval(int64(m.writes) * int64(time.Second))
		require.NoError(m.t, syscall.Futimes(int(d.handle.Fd()), []syscall.Timeval{now, now}))
	}
	if d.missing = d.missing[pieces:]; len(d.missing) == 0 && d.handle != nil {
		require.NoError(m.t, d.handle.Close())
		d.handle = nil
	}
}

// settle finishes every upload, and lets the files settle.
func (m *model) settle(dumps []*dump) {
	for _, d := range dumps {
		m.write(d, len(d.missing))
	}
	m.setOutage(false)
	time.Sleep(2*modelSettle + time.Second)
}

func (m *model) run() {
	var all []*dump
	nameless := false // a file has lost its matching name, and only a handle leads to it
	track := func(d *dump) *dump { all = append(all, d); return d }
	m.t.Repeat(map[string]func(*rapid.T){
		"":       func(*rapid.T) { m.pause() },
		"upload": func(*rapid.T) { m.begin(m.newName(".smf"), track(m.newDump())) },
		"go on": func(t *rapid.T) {
			_, d := m.anyFile()
			m.write(d, rapid.IntRange(0, len(d.missing)).Draw(t, "pieces"))
		},
		"send again": func(*rapid.T) {
			name, d := m.anyFile()
			d.missing = nil
			m.write(d, 0)
			m.begin(name, d)
		},
		"copy": func(*rapid.T) {
			_, d := m.anyFile()
			m.begin(m.newName(".smf"), track(&dump{data: d.data, numbers: d.numbers}))
		},
		"overwrite": func(*rapid.T) {
			name, d := m.anyFile()
			m.write(d, len(d.missing))
			m.pause()
			for _, number := range d.numbers {
				m.mayLose[number] = true
			}
			*d = *m.newDump()
			m.begin(name, d)
		},
		"rename": func(t *rapid.T) {
			name, d := m.anyFile()
			to := m.newName(rapid.SampledFrom([]string{".smf", ".old"}).Draw(t, "suffix"))
			to = filepath.Join(rapid.SampledFrom([]string{"", "done"}).Draw(t, "directory"), to)
			require.NoError(t, os.Rename(m.path(name), m.path(to)))
			if delete(m.files, name); filepath.Dir(to) == "." && filepath.Ext(to) == ".smf" {
				m.files[to] = d
			} else {
				nameless = true
			}
		},
		"link": func(t *rapid.T) {
			name, d := m.anyFile()
			to := m.newName(".smf")
			require.NoError(t, os.Link(m.path(name), m.path(to)))
			m.files[to] = d
		},
		"remove": func(t *rapid.T) {
			name, _ := m.anyFile()
			require.NoError(t, os.Remove(m.path(name)))
			delete(m.files, name)
			nameless = true
		},
		"outage": func(t *rapid.T) { m.setOutage(rapid.Bool().Draw(t, "down")) },
		"settle": func(*rapid.T) {
			m.settle(all)
			nameless = false
		},
		"restart": func(t *rapid.T) {
			if nameless {
				t.Skip()
			}
			m.Stop()
			m.Start()
		},
	})
	m.settle(all)
}

func TestAnythingThatHappensToFiles(t *testing.T) {
	Check(t, func(rt *rapid.T) {
		rapid.SyncTest(rt, func(rt *rapid.T) {
			m := &model{t: rt, dir: t.TempDir(), files: map[string]*dump{}, want: map[int]bool{}, mayLose: map[int]bool{}}
			require.NoError(rt, os.Mkdir(m.path("done"), 0o700))
			m.Harness = sourcetest.New(rt, "{storage: memory, retry_on_failure: {max_interval: 50ms}, file: {include: [%q], poll_interval: %v, settle_time: %v}}",
				m.path("*.smf"), modelPoll, modelSettle)
			m.SetGate(m.check)
			m.Start()
			m.run()
			m.Stop()

			got := m.Numbers()
			require.Empty(rt, m.changed, "spans with bytes that were not written")
			require.Equal(rt, slices.Compact(slices.Clone(got)), got, "repeats")
			lost := slices.DeleteFunc(slices.Sorted(maps.Keys(m.want)), func(n int) bool { return slices.Contains(got, n) })
			require.Subset(rt, slices.Collect(maps.Keys(m.mayLose)), lost)
			if losses := m.Metric("otelcol_smf_losses"); len(lost) > 0 {
				require.Positive(rt, losses, "%v are lost in silence", lost)
			} else if len(m.mayLose) == 0 {
				require.Zero(rt, losses, "%v", m.Logs.FilterMessageSnippet("SMF input lost").All())
			}
		})
	})
}
