package web

import (
	"context"
	"fmt"
	"math"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/cpmon/cpmon"
)

// browser is a headless Chromium that notes what goes wrong and what is fetched.
type browser struct {
	t   *testing.T
	ctx context.Context

	mu               sync.Mutex
	faults, requests []string
}

func startBrowser(t *testing.T) *browser {
	if testing.Short() {
		t.Skip("-short leaves out the browser")
	}
	var path string
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if found, err := exec.LookPath(name); err == nil && path == "" {
			path = found
		}
	}
	if path == "" {
		t.Skip("no chromium on PATH, so the page is not tested in a browser")
	}
	options := append(slices.Clone(chromedp.DefaultExecAllocatorOptions[:]), chromedp.ExecPath(path), chromedp.WindowSize(1440, 900),
		chromedp.WSURLReadTimeout(2*time.Minute), chromedp.DisableGPU, chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-quic", true),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	ctx, stop := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stop)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(closeTab)
	b := &browser{t: t, ctx: ctx}
	b.do()
	err := chromedp.Listen(ctx, func(event any) {
		b.mu.Lock()
		defer b.mu.Unlock()
		switch event := event.(type) {
		case *runtime.EventExceptionThrown:
			b.faults = append(b.faults, fmt.Sprint(event.ExceptionDetails.Text, event.ExceptionDetails.Exception))
		case *log.EventEntryAdded:
			b.faults = append(b.faults, event.Entry.Text)
		case *network.EventRequestWillBeSent:
			b.requests = append(b.requests, event.Request.URL)
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, steps...); err != nil {
		b.t.Fatal(err)
	}
}

// await polls until an expression is true.
func (b *browser) await(expression string) {
	b.t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(50 * time.Millisecond) {
		if ok, _ := chromedp.Run(b.ctx, chromedp.Evaluate[bool](expression)); ok {
			return
		}
		if time.Now().After(deadline) {
			text, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string]("document.body.innerText.slice(0, 2000)"))
			b.mu.Lock()
			defer b.mu.Unlock()
			b.t.Fatalf("never true: %s\nfaults: %q\n%s", expression, b.faults, text)
		}
	}
}

func (b *browser) awaitCount(selector string, n int) {
	b.t.Helper()
	b.await(fmt.Sprintf("document.querySelectorAll(%q).length === %d", selector, n))
}

func (b *browser) awaitText(selector, text string) {
	b.t.Helper()
	b.await(fmt.Sprintf("document.querySelector(%q).textContent.includes(%s)", selector, strconv.QuoteToASCII(text)))
}

func (b *browser) click(selector string) {
	b.t.Helper()
	b.await(fmt.Sprintf("(document.querySelector(%q).click(), true)", selector))
}

// awaitAlertDrawn wants the data in two regimes, the process, the threshold and both curves.
func (b *browser) awaitAlertDrawn() {
	b.t.Helper()
	for selector, n := range map[string]int{
		"main svg": 4, "main path.data.before": 1, "main path.data.after": 1, "main path.threshold": 1, "main path.curve:not(.area)": 2, "img": 0,
	} {
		b.awaitCount(selector, n)
	}
}

// checkClean wants no fault so far, and no request but to origin.
func (b *browser) checkClean(origin string) {
	b.t.Helper()
	b.await(`!/NaN|undefined|Infinity/.test(document.querySelector("main").innerHTML) && document.title !== "hacked"`)
	b.mu.Lock()
	defer b.mu.Unlock()
	outside := slices.DeleteFunc(slices.Clone(b.requests), func(url string) bool { return strings.HasPrefix(url, origin) || strings.HasPrefix(url, "data:") })
	if len(b.faults) > 0 || len(outside) > 0 || len(b.requests) == 0 {
		b.t.Errorf("faults %q; of %d requests these went elsewhere: %q", b.faults, len(b.requests), outside)
	}
}

func (b *browser) openReport(r Report) (address string) {
	b.t.Helper()
	var page strings.Builder
	path := filepath.Join(b.t.TempDir(), "report.html")
	if err := WriteReport(&page, r); err != nil {
		b.t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(page.String()), 0o600); err != nil {
		b.t.Fatal(err)
	}
	b.mu.Lock()
	b.requests = nil
	b.mu.Unlock()
	b.do(chromedp.Navigate("file://" + path))
	return "file://" + path
}

func TestLivePageInABrowser(t *testing.T) {
	b, w := startBrowser(t), newWatched(t)
	server := httptest.NewServer(w)
	defer server.Close()
	b.do(chromedp.Navigate(server.URL))
	b.awaitText("main", "Waiting for the first samples")

	for i := range 250 {
		w.feed(fmt.Sprintf("gauge %03d", i), 2)
	}
	w.feed(hostileName, 220)
	b.awaitText("main .badge", "detected")
	b.awaitText("#state-change-open", "1")
	w.feed(hostileName, 400)
	b.awaitText("main .badge", "settled")
	b.awaitText("h1", hostileName+" rose from")
	b.awaitAlertDrawn()
	b.await(`(document.querySelector("main .canvas").dispatchEvent(new PointerEvent("pointermove", {clientX: 700, clientY: 380})),
		document.querySelector(".tip").textContent.includes("2023-11-1"))`)

	b.awaitCount("#series-list a", 100)
	b.await(`(document.querySelector("#series-rest").scrollIntoView(), document.querySelectorAll("#series-list a").length === 251)`)
	b.do(chromedp.SendKeys(chromedp.CSS("#search"), "IMG"))
	b.awaitCount("#series-list a", 1)
	b.click("#series-list a")
	b.awaitText("main", "in the window")
	b.awaitCount("main svg", 2)
	b.awaitText("main .finding", hostileName+" rose from")
	b.click("#state-warming-up")
	b.awaitText("#series-rest", "Nothing matches")
	b.checkClean(server.URL)

	server.Close()
	b.awaitText("#pulse", "no answer")
}

func TestIncidentInABrowser(t *testing.T) {
	b, w := startBrowser(t), newWatched(t)
	server := httptest.NewServer(w)
	defer server.Close()
	for _, name := range []string{"a", "b", hostileName} {
		w.feed(name, 400)
	}
	b.do(chromedp.Navigate(server.URL))
	b.awaitText("h1", "; a; b) changed together")
	b.awaitText("#alerts-count", "3 in 1 incident")
	b.awaitCount("#alerts-list a", 1)
	b.awaitCount("main svg", 1)
	b.checkClean(server.URL)
	b.click("main .finding")
	b.awaitAlertDrawn()
}

func TestReportsInABrowser(t *testing.T) {
	b, w := startBrowser(t), newWatched(t)
	w.feed(hostileName, 400)
	settled := w.events[len(w.events)-1]
	analysis := cpmon.Analysis{Name: hostileName, Evidence: settled.Evidence, Notes: []string{hostileName}}
	replayed := Record{Analysis: analysis, Events: w.events}
	analysis.Changes, analysis.Tests = []cpmon.Change{settled.Change}, []cpmon.TestResult{{Name: "m", Focus: "mean", Statistic: 8.4, PValue: 1e-14}}
	for command, record := range map[string]Record{"replay": replayed, "analyze": {Analysis: analysis}} {
		address := b.openReport(Report{Title: hostileName, Command: command, Notes: []string{hostileName}, Clock: time.Time.String, Axis: Axis{Kind: "date"}, Records: []Record{record}})
		b.awaitText("h1", hostileName+" rose from")
		b.awaitAlertDrawn()
		b.click("#series-list a")
		b.awaitText("main", "Whole record")
		b.awaitCount("main path.mark", 1)
		b.checkClean(address)
	}

	// A fit with a hundred cycles is drawn as its highs and lows, and a change is shown within the whole record.
	cyclic := cpmon.Analysis{Name: "cyclic"}
	for i := range 1200 {
		cyclic.Evidence.Times, cyclic.Fitted = append(cyclic.Evidence.Times, minute(i)), append(cyclic.Fitted, math.Sin(float64(i)*math.Pi/6))
	}
	cyclic.Evidence.Values = cyclic.Fitted
	for _, tau := range []int{400, 800} {
		cyclic.Changes = append(cyclic.Changes, cpmon.Change{Tau: tau, LastBefore: minute(tau - 1), FirstAfter: minute(tau), Focus: "mean"})
	}
	address := b.openReport(Report{Command: "analyze", Clock: time.Time.String, Axis: Axis{Kind: "date", Offset: -4 * 3600}, Records: []Record{{Analysis: cyclic}}})
	b.awaitText("main", "Whole record")
	b.awaitCount("main path.fitted", 4)
	b.awaitText("#zone", "04:00")
	b.checkClean(address)

	odd := [][]float64{{}, {5}, {0, 0, 0}, {1e9, 1e9 + 1e-6, 1e9}, {-math.MaxFloat64, math.MaxFloat64, 0}, {1e-320, 0, 2e-320}}
	for _, kind := range []string{"date", "clock", "number", "row"} {
		report := Report{Clock: time.Time.String, Axis: Axis{Kind: kind}}
		for i, values := range odd {
			times := []time.Time{minute(0), minute(0).Add(time.Duration(math.Pow(1000, float64(i)))), minute(0).Add(time.Duration(2 * math.Pow(1000, float64(i))))}
			report.Records = append(report.Records, Record{Analysis: cpmon.Analysis{Name: fmt.Sprint("odd", i), Evidence: cpmon.Evidence{Times: times[:len(values)], Values: values}}})
		}
		address := b.openReport(report)
		for i, values := range odd {
			b.click(fmt.Sprintf("#series-list a:nth-child(%d)", i+1))
			b.awaitText("h1", fmt.Sprint("odd", i))
			b.awaitCount("main svg", min(1, len(values)))
			b.checkClean(address)
		}
	}
}
