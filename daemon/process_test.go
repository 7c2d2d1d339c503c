//go:build unix

package daemon

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/cpmon/cpmon/internal/testenv"
)

func buildCommand(t testing.TB) string {
	t.Helper()
	if testing.Short() {
		t.Skip("builds the command, which -short leaves out")
	}
	program := filepath.Join(t.TempDir(), "cpmon")
	if output, err := exec.Command("go", "build", "-buildvcs=false", "-o", program, "../cmd/cpmon").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return program
}

// process is `cpmon run`, with stdout and stderr in one file.
type process struct {
	t       testing.TB
	command *exec.Cmd
	logFile string
	url     string
	kill    func()
}

func startProcess(t testing.TB, program, configFile string, environment ...string) *process {
	t.Helper()
	dir := t.TempDir()
	p := &process{t: t, command: exec.Command(program, "run", "-c", configFile), logFile: filepath.Join(dir, "log")}
	p.command.Dir, p.command.Env = dir, append(os.Environ(), environment...)
	var err error
	if p.url, p.kill, err = testenv.StartServer(p.command, p.logFile, regexp.MustCompile(`"url": "(\S+)"`)); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if p.kill(); t.Failed() {
			text := regexp.MustCompile(`(?m)^(\{|.*\talert ).*\n`).ReplaceAllString(p.output(), "")
			t.Logf("process %d, the end of its log without alerts:\n%s", p.command.Process.Pid, text[max(len(text)-4000, 0):])
		}
	})
	return p
}

func (p *process) output() string {
	text, _ := os.ReadFile(p.logFile)
	return string(text)
}

func (p *process) metric(prefix string) float64 {
	p.t.Helper()
	return sumMetrics(p.get("/metrics"), prefix)
}

func (p *process) get(path string) string {
	p.t.Helper()
	client := http.Client{Transport: &http.Transport{DisableKeepAlives: true, DisableCompression: true}}
	reply, err := client.Get(p.url + path)
	if err != nil {
		p.t.Fatal(err)
	}
	defer reply.Body.Close()
	page, _ := io.ReadAll(reply.Body)
	return string(page)
}

// seen gives the number of samples of each series that the daemon holds.
func (p *process) seen() (seen []int) {
	p.t.Helper()
	for {
		var page struct{ Series []struct{ Seen int } }
		if err := json.Unmarshal([]byte(p.get(fmt.Sprint("/api/series?offset=", len(seen)))), &page); err != nil || len(page.Series) == 0 {
			return seen
		}
		for _, s := range page.Series {
			seen = append(seen, s.Seen)
		}
	}
}

func (p *process) signal(signal syscall.Signal) {
	p.t.Helper()
	if err := p.command.Process.Signal(signal); err != nil {
		p.t.Fatalf("the daemon has died: %v", err)
	}
}

func (p *process) waitForOutput(text string) {
	p.t.Helper()
	testenv.Eventually(p.t, text, func() bool { return strings.Contains(p.output(), text) })
}

func (p *process) terminate() {
	p.t.Helper()
	p.signal(syscall.SIGTERM)
	testenv.Eventually(p.t, "the daemon to exit", func() bool { return p.command.Process.Signal(syscall.Signal(0)) != nil })
	if p.kill(); !p.command.ProcessState.Success() {
		p.t.Fatalf("after SIGTERM: %v", p.command.ProcessState)
	}
}

// configText leaves the [kafka] section open for more keys.
func (r *rig) configText() string {
	text := fmt.Sprintf("shutdown_timeout = \"1s\"\n[http]\nlisten = \"127.0.0.1:0\"\n[kafka]\nbrokers = %q\ntopics = %q\n", strings.Join(r.Brokers, ","), inputTopic)
	if r.config.Kafka.Repartition {
		text += "repartition = true\n"
	}
	return text
}

func TestProcesses(t *testing.T) {
	t.Parallel()
	program := buildCommand(t)
	t.Run("signals", func(t *testing.T) { t.Parallel(); testSignals(t, program) })
	t.Run("notifications", func(t *testing.T) { t.Parallel(); testNotificationsSurviveAKill(t, program) })
	t.Run("chaos", func(t *testing.T) { t.Parallel(); testChaos(t, program, false) })
	t.Run("repartitioned", func(t *testing.T) { t.Parallel(); testChaos(t, program, true) })
	t.Run("upgrade", func(t *testing.T) { t.Parallel(); testRollingUpgrade(t, program) })
}

func testSignals(t *testing.T, program string) {
	r, g, dir := newRig(t, 1), gauges{series: 2, length: 300, partitions: 1, stepAt: func(int) int { return 200 }}, t.TempDir()
	path := writeFile(t, dir, "c.toml", r.configText())
	p := startProcess(t, program, path)
	r.send(g.records(0, 195))
	r.waitForCommit()

	writeFile(t, dir, "c.toml", "[[monitor]]\nmatch = \"*=s0 *\"\nignore = true\n")
	p.signal(syscall.SIGHUP)
	p.waitForOutput("reloaded the monitor rules")
	writeFile(t, dir, "c.toml", "[[monitor]]\nignore = true\nwindow = \"wide\"\n")
	p.signal(syscall.SIGHUP)
	p.waitForOutput("c.toml:3: monitor[1].window")

	r.send(g.records(195, 300))
	p.waitForOutput(`"series":"river,station=s1 flow","tags":[{"key":"station","value":"s1"}],"status":"settled"`)
	r.waitForCommit()
	if p.terminate(); strings.Contains(p.output(), "station=s0") {
		t.Error("an ignored series raised an alert")
	}
}
