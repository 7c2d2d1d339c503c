package sink

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/testenv"
)

// influx3 stands in for InfluxDB 3, which cannot be built as a Go tool. It reads
// tags, limits them and words its refusals as that server's source does.
type influx3 struct {
	// hosted takes an empty write, as the hosted kinds do, and has no /ping.
	hosted bool

	mu        sync.Mutex
	databases []string
	keys      map[string]bool
	points    []map[string]string
}

const influx3TagKeys = 256

func startInflux3(t *testing.T, server *influx3, bucket string) *influxRig {
	server.keys = map[string]bool{}
	listener := httptest.NewServer(server)
	t.Cleanup(listener.Close)
	r := &influxRig{watcher: newWatcher(), t: t, proxy: testenv.NewFaultProxy(t, listener.URL)}
	var err error
	if r.Influx, err = NewInflux(InfluxOptions{URL: r.proxy.URL, Bucket: bucket, Logger: r.logger, Observer: r.observer()}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.Close)
	return r
}

func (s *influx3) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch r.URL.Path {
	case "/ping":
		if !s.hosted {
			w.Header().Set("X-Influxdb-Version", "3.9.6")
		}
	case "/api/v3/configure/database":
		fmt.Fprintf(w, `[{"iox::database":"%s"}]`, strings.Join(s.databases, `"},{"iox::database":"`))
	default:
		s.databases = append(s.databases, r.URL.Query().Get("bucket"))
		body, _ := io.ReadAll(r.Body)
		if fault := s.write(string(body)); fault != "" {
			w.WriteHeader(http.StatusBadRequest)
			_ = json.NewEncoder(w).Encode(map[string]string{"code": "invalid", "message": "write buffer error: " + fault})
		}
	}
}

func (s *influx3) write(body string) (fault string) {
	if body == "" && !s.hosted {
		return "incoming write was empty"
	}
	keys, points := maps.Clone(s.keys), s.points
	for line := range strings.Lines(body) {
		words := []string{""} // the measurement, then keys and values in turn
		for i := 0; line[i] != ' '; i++ {
			if line[i] == ',' || line[i] == '=' && len(words)%2 == 0 {
				words = append(words, "")
				continue
			}
			if line[i] == '\\' && strings.Contains(`\, =`, line[i+1:i+2]) {
				i++
			}
			words[len(words)-1] += line[i : i+1]
		}
		if slices.ContainsFunc(words, func(word string) bool { return strings.HasSuffix(word, `\`) }) {
			return "line protocol parse failed: Measurements, tag keys and values, and field keys may not end with a backslash"
		}
		tags := map[string]string{}
		for pair := range slices.Chunk(words[1:], 2) {
			tags[pair[0]], keys[pair[0]] = pair[1], true
		}
		if points = append(points, tags); len(keys) > influx3TagKeys {
			return "line protocol parse failed: Update to schema would exceed number of tag columns per table limit of 256 columns"
		}
	}
	s.keys, s.points = keys, points
	return ""
}

func TestInflux3StoresNamesAsTheyAre(t *testing.T) {
	names := []string{`\\srv\share`, `river,station=Tyne\ Bridge flow`, `river,station=Perth\,WA flow`, `m,a=x\,b\=1 f`}
	random := rand.New(rand.NewPCG(3, 3))
	for range 300 {
		name := make([]byte, 1+random.IntN(6))
		for i := range name {
			name[i] = `a ,="\`[random.IntN(6)]
		}
		names = append(names, string(name)+".")
	}
	states := testStates(len(names))
	for i, name := range names {
		states[i].Series, states[i].Tags = name, []cpmon.Tag{{Key: `a\ b`, Value: name}}
	}
	states[0].Tags = nil
	for _, server := range []*influx3{{}, {hosted: true}} {
		r := startInflux3(t, server, "b")
		if server.hosted {
			r.writeStates(states)
		} else {
			r.writeStates(states[:1]) // misread without any complaint, unless the server is known by then
			r.writeStates(states[1:])
		}
		r.expect(t, len(names), 0)
		for i, point := range server.points {
			if point["series"] != names[i] || i > 0 && point[`a\ b`] != names[i] {
				t.Errorf("%q was stored as %q", names[i], point)
			}
		}
	}
}

func TestInfluxLosesNothingToARefusalThatIsNotThePoints(t *testing.T) {
	for _, c := range []struct {
		status int
		body   string
	}{
		{400, `{"code":"invalid","message":"write buffer error: error from wal: No space left on device (os error 28)"}`},
		{400, `{"code":"invalid","message":"write buffer error: catalog update error: object store error: \"unable to parse\""}`},
		{400, `{"error":"parsing failed for write_lp endpoint","data":{"error_message":"Update to schema would exceed number of tables limit of 2000 tables"}}`},
		{422, "words that no version has yet"},
	} {
		server := &influx3{}
		r := startInflux3(t, server, "b")
		r.proxy.Set(func(w http.ResponseWriter, request *http.Request, next http.Handler) {
			if request.ContentLength == 0 {
				next.ServeHTTP(w, request)
			} else {
				http.Error(w, c.body, c.status)
			}
		})
		wait := writeInBackground(t, r, testEvent("flow", "a", cpmon.Detected))
		expectText(t, r.awaitFailure(t, CauseServer), "the server's storage")
		r.proxy.Set(nil)
		wait()
		r.expect(t, eventPoints, 0)
		expectEqual(t, len(server.points), fmt.Sprint(eventPoints))
	}
}

func TestInfluxDropsWhatIsKnownToBeBad(t *testing.T) {
	for _, body := range []string{
		`{"error":"partial write of line protocol occurred","data":[{"original_line":"m","error_message":"No fields were provided"}]}`,
		`{"code":"invalid","message":"write buffer error: line protocol parse failed: invalid column type for column 'value'"}`,
		`{"code":"invalid","message":"unable to parse 'm message=\"x dropped=2 \"': bad timestamp"}`,
	} {
		r := startInflux3(t, &influx3{}, "b")
		r.proxy.Set(func(w http.ResponseWriter, request *http.Request, next http.Handler) {
			if request.ContentLength < 1000 {
				next.ServeHTTP(w, request)
				return
			}
			w.Header().Set("Content-Type", "application/json")
			w.WriteHeader(http.StatusBadRequest)
			fmt.Fprint(w, body)
		})
		states := testStates(2)
		states[0].Series = strings.Repeat("x", 1000)
		r.writeStates(states)
		r.expect(t, 1, 1)
	}
}

func TestInflux3KeepsPointsWhoseTagsHaveNoRoom(t *testing.T) {
	server := &influx3{}
	r := startInflux3(t, server, "b")
	states := testStates(influx3TagKeys + 10)
	for i := range states {
		states[i].Series, states[i].Tags = fmt.Sprint("s, ", i), []cpmon.Tag{{Key: fmt.Sprint("key=", i), Value: "x"}}
	}
	r.writeStates(states)
	r.expect(t, len(states), 0)
	expectEqual(t, []map[string]string{server.points[0], server.points[len(states)-1]}, "[map[key=0:x series:s, 0] map[series:s, 265]]")
	before := r.proxy.Requests()
	r.writeStates(states)
	expectEqual(t, r.proxy.Requests()-before, "1")
}

func TestCheckCreatesNoDatabaseOnInflux3(t *testing.T) {
	server := &influx3{databases: []string{"_internal", "cpmon"}}
	if err := startInflux3(t, server, "cpmon").Check(t.Context()); err != nil {
		t.Error(err)
	}
	if err := startInflux3(t, server, "cpmno").Check(t.Context()); !errors.Is(err, ErrNewDatabase) {
		t.Errorf("a misspelt database gave %v", err)
	}
	expectEqual(t, server.databases, "[_internal cpmon]")
}
