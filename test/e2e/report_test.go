package e2e

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/test/rig"
)

// A page is a report that is open in headless Chromium.
type page struct {
	*testing.T
	ctx context.Context
}

// openReport fails the test, at its end, if the page wrote to the console or asked for anything but itself.
func openReport(t *testing.T, args ...string) page {
	path := filepath.Join(t.TempDir(), "report.html")
	rig.Run(t, "", nil, smftrace, append([]string{"report", "-o", path}, args...)...)

	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND"))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox) // Chromium does not start as root otherwise.
	}
	ctx, stop := context.WithTimeout(context.Background(), 2*time.Minute)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewContext(ctx)
	t.Cleanup(stop)

	p := page{t, ctx}
	console, requests := chromedp.Console(ctx), chromedp.Events(ctx, network.RequestWillBeSent)
	p.do(chromedp.EmulateViewport(1280, 900), chromedp.Navigate("file://"+path))
	t.Cleanup(func() {
		// A last message and a last request mark the ends of the two streams.
		p.texts(`console.log("end"), []`)
		for message, err := range console {
			if require.NoError(t, err); message.Text == "end" {
				break
			}
			t.Errorf("the console has: %v", message)
		}
		p.do(chromedp.Navigate("file://" + path + "?end"))
		for event, err := range requests {
			if require.NoError(t, err); strings.HasSuffix(event.Request.URL, "?end") {
				break
			}
			assert.Contains(t, []string{"file://" + path, "data:,"}, event.Request.URL)
		}
	})
	return p
}

func (p page) do(steps ...chromedp.Action[chromedp.Void]) {
	p.Helper()
	require.NoError(p, chromedp.Do(p.ctx, steps...))
}

func (p page) texts(script string) []string {
	p.Helper()
	texts, err := chromedp.Run(p.ctx, chromedp.Evaluate[[]string](script))
	require.NoError(p, err)
	return texts
}

// shown returns the text of each visible match.
func (p page) shown(selector string) []string {
	p.Helper()
	return p.texts(`[...document.querySelectorAll(` + strconv.Quote(selector) + `)].filter(e => e.checkVisibility()).map(e => e.textContent)`)
}

// press works a control from the keyboard.
func (p page) press(selector string) {
	p.Helper()
	p.texts(`document.querySelector(` + strconv.Quote(selector) + `).focus(), []`)
	p.do(chromedp.KeyEvent(kb.Enter))
}

func (p page) await(selector string) []string {
	p.Helper()
	require.True(p, rig.Await(func() bool { return len(p.shown(selector)) > 0 }), selector)
	return p.shown(selector)
}

func TestReportSortsFiltersAndOpensTraces(t *testing.T) {
	dump := filepath.Join(t.TempDir(), "dump.smf")
	rig.Run(t, "", nil, smftrace, "generate", "--count", "300", "-o", dump)
	p := openReport(t, dump)

	counts := func() (numbers []int) {
		for _, text := range p.shown("tr.operation td:nth-child(3)") {
			n, err := strconv.Atoi(strings.ReplaceAll(text, ",", ""))
			require.NoError(t, err)
			numbers = append(numbers, -n)
		}
		return numbers
	}
	require.False(t, slices.IsSorted(counts()), "the first order is by total time")
	p.press("#operations th:nth-child(3) button")
	assert.True(t, slices.IsSorted(counts()), "by count, largest first")
	p.press("#operations th:nth-child(3) button")
	assert.False(t, slices.IsSorted(counts()))

	all := len(counts())
	p.texts(`document.querySelector("#filter").focus(), []`)
	p.do(chromedp.KeyEvent("db2p"))
	services := p.shown("tr.operation td:first-child")
	assert.Less(t, len(services), all)
	assert.Equal(t, []string{"DB2P"}, slices.Compact(services))

	p.press("tr.operation button")
	p.await("#operations details")

	// The first trace is open from the start.
	const second = "#failed > details:nth-of-type(2)"
	assert.Empty(t, p.shown(second+" .waterfall"))
	p.press(second + " summary")
	assert.Contains(t, p.await(second + " .waterfall")[0], "✗")
	p.press(second + " .waterfall summary")
	assert.Contains(t, p.await(second+" dt"), "error.type")
}

func TestReportKeepsTextAsText(t *testing.T) {
	const markup = `</script><img src=x onerror=console.error(1)><!--"'&amp;`
	dump := filepath.Join(t.TempDir(), "<img>\u202e.smf")
	Append(t, dump, Record(RawSpan(1, Str("service.name", markup), Str("span.name", markup+"\x1b"), Str("error.type", markup),
		Str(markup, markup), Event(markup, Str(markup, markup)))))
	p := openReport(t, dump)
	p.await("#failed .waterfall")
	p.press("#failed .waterfall summary")

	assert.Contains(t, p.await("#failed .waterfall dt"), markup)
	assert.Equal(t, []string{markup}, p.shown("tr.operation td:first-child"))
	assert.Empty(t, p.texts(`[...document.images].map(e => e.src)`))
	assert.NotRegexp(t, "[\x1b\u202e]", p.shown("main")[0])
}

func TestReportOfAnEmptyDump(t *testing.T) {
	dump := filepath.Join(t.TempDir(), "empty.smf")
	Append(t, dump, nil)
	p := openReport(t, dump)
	assert.Contains(t, p.shown("#summary")[0], "no spans")
	assert.Empty(t, p.shown("tr.operation"))
}

func TestReportLeadsWithTransactionsAndFitsAnyScreen(t *testing.T) {
	bank, ims := filepath.Join(t.TempDir(), "bank.smf"), filepath.Join(t.TempDir(), "ims.smf")
	rig.Run(t, "", nil, smftrace, "generate", "--count", "2000", "--plant-slow", "cics.user.id=TELLER07", "-o", bank)
	rig.Run(t, "", nil, smftrace, "generate", "--count", "2000", "--workload", "ims", "--seed", "2", "-o", ims)
	p := openReport(t, bank, ims)
	assert.Contains(t, strings.Join(p.await("#transactions .common li"), ""), "cics.user.id = TELLER07")
	assert.Contains(t, p.shown("#transactions .parts")[0], "UPDATE ACCOUNT")

	p.press("#failed .waterfall summary")
	p.await("#failed .waterfall dt")
	for _, width := range []int64{320, 1400} {
		p.do(chromedp.EmulateViewport(width, 900))
		assert.Empty(t, p.texts(`[document.documentElement, ...document.querySelectorAll(".wide, .span > summary > span:first-child")].
			filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.tagName)`), "cut off at %d pixels", width)
		assert.Empty(t, p.texts(`[...document.querySelectorAll(".map .name")].
			filter(e => e.getBBox().width > e.previousSibling.getBBox().width).map(e => e.textContent)`))
	}
	p.press(`.map a[aria-label$="DB2P"]`)
	assert.Equal(t, []string{"DB2P"}, slices.Compact(p.shown("tr.operation td:first-child")))
}

func TestReportOpensWithTheConclusion(t *testing.T) {
	dump := filepath.Join(t.TempDir(), "night.smf")
	rig.Run(t, "", nil, smftrace, "generate", "--workload", "night", "-o", dump)
	p := openReport(t, "--title", "<b>Payments</b>", "--zone", "Asia/Tokyo", dump)
	assert.Equal(t, []string{"<b>Payments</b>"}, p.shown("h1"))
	assert.Regexp(t, `^From 2026-03-02 11:14:\d\d to 11:44:\d\d JST, for 30 minutes, DB2P was slower. CICSPAY1 XFER felt it.$`, p.shown("main > section:first-of-type .lead")[0])
	assert.Equal(t, 1, strings.Count(p.shown("main")[0], "for 30 minutes"))
	assert.Regexp(t, `^CICSPAY1 XFER, response.* → 1\d\dms`, p.await(".compared tr:nth-child(2)")[0])

	const first, charts, incidents = "#transactions > details:nth-of-type(1) ", 3, 2
	p.await(first + ".charts")
	assert.Contains(t, p.shown(first + "> summary")[0], "XFER", "it is not the heaviest, but it felt the incidents")
	assert.Len(t, p.shown(first+"rect.incident"), charts*incidents)
	assert.Equal(t, []string{"08:00", "10:00", "12:00", "14:00"}, p.shown(first+"figure:first-of-type .time"))
	assert.Regexp(t, `JST: p50 \S+, p95`, p.texts(`[document.querySelector("#transactions .hover title").textContent]`)[0])
	assert.Contains(t, p.shown("#transactions h3")[0], "Until the reply")
	assert.NotContains(t, p.shown("main")[0], "UTC")

	p.texts(`navigator.clipboard.writeText = async (text) => { window.copied = text }, []`)
	p.await("#slowest .waterfall button")
	p.press("#slowest .waterfall button")
	assert.Equal(t, p.shown("#slowest .waterfall code"), p.texts(`[window.copied]`))

	// A page that came by plain http has no clipboard.
	p.texts(`Object.defineProperty(navigator, "clipboard", {value: undefined}), []`)
	p.press("#slowest .waterfall button")
	assert.Equal(t, p.shown("#slowest .waterfall code"), p.texts(`[getSelection().toString()]`))

	assert.Equal(t, []string{"Traces that this incident hit"}, p.shown("#conclusion h3"))
	assert.Regexp(t, `^\d\d+(\.\d)?ms.*2026-03-02 11:[1-4]`, p.shown("#conclusion .trace > summary")[0])
	p.press(`#services a[aria-label$="DB2P"]`)
	assert.Equal(t, []string{"DB2P"}, slices.Compact(p.shown("tr.operation td:first-child")))

	p.do(chromedp.EmulateViewport(320, 900))
	assert.Empty(t, p.texts(`[...document.querySelectorAll(".compared td")].filter(e => e.getBoundingClientRect().right > 320).map(e => e.textContent)`))
}

func TestReportShowsTheTimeThatChangedInALightTransaction(t *testing.T) {
	const traces, others = 6000, 60
	td := ptrace.NewTraces()
	all := td.ResourceSpans().AppendEmpty().ScopeSpans().AppendEmpty().Spans()
	add := func(n int, id byte, name string, kind ptrace.SpanKind, lasts time.Duration) {
		s, start := all.AppendEmpty(), time.Unix(int64(1e9+n), int64(id)*1e6)
		s.SetTraceID([16]byte{1, byte(n >> 8), byte(n)})
		s.SetSpanID([8]byte{id})
		s.SetParentSpanID([8]byte{id - 1})
		s.SetName(name)
		s.SetKind(kind)
		s.SetStartTimestamp(pcommon.NewTimestampFromTime(start))
		s.SetEndTimestamp(pcommon.NewTimestampFromTime(start.Add(lasts + time.Duration(n%7)*time.Microsecond)))
	}
	for n := range traces {
		if n%10 != 0 {
			add(n, 1, "HEAVY"+strconv.Itoa(n/10%others), ptrace.SpanKindServer, time.Minute)
			continue
		}
		add(n, 1, "MQPUT", ptrace.SpanKindProducer, 5*time.Millisecond)
		add(n, 2, "MQGET", ptrace.SpanKindConsumer, map[bool]time.Duration{true: 2 * time.Second, false: 10 * time.Millisecond}[n/1000 == 3])
	}
	export := filepath.Join(t.TempDir(), "spans.json")
	Append(t, export, []byte(JSON(td)))
	p := openReport(t, export)
	assert.Regexp(t, `MQPUT, end to end.*11\S*ms → 2\S*s`, p.await(".compared tr:nth-child(2)")[0])
	assert.Contains(t, p.shown("#transactions summary")[0], "MQPUT")
	assert.Contains(t, p.await("#transactions figcaption")[0], "End to end")
}
