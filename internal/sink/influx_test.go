package sink

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"log"
	"math"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/testenv"
)

// influxRig is a sink, a proxy and a fresh database, in that order.
type influxRig struct {
	*Influx
	*watcher
	t        *testing.T
	server   *testenv.Influx
	proxy    *testenv.FaultProxy
	database string
}

func newInfluxRig(t *testing.T, server *testenv.Influx, adjust ...func(*InfluxOptions)) *influxRig {
	r := &influxRig{watcher: newWatcher(), t: t, server: server, proxy: testenv.NewFaultProxy(t, server.URL), database: server.CreateDatabase(t)}
	options := InfluxOptions{URL: r.proxy.URL, Token: server.Token, Bucket: r.database, Logger: r.logger, Observer: r.observer()}
	for _, f := range adjust {
		f(&options)
	}
	var err error
	if r.Influx, err = NewInflux(options); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.Close)
	return r
}

// column returns one column of a query's rows, with times as minutes.
func (r *influxRig) column(name, query string) (values []any) {
	r.t.Helper()
	for _, row := range r.server.Query(r.t, r.database, query) {
		if when, ok := row[name].(time.Time); ok {
			row[name] = when.Sub(minute(0)).Minutes()
		}
		values = append(values, row[name])
	}
	return values
}

func (r *influxRig) expectStates(n int) {
	r.t.Helper()
	expectEqual(r.t, r.column("count", `SELECT count("phase") FROM cpmon_monitor`), fmt.Sprint([]int{n}))
}

func (r *influxRig) writeStates(states []SeriesState) {
	r.t.Helper()
	ctx, cancel := context.WithTimeout(r.t.Context(), 2*time.Minute)
	defer cancel()
	if err := r.WriteStates(ctx, states); err != nil {
		r.t.Fatal(err)
	}
}

// survive writes an event while a fault lasts, and returns how the sink named it.
func (r *influxRig) survive(cause Cause, heal func()) string {
	r.t.Helper()
	checked := r.Check(r.t.Context())
	wait := writeInBackground(r.t, r, testEvent("flow", "a", cpmon.Detected))
	text := r.awaitFailure(r.t, cause)
	heal()
	wait()
	r.expect(r.t, eventPoints, 0)
	expectEqual(r.t, r.column("alert", `SELECT * FROM cpmon_alert`), "[a]")
	if after := r.Check(r.t.Context()); checked == nil || after != nil {
		r.t.Errorf("Check gave %v during the fault, and %v after", checked, after)
	}
	return text
}

func testStates(n int) []SeriesState {
	states := make([]SeriesState, n)
	for i := range states {
		states[i] = SeriesState{Series: "flow", Time: minute(i), Value: float64(i), Statistic: 1, Threshold: 5, Phase: "watching"}
	}
	return states
}

func TestInflux(t *testing.T) {
	server := testenv.StartInflux(t)
	for name, test := range map[string]func(*testing.T, *testenv.Influx){
		"schema": testSchema, "rewrites": testRewrites, "names": testNames, "tag collisions": testTagCollisions,
		"odd values": testOddValues, "bad points": testBadPoints, "retention": testRetention, "large body": testLargeBody,
		"missing bucket": testMissingBucket, "faults": testFaults, "retry after": testRetryAfter, "private CA": testPrivateCA,
	} {
		t.Run(name, func(t *testing.T) { test(t, server) })
	}
	t.Run("outage", func(t *testing.T) {
		r := newInfluxRig(t, server, func(o *InfluxOptions) { o.URL = server.URL })
		server.Stop()
		expectText(t, r.survive(CauseUnreachable, func() { server.Start(t) }), "cannot reach InfluxDB")
	})
}

func testSchema(t *testing.T, server *testenv.Influx) {
	r := newInfluxRig(t, server)
	tags := []cpmon.Tag{{Key: "station", Value: "a1"}}
	detected, settled := testEvent("flow", "a", cpmon.Detected), testEvent("flow", "a", cpmon.Settled)
	detected.Tags, settled.Tags, settled.Verdict = tags, tags, cpmon.VerdictLocationUnclear
	mustWrite(t, r, detected, settled)
	r.writeStates([]SeriesState{{"flow", tags, minute(1), 12.5, 1, 5, "watching"}})

	expectEqual(t, server.Query(t, r.database, `SELECT * FROM cpmon_alert WHERE status = 'settled'`),
		"[map[after:12 alert:a before:10 curve_method:aed-bp curve_variant:robust detected_at:2026-01-05T18:31:00Z first_after:2026-01-05T16:40:00Z focus:mean "+
			"last_before:2026-01-05T16:39:00Z magnitude:2 magnitude_high:2.5 magnitude_low:1.5 magnitude_measure:difference "+
			"message:flow rose from 10 to 12 seen:570 series:flow set95_first:2026-01-05T16:38:00Z set95_from:2026-01-05T16:38:00Z set95_last:2026-01-05T16:41:00Z set95_size:3 set95_to:2026-01-05T16:42:00Z "+
			"shown_from_ms:1.7676072e+12 shown_to_ms:1.767649875e+12 stage:2 station:a1 status:settled tau:400 test_m:8 test_m_threshold:5 test_score_bridge:3 test_score_bridge_threshold:2 time:2026-01-05 19:29:00 +0000 UTC verdict:location-unclear]]")
	expectEqual(t, server.Query(t, r.database, `SELECT * FROM cpmon_monitor`),
		"[map[phase:watching series:flow station:a1 statistic:1 threshold:5 time:2026-01-05 10:01:00 +0000 UTC value:12.5]]")
	const ours = ` WHERE "series" = 'flow' AND station = 'a1' AND alert = 'a'`
	const curve = ` FROM cpmon_curve` + ours + ` AND status = 'settled'`
	expectEqual(t, r.column("cc", `SELECT cc`+curve), "[0.99 0.6 0 0.97 0.9]")
	expectEqual(t, r.column("time", `SELECT message`+curve), "[399]")
	expectEqual(t, r.column("time", `SELECT set95_end_ms`+curve), "[398 401]")
	expectEqual(t, r.column("set95_end_ms", `SELECT set95_end_ms`+curve), fmt.Sprint([]float64{float64(minute(400).UnixMilli()), float64(minute(402).UnixMilli())}))
	expectEqual(t, server.Query(t, r.database, `SELECT max(statistic), threshold FROM cpmon_process`+ours), "[map[max:8 threshold:5 time:2026-01-05 16:39:00 +0000 UTC]]")

	// The set of a change in daily summaries reaches beyond the candidates that its curve lists.
	daily := testEvent("flow", "b", cpmon.Settled)
	daily.Summary, daily.Sets[0].Spans = "daily low", [][2]time.Time{{minute(-1000), minute(1800)}}
	mustWrite(t, r, daily)
	expectEqual(t, r.column("time", `SELECT set95_end_ms FROM cpmon_curve WHERE alert = 'b'`), "[-1000]")
	expectEqual(t, r.column("period_summary", `SELECT period_summary FROM cpmon_alert`), "[daily low]")

	for column, query := range map[string]string{"fieldKey": "SHOW FIELD KEYS", "tagKey": "SHOW TAG KEYS"} {
		for _, key := range r.column(column, query) {
			if key != "station" && !reservedInInflux(key.(string)) {
				t.Errorf("a source's tag could collide with %q", key)
			}
		}
	}
}

func testRewrites(t *testing.T, server *testenv.Influx) {
	r := newInfluxRig(t, server)
	detected, settled, other := testEvent("flow", "a", cpmon.Detected), testEvent("flow", "a", cpmon.Settled), testEvent("flow", "b", cpmon.Detected)
	settled.Curve.CC[0], other.Curve.CC[0] = 0.98, 0.96
	mustWrite(t, r, detected, settled, other)
	once := server.Query(t, r.database, `SELECT * FROM /cpmon/ GROUP BY *`)
	mustWrite(t, r, other, settled, detected)
	expectEqual(t, server.Query(t, r.database, `SELECT * FROM /cpmon/ GROUP BY *`), fmt.Sprint(once))
	expectEqual(t, len(once), fmt.Sprint(3*eventPoints-processPoints))
	expectEqual(t, r.column("cc", `SELECT cc FROM cpmon_curve WHERE tau = 398 GROUP BY alert, status`), "[0.99 0.98 0.96]")
}

func testNames(t *testing.T, server *testenv.Influx) {
	r := newInfluxRig(t, server)
	stored := map[string]string{`C:\`: `C:＼`, "two\nlines\r\x00": "two␊lines␍␀", "bad\xff": "bad\ufffd"}
	for _, name := range []string{`river,station=a\ 1 flow`, `"quoted" 'too'`, `a/b\c`, `\"`, `x\=y"z`, " edges ", "#é🌊", `a\\,b`} {
		stored[name] = name
	}
	random := rand.New(rand.NewPCG(1, 1))
	for range 300 {
		name := make([]byte, 1+random.IntN(6))
		for i := range name {
			name[i] = `a ,="\`[random.IntN(6)]
		}
		stored[string(name)+"."] = string(name) + "."
	}
	var events []cpmon.Event
	want := map[string]string{}
	for name, kept := range stored {
		event := testEvent(name, fmt.Sprint(len(events)), cpmon.Settled)
		event.Tags, event.Message, want[event.ID] = []cpmon.Tag{{Key: "source", Value: name}}, name+"!", kept
		events = append(events, event)
	}
	mustWrite(t, r, events...)
	r.expect(t, 6*len(events), 0)
	rows := server.Query(t, r.database, `SELECT * FROM cpmon_alert`)
	expectEqual(t, len(rows), fmt.Sprint(len(events)))
	for _, row := range rows {
		name := want[row["alert"].(string)]
		if row["series"] != name || row["source"] != name || row["message"] != strings.ReplaceAll(name, "＼", `\`)+"!" {
			t.Errorf("%q came back as %q, %q and %q", name, row["series"], row["source"], row["message"])
		}
	}
	expectEqual(t, r.proxy.Requests(), "2") // one is empty, and asks how backslashes are read
}

func testTagCollisions(t *testing.T, server *testenv.Influx) {
	r := newInfluxRig(t, server)
	states := testStates(1)
	for _, key := range []string{"series", "source_series", "time", "value", "_field", "source_x", "", `k\`, "a b"} {
		states[0].Tags = append(states[0].Tags, cpmon.Tag{Key: key, Value: "<" + key + ">"})
	}
	r.writeStates(states)
	expectEqual(t, server.Query(t, r.database, `SELECT * FROM cpmon_monitor`),
		`[map[a b:<a b> k＼:<k\> phase:watching series:flow source__field:<_field> source_series:<series> source_source_series:<source_series> `+
			`source_time:<time> source_value:<value> source_x:<source_x> statistic:1 threshold:5 time:2026-01-05 10:00:00 +0000 UTC value:0]]`)
}

func testOddValues(t *testing.T, server *testenv.Influx) {
	r := newInfluxRig(t, server)
	states := testStates(8)
	states[0].Value, states[1].Statistic, states[2].Value = math.NaN(), math.Inf(1), -math.MaxFloat64
	states[3].Time = time.Time{}
	states[4].Time = time.Date(1600, 1, 1, 0, 0, 0, 0, time.UTC)
	states[5].Time = time.Date(2300, 1, 1, 0, 0, 0, 0, time.UTC)
	states[6].Time = time.Date(1871, 1, 1, 0, 0, 0, 0, time.UTC)
	r.writeStates(states)
	r.expect(t, 5, 3)
	expectEqual(t, r.column("value", `SELECT * FROM cpmon_monitor`), "[6 <nil> 1 -1.7976931348623157e+308 7]")
	expectText(t, r.logText(), "the year 1600")
}

func testBadPoints(t *testing.T, server *testenv.Influx) {
	// InfluxDB 2 takes nothing of a request with a bad line, says 422 for a partial
	// write, and may refuse an empty one.
	wholeBatch := func(status int) testenv.Fault {
		return func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			if r.ContentLength > 70_000 {
				http.Error(w, "unable to parse", status)
			} else if r.ContentLength == 0 {
				http.Error(w, "writing requires points", http.StatusBadRequest)
			} else {
				next.ServeHTTP(w, r)
			}
		}
	}
	for name, fault := range map[string]testenv.Fault{"huge tag": nil, "whole batch 400": wholeBatch(400), "whole batch 422": wholeBatch(422)} {
		t.Run(name, func(t *testing.T) {
			r := newInfluxRig(t, server)
			r.proxy.Set(fault)
			states := testStates(100)
			states[37].Series = strings.Repeat("x", 70_000)
			r.writeStates(states)
			r.expect(t, 99, 1)
			r.expectStates(99)
			if len(r.logText()) > 2000 {
				t.Error("the log quotes the whole point")
			}
		})
	}
	t.Run("type conflict", func(t *testing.T) {
		r := newInfluxRig(t, server)
		if refusal, f := r.attempt(t.Context(), fmt.Sprintf(`cpmon_curve cc="text" %d`, minute(0).UnixNano())); refusal != nil || f != nil {
			t.Fatal(refusal, f)
		}
		mustWrite(t, r, testEvent("flow", "a", cpmon.Detected))
		r.expect(t, eventPoints-5, 5)
		expectEqual(t, r.column("alert", `SELECT * FROM cpmon_alert`), "[a]")
		expectText(t, r.logText(), "field type conflict", "cpmon_curve")
	})
	t.Run("unsigned field", func(t *testing.T) {
		r := newInfluxRig(t, server)
		if err := r.deliver(t.Context(), "m v=1i 1\nm v=2u 2\nm v=3i 3\n"); err != nil {
			t.Fatal(err)
		}
		r.expect(t, 2, 1)
		expectEqual(t, r.column("v", `SELECT v FROM m`), "[1 3]")
	})
}

func testRetention(t *testing.T, server *testenv.Influx) {
	r := newInfluxRig(t, server)
	server.Query(t, "", "ALTER RETENTION POLICY autogen ON "+r.database+" DURATION 7d SHARD DURATION 1d")
	states, now := testStates(1000), time.Now()
	for i := range states {
		states[i].Time = now.Add(-time.Duration(i)*time.Second).AddDate(-i%2, 0, 0)
	}
	r.writeStates(states)
	r.expect(t, 500, 500)
	r.expectStates(500)
	expectEqual(t, r.proxy.Requests(), "1")

	// The ways of InfluxDB 2.0 and of 2.7.
	for status, message := range map[int]string{
		500: "unexpected error writing points to database: partial write: points beyond retention policy dropped=4",
		422: "failure writing points to database: partial write: dropped 4 points outside retention policy of duration 1h0m0s - " +
			strings.Repeat("oldest point ", 100) + "dropped=4 for database: 0123456789abcdef for retention policy: autogen",
	} {
		r := newInfluxRig(t, server)
		r.proxy.Set(testenv.Refuse(status, message))
		r.writeStates(testStates(10))
		r.expect(t, 6, 4)
		expectEqual(t, r.proxy.Requests(), "1")
	}
}

func testLargeBody(t *testing.T, server *testenv.Influx) {
	r := newInfluxRig(t, server)
	r.writeStates(testStates(2*batchPoints + 1))
	r.expectStates(2*batchPoints + 1)
	expectEqual(t, r.proxy.Requests(), "3")
}

func testMissingBucket(t *testing.T, server *testenv.Influx) {
	r := newInfluxRig(t, server)
	server.Query(t, "", "DROP DATABASE "+r.database)
	expectText(t, r.survive(CauseNotFound, func() { server.Query(t, "", "CREATE DATABASE "+r.database) }), `no bucket "`+r.database)

	r = newInfluxRig(t, server, func(o *InfluxOptions) { o.Bucket += "/long" })
	expectText(t, r.survive(CauseNotFound, func() {
		server.Query(t, "", "CREATE RETENTION POLICY long ON "+r.database+" DURATION INF REPLICATION 1 DEFAULT")
	}), "lacks the retention policy")
}

func testFaults(t *testing.T, server *testenv.Influx) {
	for _, c := range []struct {
		says  string
		cause Cause
		fault testenv.Fault
	}{
		{"cannot reach", CauseUnreachable, testenv.Hangup},
		{"cannot reach InfluxDB", CauseUnreachable, testenv.LoseReply},
		{"cache is full", CauseServer, testenv.Refuse(500, "cache is full")},
		{"429", CauseThrottled, testenv.Refuse(429, "")},
		{"check url and org", CauseServer, testenv.Refuse(400, "Please provide either orgID or org")},
		{"redirects", CauseNotFound, func(w http.ResponseWriter, r *http.Request, _ http.Handler) {
			http.Redirect(w, r, "/ping", http.StatusFound)
		}},
		{"web page", CauseUnreachable, func(w http.ResponseWriter, _ *http.Request, _ http.Handler) { fmt.Fprint(w, "<html>Sign in") }},
	} {
		t.Run(c.says, func(t *testing.T) {
			r := newInfluxRig(t, server)
			r.proxy.Set(c.fault)
			expectText(t, r.survive(c.cause, func() { r.proxy.Set(nil) }), c.says)
		})
	}
	t.Run("no answer", func(t *testing.T) {
		r := newInfluxRig(t, server, func(o *InfluxOptions) { o.Timeout = 500 * time.Millisecond })
		r.proxy.Set(testenv.Delay(time.Hour))
		wait := writeInBackground(t, r, testEvent("flow", "a", cpmon.Detected))
		r.awaitFailure(t, CauseUnreachable)
		r.proxy.Set(nil)
		wait()
		r.expect(t, eventPoints, 0)
	})
	t.Run("cancelled", func(t *testing.T) {
		r := newInfluxRig(t, server)
		r.proxy.Set(testenv.Refuse(503, ""))
		ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
		defer cancel()
		if err := r.WriteStates(ctx, testStates(1)); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("an unfinished write returned %v", err)
		}
		r.expect(t, 0, 0)
	})
}

func testRetryAfter(t *testing.T, server *testenv.Influx) {
	r := newInfluxRig(t, server)
	var refusedAt atomic.Pointer[time.Time]
	r.proxy.Set(func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
		r.proxy.Set(nil)
		refusedAt.Store(new(time.Now()))
		w.Header().Set("Retry-After", "1")
		w.WriteHeader(http.StatusServiceUnavailable)
	})
	r.writeStates(testStates(1))
	if waited := time.Since(*refusedAt.Load()); waited < time.Second {
		t.Errorf("came back after %v", waited)
	}
	date := http.Header{"Retry-After": {time.Now().Add(24 * time.Hour).UTC().Format(http.TimeFormat)}}
	expectEqual(t, statusFailure(429, date, nil).retryAfter, longestRetryAfter.String())
}

func testPrivateCA(t *testing.T, server *testenv.Influx) {
	target, _ := url.Parse(server.URL)
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.Transport = &http.Transport{DisableKeepAlives: true}
	front := httptest.NewUnstartedServer(http.StripPrefix("/influx", proxy))
	front.Config.ErrorLog = log.New(io.Discard, "", 0)
	front.StartTLS()
	defer front.Close()

	r := newInfluxRig(t, server, func(o *InfluxOptions) { o.URL = front.URL + "/influx" })
	expectText(t, fmt.Sprint(r.Check(t.Context())), "private CA")
	r = newInfluxRig(t, server, func(o *InfluxOptions) { o.URL = strings.Replace(front.URL, "https", "http", 1) })
	if r.Check(t.Context()) == nil {
		t.Error("plain HTTP passed for HTTPS")
	}
	roots := x509.NewCertPool()
	roots.AddCert(front.Certificate())
	r = newInfluxRig(t, server, func(o *InfluxOptions) { o.URL, o.TLS = front.URL+"/influx", &tls.Config{RootCAs: roots} })
	r.writeStates(testStates(3))
	r.expectStates(3)
}

func TestInfluxWithLimitsAndUsers(t *testing.T) {
	server := testenv.StartInflux(t, "INFLUXDB_HTTP_AUTH_ENABLED=true", "INFLUXDB_HTTP_MAX_BODY_SIZE=2000", "INFLUXDB_DATA_MAX_VALUES_PER_TAG=5")
	server.Query(t, "", "CREATE USER admin WITH PASSWORD 'admin' WITH ALL PRIVILEGES")
	server.Token = "admin:admin"

	t.Run("credentials", func(t *testing.T) {
		r := newInfluxRig(t, server, func(o *InfluxOptions) { o.Token = "writer:hunter2" })
		text := r.survive(CauseCredentials, func() {
			server.Query(t, "", "CREATE USER writer WITH PASSWORD 'hunter2'")
			expectText(t, fmt.Sprint(r.Check(t.Context())), "credentials", "403")
			server.Query(t, "", "GRANT WRITE ON "+r.database+" TO writer")
		})
		expectText(t, text, "refuses the credentials", "401")
		if strings.Contains(text+r.logText(), "hunter2") {
			t.Error("the token was shown")
		}
	})
	t.Run("body limit", func(t *testing.T) {
		r := newInfluxRig(t, server)
		states := testStates(100)
		states[50].Series = strings.Repeat("x", 3000)
		r.writeStates(states)
		r.expect(t, 99, 1)
		r.expectStates(99)
	})
	t.Run("tag limit", func(t *testing.T) {
		r := newInfluxRig(t, server)
		for i, state := range testStates(7) {
			state.Series = fmt.Sprint(i)
			r.writeStates([]SeriesState{state})
		}
		r.expect(t, 5, 2)
		expectText(t, r.logText(), "tsi1")
	})
}

func TestEncodingStatesAllocatesNothing(t *testing.T) {
	b, state := newPointBatch(nil), testStates(1)[0]
	state.Series, state.Tags = "river,station=a1 flow", []cpmon.Tag{{Key: "station", Value: "a1"}}
	expectEqual(t, testing.AllocsPerRun(100, func() {
		b.lines = b.lines[:0]
		b.addState(&state)
	}), "0")
}

// BenchmarkInfluxStorm writes the detected events of 10,000 series to a new database.
func BenchmarkInfluxStorm(b *testing.B) {
	events := make([]cpmon.Event, 10_000)
	model := testEvent("", "", cpmon.Detected)
	for i := range events {
		events[i] = model
		events[i].Series, events[i].ID = fmt.Sprintf("river,station=s%d flow", i), fmt.Sprintf("%016x", i)
		events[i].Tags = []cpmon.Tag{{Key: "station", Value: fmt.Sprint("s", i)}}
	}
	for _, index := range []string{"inmem", "tsi1"} {
		b.Run(index, func(b *testing.B) {
			server := testenv.StartInflux(b, "INFLUXDB_DATA_INDEX_VERSION="+index)
			for b.Loop() {
				sink, err := NewInflux(InfluxOptions{URL: server.URL, Bucket: server.CreateDatabase(b)})
				if err != nil {
					b.Fatal(err)
				}
				mustWrite(b, sink, events...)
				sink.Close()
			}
		})
	}
}
