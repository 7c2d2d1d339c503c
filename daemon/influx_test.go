package daemon

import (
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/records"
	"github.com/cpmon/cpmon/internal/sink"
	"github.com/cpmon/cpmon/internal/testenv"
)

func TestInflux(t *testing.T) {
	t.Parallel()
	db := testenv.StartInflux(t)
	for name, test := range map[string]func(*testing.T, *testenv.Influx){
		"nile": testNile, "outage": testInfluxOutage, "misconfigured": testInfluxMisconfigured, "thinning": testThinning,
		"wild timestamp": testWildTimestamp,
	} {
		t.Run(name, func(t *testing.T) { t.Parallel(); test(t, db) })
	}
}

func testNile(t *testing.T, db *testenv.Influx) {
	r, bucket := newRig(t, 1), db.CreateDatabase(t)
	r.config.Rules, r.config.InfluxDB = nil, &InfluxDB{URL: db.URL, Bucket: bucket}
	years, flow := records.Nile()
	var messages []string
	for i, year := range years {
		messages = append(messages, fmt.Sprintf(`{"series":"nile","time":"%.0f-01-01T00:00:00Z","value":%g}`, year, flow[i]))
	}
	r.sendText(0, "nile", messages...)
	r.start()
	r.waitForCommit()

	alerts := db.Query(t, bucket, `SELECT * FROM cpmon_alert WHERE "series" = 'nile'`)
	if len(alerts) == 0 {
		t.Fatal("no alert")
	}
	last := alerts[len(alerts)-1]
	if last["tau"] != 28.0 || !strings.HasPrefix(last["last_before"].(string), "1898") || last["status"] == "retracted" {
		t.Errorf("got %v", last)
	}
	curve := db.Query(t, bucket, fmt.Sprintf(`SELECT cc FROM cpmon_curve WHERE status = '%s'`, last["status"]))
	lowest := slices.MinFunc(curve, func(a, b testenv.Row) int { return int(1e6 * (a["cc"].(float64) - b["cc"].(float64))) })
	if len(curve) < 3 || lowest["time"].(time.Time).Year() != 1898 {
		t.Errorf("the curve is %v", curve)
	}
	if len(db.Query(t, bucket, `SELECT * FROM cpmon_process`)) == 0 || len(db.Query(t, bucket, `SELECT * FROM cpmon_monitor`)) != 100 {
		t.Error("the process or the values are missing")
	}
}

func points(t testing.TB, db *testenv.Influx, bucket, measurements string) []string {
	var lines []string
	for _, row := range db.Query(t, bucket, "SELECT * FROM "+measurements) {
		lines = append(lines, fmt.Sprint(row))
	}
	slices.Sort(lines)
	return lines
}

// wantPoints compares a bucket with one that got the events directly.
func wantPoints(t testing.TB, db *testenv.Influx, bucket string, events []cpmon.Event) int {
	t.Helper()
	reference := db.CreateDatabase(t)
	direct, err := sink.NewInflux(sink.InfluxOptions{URL: db.URL, Bucket: reference})
	if err != nil {
		t.Fatal(err)
	}
	defer direct.Close()
	if err := direct.WriteEvents(t.Context(), events); err != nil {
		t.Fatal(err)
	}
	want := points(t, db, reference, "cpmon_alert, cpmon_curve")
	if len(want) < 2*len(events) {
		t.Fatalf("%d events gave only %d points", len(events), len(want))
	}
	wantSame(t, "points", points(t, db, bucket, "cpmon_alert, cpmon_curve"), want)
	return len(want)
}

func testInfluxOutage(t *testing.T, db *testenv.Influx) {
	r, g, bucket := newRig(t, 1), staggeredGauges(100, 600, 1), db.CreateDatabase(t)
	proxy := testenv.NewFaultProxy(t, db.URL)
	// With a point for each sample, a batch holds 5,000 messages at most, however fast the machine.
	r.config.InfluxDB = &InfluxDB{URL: proxy.URL, Bucket: bucket, MonitorEvery: time.Second}
	r.config.ShutdownTimeout, r.config.Kafka.SessionTimeout = 200*time.Millisecond, 5*time.Second
	first := r.start()
	r.send(g.records(0, 100))
	r.waitForCommit()

	proxy.Set(testenv.Hangup)
	r.send(g.records(100, 550))
	first.waitUntilHeldUp("writing to influxdb")
	r.send(g.records(550, 600))
	first.waitForMetric("cpmon_lag", 50_000)
	if read := first.metric("cpmon_messages_total"); read > 10_000+(queuedBatches+2)*5000 || r.committed() != 10_000 {
		t.Errorf("with InfluxDB down, %v messages were read and %d committed", read, r.committed())
	}
	// A stuck writer must stall neither a rebalance, nor the page, nor a stop.
	second := r.start()
	testenv.Eventually(t, "both to be in the group", func() bool {
		return second.metric("cpmon_rebalances_total") > 0 && first.metric("cpmon_rebalances_total") > 1
	})
	if code, _ := first.get("/api/series"); code != http.StatusOK {
		t.Errorf("the page answers %d", code)
	}
	first.stop()
	proxy.Set(nil)
	r.waitForCommit()
	second.waitUntilReady()
	wantPoints(t, db, bucket, g.undisturbed(t, r.config.Rules))
	if n := db.Query(t, bucket, "SELECT count(phase) FROM cpmon_monitor")[0]["count"]; n != 100*600.0 {
		t.Errorf("%v points of cpmon_monitor", n)
	}
}

func testInfluxMisconfigured(t *testing.T, db *testenv.Influx) {
	target, _ := url.Parse(db.URL)
	forward := httputil.NewSingleHostReverseProxy(target)
	forward.Transport = &http.Transport{DisableKeepAlives: true}
	front := httptest.NewTLSServer(forward)
	defer front.Close()
	ca := writeFile(t, t.TempDir(), "ca.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: front.Certificate().Raw})))

	r, g := newRig(t, 1), staggeredGauges(2, 400, 1)
	r.send(g.records(0, g.length))
	r.config.InfluxDB = &InfluxDB{URL: front.URL, Bucket: "later"}
	var report strings.Builder
	if err := Check(t.Context(), r.config, &report); err == nil || !strings.Contains(report.String(), "certificate") {
		t.Errorf("without the private authority: %v\n%s", err, &report)
	}
	r.config.InfluxDB.TLS = &TLS{CAFile: ca}
	d := r.start()
	d.waitUntilHeldUp(`"later"`)
	if r.committed() != 0 {
		t.Errorf("committed %d with no bucket", r.committed())
	}
	db.Query(t, "", "CREATE DATABASE later")
	r.waitForCommit()
	d.stop()
	wantPoints(t, db, "later", g.undisturbed(t, r.config.Rules))
}

func testThinning(t *testing.T, db *testenv.Influx) {
	r, g, bucket := newRig(t, 1), staggeredGauges(1, 400, 1), db.CreateDatabase(t)
	r.config.InfluxDB = &InfluxDB{URL: db.URL, Bucket: bucket}
	for _, ticks := range [][2]int{{7, 130}, {130, 250}} {
		d := r.start()
		r.send(g.records(ticks[0], ticks[1]))
		r.waitForCommit()
		d.stop()
	}
	var got []int64
	for _, row := range db.Query(t, bucket, "SELECT * FROM cpmon_monitor") {
		got = append(got, row["time"].(time.Time).Unix()-gaugeEpoch)
	}
	if !slices.Equal(got, []int64{7, 60, 120, 180, 240}) {
		t.Errorf("points at %v", got)
	}
}

func testWildTimestamp(t *testing.T, db *testenv.Influx) {
	r, g, bucket := newRig(t, 1), gauges{series: 1, length: 400, partitions: 1, stepAt: func(int) int { return 250 }}, db.CreateDatabase(t)
	r.config.InfluxDB = &InfluxDB{URL: db.URL, Bucket: bucket}
	wild := g.sample(0, 100)
	wild.Time = wild.Time.AddDate(50, 0, 0)
	r.send(g.records(0, 100))
	r.sendText(0, "s0", string(lineProtocol(nil, wild)))
	r.send(g.records(101, g.length))
	r.start()
	r.waitForCommit()
	const later = " WHERE time >= '2026-01-01T00:02:00Z' AND time < '2027-01-01T00:00:00Z'"
	values, alerts := db.Query(t, bucket, "SELECT * FROM cpmon_monitor"+later), db.Query(t, bucket, "SELECT * FROM cpmon_alert"+later)
	if len(values) != 5 || len(alerts) != 2 {
		t.Errorf("after the wild timestamp came %d values and the alerts %v", len(values), alerts)
	}
}
