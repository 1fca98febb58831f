package report

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	cdp "github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/internal/cases"
	"lan/internal/store/safefile"
)

// browser is a headless Chromium at a laptop's size, which records whatever a
// page should never do.
type browser struct {
	t   *testing.T
	ctx context.Context

	mu     sync.Mutex
	faults []string
	pages  int
}

func newBrowser(t *testing.T) *browser {
	path, err := exec.LookPath("chromium")
	require.NoError(t, err, "this test needs Debian's chromium package")
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	t.Cleanup(cancel)
	// The sandbox cannot start as root, and the browser itself is kept from looking up any host.
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(path), chromedp.NoSandbox, chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND"))
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	b := &browser{t: t}
	b.ctx, cancel = chromedp.NewContext(ctx, chromedp.WithListener(b.record))
	t.Cleanup(cancel)
	b.do(chromedp.EmulateViewport(1400, 768))
	return b
}

func (b *browser) record(event any) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch e := event.(type) {
	case *runtime.EventExceptionThrown:
		b.faults = append(b.faults, fmt.Sprintf("exception: %+v", e.ExceptionDetails.Exception))
	case *runtime.EventConsoleAPICalled:
		b.faults = append(b.faults, fmt.Sprint("console: ", e.Type))
	case *log.EventEntryAdded:
		b.faults = append(b.faults, "log: "+e.Entry.Text)
	case *network.EventRequestWillBeSent:
		if url := e.Request.URL; strings.HasPrefix(url, "file:") && strings.HasSuffix(url, "/report.html") {
			b.pages++
		} else if !strings.HasPrefix(url, "data:") {
			b.faults = append(b.faults, "request: "+url)
		}
	}
}

func (b *browser) recorded() (faults []string, pages int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.faults, b.pages
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	require.NoError(b.t, chromedp.Do(b.ctx, steps...))
}

func (b *browser) open(o Options) {
	r, err := Build(b.t.Context(), o)
	require.NoError(b.t, err)
	path := filepath.Join(b.t.TempDir(), "report.html")
	require.NoError(b.t, safefile.WriteFile(path, r.Write))
	b.do(chromedp.Navigate("file://" + path))
}

func (b *browser) click(selector string) { b.do(chromedp.Click(chromedp.CSS(selector))) }
func (b *browser) press(keys string)     { b.do(chromedp.KeyEvent(keys)) }

// expect waits for a JavaScript expression to have a value.
func (b *browser) expect(expression string, want any) {
	b.t.Helper()
	require.EventuallyWithT(b.t, func(c *assert.CollectT) {
		got, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+expression+")"))
		require.NoError(c, err)
		assert.Equal(c, fmt.Sprint(want), got, expression)
	}, 20*time.Second, 10*time.Millisecond)
}

// sees waits for the elements that a selector matches to have these texts.
func (b *browser) sees(selector string, texts ...string) {
	b.t.Helper()
	b.expect(fmt.Sprintf(`[...document.querySelectorAll(%q)].map(e => e.textContent).join("\n")`, selector), strings.Join(texts, "\n"))
}

func (b *browser) counts(selector string, n int) {
	b.t.Helper()
	b.expect(fmt.Sprintf("document.querySelectorAll(%q).length", selector), n)
}

// isSound checks what must hold in every view.
func (b *browser) isSound() {
	b.t.Helper()
	b.expect("window.injected", "undefined")
	b.counts(`img, main script, a:not([href^="#/"])`, 0)
	b.expect("document.documentElement.scrollWidth <= innerWidth", true)
	b.expect(`[...document.querySelectorAll("main *:not(.chart, .chart *)")].filter(e => e.clientWidth && e.scrollWidth > e.clientWidth + 1).map(e => e.outerHTML)`, "")
	b.expect(`/NaN|undefined|null|\[object/.test(document.body.innerText)`, false)
	faults, _ := b.recorded()
	require.Empty(b.t, faults)
}

func TestAnAnalystCanWorkThePageOfflineAndLogTextStaysText(t *testing.T) {
	b := newBrowser(t)
	b.open(everything(t, company()))
	b.sees("#users tbody a", markupUser, "bob", "alice", "carol", "dave")
	b.sees("#users tbody tr:first-child .who :is(.full-name, div)", markupName, "Engineer")
	b.isSound()

	t.Log("sorting, the date filter and the search")
	b.click("#users th:nth-child(2) button")
	b.sees("#users tbody a", markupUser, "alice", "bob", "carol", "dave")
	b.click("#users th:first-child button")
	b.do(chromedp.SetValue(chromedp.CSS("#to"), "2011-01-05"))
	b.sees("#users tbody a", "bob", markupUser, "alice", "carol", "dave")
	b.sees(".summary", "2 alerts in 3 days, on 2 of 5 users. ")
	b.click("#all-dates")
	b.press("/" + kb.Backspace + "sales") // chromedp types a key even where the page has prevented that
	b.sees("#users tbody a", "bob")

	t.Log("a user and an incident, by keyboard")
	b.press(kb.Enter)
	b.sees("h1", "Bob Ng bob")
	b.press("p")
	b.sees("h1", markupName+" "+markupUser+"insider")
	b.counts(".risk canvas", 1)
	b.sees(".alerted .detail", strings.Replace(markupURL, "\x1b", `\u{1b}`, 1))
	b.sees(".alerted .origin", "http 4-7-20", "device 4-7-22")
	b.sees(".alerted li", reason, "a new site", reason, "a new site")
	b.sees(".why .soft", "LAN expected logon Logoff at 12:00", "LAN expected logon Logoff at 12:00")
	b.click("#neighbours summary")
	b.sees("#neighbours[open] td:first-child", "This row", "0.875")
	b.isSound()
	b.click(".folded button")
	b.click(".folded button")
	b.counts(".timeline .origin", 40)
	b.press("j" + kb.Enter)
	b.sees(".alerted .origin", "http 4-2-5")

	t.Log("dragging over the chart narrows the period")
	b.counts(".u-over", 1)
	box, err := chromedp.Run(b.ctx, chromedp.Evaluate[struct{ X, Y, Width float64 }](`scrollTo(0, 0), $(".u-over").getBoundingClientRect().toJSON()`))
	require.NoError(t, err)
	mouse := func(event input.DispatchMouseEventType, across float64) {
		b.do(chromedp.MouseEvent(event, box.X+across*box.Width, box.Y+20, chromedp.ButtonLeft, chromedp.ClickCount(1)))
	}
	mouse(chromedp.MouseMoved, 0.55)
	mouse(chromedp.MousePressed, 0.55)
	mouse(chromedp.MouseMoved, 0.85)
	mouse(chromedp.MouseReleased, 0.85)
	b.expect(`$("#from").value + " " + $("#to").value`, "2011-01-08 2011-01-11")
	b.sees("#sessions tbody a", "Mon 2011-01-10 12:20")

	t.Log("the other sections")
	b.click(`nav [href="#/evaluation"]`)
	b.counts(".chart canvas", 3)
	b.sees("#missed tbody a", "carol")
	b.sees("#scenarios td:first-child", "1", "2")
	b.isSound()
	b.click("#missed tbody a")
	b.sees(".timeline tr:has(.known) .origin", "http 2-4-3")
	b.click(`nav [href="#/incidents"]`)
	b.sees("#incidents tbody a", "Mon 2011-01-10 12:20", "Tue 2011-01-04 14:00", "Wed 2011-01-05 09:50")
	b.isSound()
	b.click(`nav [href="#/model"]`)
	b.sees(".card:has(canvas) h2", "Loss")
	b.click(`nav [href="#/about"]`)
	b.expect(`$("details").textContent.includes("Permission is hereby granted")`, true)
	b.isSound()

	t.Log("one row, no alert and no other input")
	b.open(Options{Scores: writeScores(t, company()[:1])})
	b.sees("nav a", "Users", "Incidents", "About")
	b.click("#users tbody a")
	b.sees(".timeline .origin", "logon 0-0-0")
	b.counts(".risk canvas", 1)
	b.isSound()

	t.Log("the checks above can fail")
	b.expect(`(console.error("x"), setTimeout(() => { throw 1 }), new Image().src = "absent.png", true)`, true)
	assert.EventuallyWithT(t, func(c *assert.CollectT) {
		faults, pages := b.recorded()
		assert.Equal(c, 2, pages, "requests are seen")
		for _, kind := range []string{"console:", "exception:", "Content Security Policy"} {
			assert.Contains(c, strings.Join(faults, "\n"), kind)
		}
	}, 20*time.Second, 10*time.Millisecond)
}

// save presses the button, and reads the file that the browser downloads.
func (b *browser) save() (saved []cases.Verdict) {
	dir := b.t.TempDir()
	_, err := chromedp.Call(b.ctx, cdp.SetDownloadBehavior, cdp.SetDownloadBehaviorParams{Behavior: cdp.SetDownloadBehaviorBehaviorAllow, DownloadPath: dir})
	require.NoError(b.t, err)
	b.click("#save")
	require.EventuallyWithT(b.t, func(c *assert.CollectT) {
		verdicts, err := cases.ReadVerdicts(filepath.Join(dir, "verdicts.yaml"))
		require.NoError(c, err)
		require.NotEmpty(c, verdicts.All)
		saved = verdicts.All
	}, 20*time.Second, 10*time.Millisecond)
	return saved
}

func TestAnAnalystMarksCasesAndSavesTheVerdicts(t *testing.T) {
	b, o := newBrowser(t), withCases(everything(t, company()), company())
	b.open(o)
	b.sees("h1", "Cases")
	b.sees("#cases tbody a", markupUser, "bob")
	b.sees("#save", "Save 1 verdict")
	b.isSound()

	t.Log("confirming a case, less one of its rows")
	b.click("#cases tbody a")
	b.sees("#case-rows tr:has(.known) .origin", "http 4-7-20", "device 4-7-22")
	b.click("#mark-confirmed")
	b.click("#case-rows input")
	b.click("#note")
	const note = `told HR: "n" #1`
	b.press(note)
	b.isSound()

	t.Log("finding the next one harmless, for one of its causes")
	b.click("#next")
	b.sees("#case-rows .detail", "failed · in Payroll · from 192.0.2.7 · Peru · with curl/8")
	b.press("h")
	b.sees(".cause", "N USB connects today", `a new \u{202e}site`)
	b.click(".cause input")
	b.isSound()
	b.click("#case-rows a")
	b.sees(".alerted .origin", "http 1-1-30")
	b.click(`nav [href="#/cases"]`)
	b.sees("#cases td:last-child", "Confirmed", "Harmless")
	b.sees("#save.due", "Save 3 verdicts")

	bob, eve := o.Cases[0], o.Cases[1]
	want := []cases.Verdict{o.Verdicts[0], {
		Case: "C1", User: markupUser, First: eve.First, Last: eve.Last, Verdict: cases.Confirmed, Note: note,
		Rows: []cases.RowID{{Source: "http", ID: "4-7-20"}, {Source: "device", ID: "4-7-22"}},
	}, {
		Case: "C0", User: "bob", First: bob.First, Last: bob.Last, Verdict: cases.Harmless,
		Causes: bob.Silenceable()[1:], Rows: []cases.RowID{{Source: "http", ID: "1-1-30"}},
	}}
	o.Verdicts = b.save()
	require.Equal(t, want, o.Verdicts)
	b.counts("#save.due", 0)
	b.click(`nav [href="#/evaluation"]`)
	b.sees(".tiles:first-of-type div:first-child", "Insiders caught by cases1 of 2")
	b.isSound()

	t.Log("the next report knows the verdicts, and one can be taken back")
	o.Cases[1].ID = "opened by a new model"
	b.open(o)
	b.sees("#cases td:last-child", "Confirmed", "Harmless")
	b.click("#cases tbody a")
	b.expect(`[...document.querySelectorAll("#case-rows input")].map(e => e.checked) + " " + $("#note").value`, "false,true,true "+note)
	b.click("#mark-undecided")
	assert.Equal(t, []cases.Verdict{want[0], want[2]}, b.save())
	b.isSound()
}
