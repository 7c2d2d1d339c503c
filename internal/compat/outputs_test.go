package compat

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/daemon"
	"github.com/cpmon/cpmon/internal/testenv"
)

// receivers takes the notifications of every HTTP type, each at the path of its name.
type receivers struct {
	mu       sync.Mutex
	requests map[string][]notification
}

type notification struct {
	*http.Request
	body []byte
}

func (r *receivers) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	body, _ := io.ReadAll(request.Body) // A short body fails as JSON.
	r.mu.Lock()
	defer r.mu.Unlock()
	name := strings.Split(request.URL.Path, "/")[1]
	r.requests[name] = append(r.requests[name], notification{request, body})
	// The metrics of failures appear only once there has been one.
	if name == "failing" && len(r.requests[name]) == 1 {
		w.WriteHeader(http.StatusInternalServerError)
	} else if name == "failing" {
		w.WriteHeader(http.StatusBadRequest)
	}
}

func (r *receivers) received() map[string][]notification {
	r.mu.Lock()
	defer r.mu.Unlock()
	return maps.Clone(r.requests)
}

// faintStep is a series whose step is too small for a Bayes rule to place, so that its alert has a verdict.
func faintStep(steady storedSeries) (cpmon.Rule, []cpmon.Sample) {
	samples := steady.Next.of("faint,station=a1 value")
	for i := steady.StepTau - steady.State.Seen; i < len(samples); i++ {
		samples[i].Value -= 7
	}
	method := cpmon.Method{Tests: []string{"bayes"}, Tolerance: cpmon.Span{Samples: 1}, Replicates: 20}
	return cpmon.Rule{Match: "faint*", Settings: cpmon.Settings{Method: method, FalseAlarmEvery: cpmon.Span{Samples: 10_000}}}, samples
}

// One daemon raises alerts, and writes them everywhere.
func TestDaemonOutputs(t *testing.T) {
	t.Parallel()
	db, broker := testenv.StartInflux(t), testenv.StartKafka(t)
	hooks := &receivers{requests: map[string][]notification{}}
	server := httptest.NewServer(hooks)
	t.Cleanup(server.Close)
	config := daemon.Config{
		InfluxDB: &daemon.InfluxDB{URL: db.URL, Bucket: db.CreateDatabase(t)},
		Notify:   []daemon.Notify{{Type: "kafka", Topic: "alerts"}},
		State:    daemon.State{CheckpointEvery: 50 * time.Millisecond},
	}
	for name, kind := range map[string]string{"webhook": "webhook", "slack": "slack", "alertmanager": "alertmanager", "failing": "webhook"} {
		config.Notify = append(config.Notify, daemon.Notify{
			Type: kind, Name: name, URL: daemon.Secret(server.URL + "/" + name), Statuses: []cpmon.Status{cpmon.Settled},
		})
	}

	stored := readStored[storedSeries](t, "v1", "series.json.gz")
	steady := stored[slices.IndexFunc(stored, func(s storedSeries) bool { return s.Kind == "steady" })]
	bayes, faint := faintStep(steady)
	config.Rules = []cpmon.Rule{bayes}
	unreadable := &kgo.Record{Topic: inputTopic, Value: []byte("{")}
	check(t, broker.CreateTopic(inputTopic, 1, nil))
	broker.Produce(t, []*kgo.Record{message(0, nil), message(0, nil), unreadable, message(0, append(steady.Next.of(steady.Name), faint...))})
	commit(t, broker, 1)
	check(t, broker.DeleteRecords(inputTopic, 0, 2)) // a gap in the offsets
	d := start(t, broker, config)
	check(t, d.SetRules(bayes))
	testenv.Eventually(t, "the alerts to be written everywhere", func() bool {
		return broker.Committed(t, group, inputTopic, 1) == 4 && len(hooks.received()) == 4 && d.hasMetric("cpmon_rejected_total{")
	})

	t.Run("routes", func(t *testing.T) { Require(t, "routes", routeFacts(t, d, steady.Name)) })
	t.Run("metrics", func(t *testing.T) { Require(t, "metrics", metricFacts(d.get("/metrics").Body.String())) })
	t.Run("influxdb", func(t *testing.T) { Require(t, "influxdb", influxFacts(t, db, config.InfluxDB.Bucket)) })
	t.Run("notifications", func(t *testing.T) {
		Require(t, "notifications", notificationFacts(t, hooks.received(), broker.ReadAll(t, "alerts")))
	})
}

func routeFacts(t *testing.T, d *running, series string) (facts []string) {
	fill := strings.NewReplacer("NAME", url.QueryEscape(series), "ID", d.eventsOf(series)[0].ID)
	testenv.Eventually(t, "the page to list the series", func() bool {
		return d.get("/readyz").Code == http.StatusOK && strings.Count(d.get("/api/series").Body.String(), `"seen":750`) == 2
	})
	for _, route := range []string{
		"/", "/healthz", "/readyz", "/metrics",
		"/api/series", "/api/series?q=STEADY&state=watching&offset=0&limit=1", "/api/series?state=x", "/api/series?limit=x", "/api/series?offset=x",
		"/api/window?series=NAME", "/api/window?series=x",
		"/api/alerts", "/api/alerts?q=steady&series=NAME&offset=0&limit=1", "/api/alerts?limit=x", "/api/alerts?offset=x",
		"/api/alerts/ID", "/api/alerts/x",
	} {
		reply := d.get(fill.Replace(route))
		kind, _, _ := strings.Cut(reply.Header().Get("Content-Type"), ";")
		facts = append(facts, fmt.Sprint(route, " answers ", reply.Code, " ", kind))
		if kind == "application/json" {
			facts = append(facts, JSONFacts(t, route, reply.Body.Bytes())...)
		}
	}
	return facts
}

var metricLabel = regexp.MustCompile(`(\w+)="`)

func metricFacts(page string) (facts []string) {
	for line := range strings.Lines(page) {
		if rest, ok := strings.CutPrefix(line, "# TYPE cpmon_"); ok {
			facts = append(facts, "cpmon_"+strings.TrimSpace(rest))
		} else if name, labels, ok := strings.Cut(line, "{"); ok && strings.HasPrefix(name, "cpmon_") {
			for _, label := range metricLabel.FindAllStringSubmatch(labels, -1) {
				facts = append(facts, name+" has the label "+label[1])
			}
		}
	}
	return facts
}

func influxFacts(t *testing.T, db *testenv.Influx, bucket string) (facts []string) {
	for _, measurement := range db.Query(t, bucket, "SHOW MEASUREMENTS") {
		name := fmt.Sprint(measurement["name"])
		var tags []string
		for _, row := range db.Query(t, bucket, "SHOW TAG KEYS FROM "+name) {
			tags = append(tags, fmt.Sprint(row["tagKey"]))
		}
		// A further tag is no mere addition: an event that is written again would not overwrite its old points.
		facts = append(facts, name+" has just the tags "+strings.Join(tags, ", "))
		for _, row := range db.Query(t, bucket, "SHOW FIELD KEYS FROM "+name) {
			facts = append(facts, fmt.Sprint(name, " field ", row["fieldKey"], " ", row["fieldType"]))
		}
	}
	for _, row := range db.Query(t, bucket, `SELECT "stage", "status" FROM cpmon_alert`) {
		facts = append(facts, fmt.Sprint("cpmon_alert stage ", row["stage"], " is ", row["status"]))
	}
	return facts
}

func notificationFacts(t *testing.T, posted map[string][]notification, produced []*kgo.Record) (facts []string) {
	delete(posted, "failing")
	for name, requests := range posted {
		first := requests[0]
		facts = append(facts, fmt.Sprint(name, " ", first.Method, " ", first.URL.Path, " ", first.Header.Get("Content-Type")))
		if first.Header.Get("Idempotency-Key") != "" {
			facts = append(facts, name+" header Idempotency-Key")
		}
		facts = append(facts, JSONFacts(t, name, first.body)...)
	}
	for _, record := range produced {
		facts = append(facts, "kafka key "+string(record.Key))
		for _, header := range record.Headers {
			facts = append(facts, "kafka header "+header.Key)
		}
		facts = append(facts, JSONFacts(t, "kafka", record.Value)...)
	}
	return facts
}
