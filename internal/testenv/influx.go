package testenv

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

// Influx is a real InfluxDB 1.8 on loopback.
type Influx struct {
	URL string
	// Token is "user:password", for the queries of a test that turns on authentication.
	Token string

	program, dir string
	env          []string
	databases    atomic.Int64
	stop         func()
}

const influxConfig = `
reporting-disabled = true
bind-address = "127.0.0.1:0"
[meta]
dir = '%[1]s/meta'
[data]
dir = '%[1]s/data'
wal-dir = '%[1]s/wal'
query-log-enabled = false
[monitor]
store-enabled = false
[http]
bind-address = "%[2]s"
log-enabled = false
[logging]
format = "logfmt"
`

// StartInflux starts influxd until the test ends, and skips the test under -short.
// The first call on a machine builds it, which takes minutes. Settings are given
// as its environment, such as "INFLUXDB_HTTP_AUTH_ENABLED=true".
func StartInflux(t testing.TB, settings ...string) *Influx {
	t.Helper()
	if testing.Short() {
		t.Skip("needs influxd, which -short leaves out")
	}
	program, err := buildInfluxd()
	if err != nil {
		t.Fatalf("building influxd: %v", err)
	}
	db := &Influx{program: program, dir: t.TempDir(), env: settings}
	t.Cleanup(db.Stop)
	db.Start(t)
	return db
}

func buildInfluxd() (string, error) {
	goMod, err := goOutput("", "env", "GOMOD")
	if err != nil {
		return "", err
	}
	module := filepath.Join(filepath.Dir(goMod), "tools", "influxd")
	// Test packages run side by side, and would each build it.
	unlock, err := lockDirectory(module)
	if err != nil {
		return "", err
	}
	defer unlock()
	program, err := goOutput(module, "tool", "-n", "influxd")
	if _, missing := os.Stat(program); err == nil && missing != nil {
		// The run that builds a tool may name a temporary copy; the next names the cached one.
		return goOutput(module, "tool", "-n", "influxd")
	}
	return program, err
}

func goOutput(dir string, args ...string) (string, error) {
	var problems strings.Builder
	command := exec.Command("go", args...)
	command.Dir, command.Stderr = dir, &problems
	output, err := command.Output()
	if err != nil {
		return "", fmt.Errorf("go %s: %w\n%s", strings.Join(args, " "), err, problems.String())
	}
	return strings.TrimSpace(string(output)), nil
}

// Start brings the server back after Stop, with the same address and data.
func (db *Influx) Start(t testing.TB) {
	t.Helper()
	address := "127.0.0.1:0"
	if db.URL != "" {
		address = strings.TrimPrefix(db.URL, "http://")
	}
	config := filepath.Join(db.dir, "influxdb.conf")
	if err := os.WriteFile(config, fmt.Appendf(nil, influxConfig, db.dir, address), 0o600); err != nil {
		t.Fatal(err)
	}
	listening := regexp.MustCompile(`msg="Listening on HTTP".* addr=(\S+) `)
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(200 * time.Millisecond) {
		command := exec.Command(db.program, "run", "-config", config)
		command.Env = append([]string{"HOME=" + db.dir}, db.env...)
		address, stop, err := StartServer(command, filepath.Join(db.dir, "log"), listening)
		if err == nil {
			db.URL, db.stop = "http://"+address, stop
			return
		}
		// Some outgoing connection may hold the port for a moment.
		if !strings.Contains(err.Error(), "address already in use") || time.Now().After(deadline) {
			t.Fatal(err)
		}
	}
}

// Stop kills the server.
func (db *Influx) Stop() {
	if db.stop != nil {
		db.stop()
		db.stop = nil
	}
}

// StartServer runs a command until its output, kept in logFile, matches listening.
// It returns the pattern's first group, and a function that kills the process.
func StartServer(command *exec.Cmd, logFile string, listening *regexp.Regexp) (address string, stop func(), err error) {
	log, err := os.Create(logFile)
	if err != nil {
		return "", nil, err
	}
	defer log.Close()
	command.Stdout, command.Stderr = log, log
	dieWithParent(command)
	if err := command.Start(); err != nil {
		return "", nil, err
	}
	exited := make(chan struct{})
	go func() {
		_ = command.Wait() // the log tells why
		close(exited)
	}()
	stop = func() {
		_ = command.Process.Kill() // fails only if it has ended
		<-exited
	}
	for timeout := time.After(2 * time.Minute); ; {
		select {
		case <-time.After(20 * time.Millisecond):
			output, _ := os.ReadFile(logFile)
			if match := listening.FindSubmatch(output); match != nil {
				return string(match[1]), stop, nil
			}
			continue
		case <-exited:
		case <-timeout:
		}
		stop()
		output, _ := os.ReadFile(logFile)
		return "", nil, fmt.Errorf("%s did not start:\n%s", filepath.Base(command.Path), output)
	}
}

// CreateDatabase makes an empty database, and returns its name, which is also its bucket's.
func (db *Influx) CreateDatabase(t testing.TB) string {
	t.Helper()
	name := fmt.Sprintf("test%d", db.databases.Add(1))
	// With the default shards of a week, a yearly record would open one for each point.
	db.Query(t, "", "CREATE DATABASE "+name+" WITH SHARD DURATION 5200w")
	return name
}

// Row is a row of a query's result, with its group's tags. "time" is a
// time.Time, numbers are float64, and null columns are left out.
type Row map[string]any

// Query runs InfluxQL, and fails the test if the server refuses it.
func (db *Influx) Query(t testing.TB, database, query string) []Row {
	t.Helper()
	rows, err := db.query(database, query)
	if err != nil {
		t.Fatalf("%s: %v", query, err)
	}
	return rows
}

type influxReply struct {
	Error   string
	Results []struct {
		Error  string
		Series []struct {
			Tags    map[string]string
			Columns []string
			Values  [][]any
		}
	}
}

func (db *Influx) query(database, query string) ([]Row, error) {
	request, err := http.NewRequest(http.MethodPost, db.URL+"/query", strings.NewReader(url.Values{"db": {database}, "q": {query}}.Encode()))
	if err != nil {
		return nil, err
	}
	request.Close = true // an idle connection would look like a leaked goroutine
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	if db.Token != "" {
		request.Header.Set("Authorization", "Token "+db.Token)
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	var reply influxReply
	if err := json.NewDecoder(response.Body).Decode(&reply); err != nil {
		return nil, err
	}
	return reply.rows()
}

func (reply *influxReply) rows() ([]Row, error) {
	if reply.Error != "" {
		return nil, errors.New(reply.Error)
	}
	var rows []Row
	for _, result := range reply.Results {
		if result.Error != "" {
			return nil, errors.New(result.Error)
		}
		for _, series := range result.Series {
			for _, values := range series.Values {
				row := Row{}
				for key, value := range series.Tags {
					row[key] = value
				}
				for i, value := range values {
					if value != nil {
						row[series.Columns[i]] = value
					}
				}
				if text, ok := row["time"].(string); ok {
					when, err := time.Parse(time.RFC3339Nano, text)
					if err != nil {
						return nil, err
					}
					row["time"] = when
				}
				rows = append(rows, row)
			}
		}
	}
	return rows, nil
}
