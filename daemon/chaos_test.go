//go:build unix

package daemon

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/testenv"
)

// chaos is three daemons, their broker and InfluxDB. Faults overlap: each is
// mended some rounds later, while others strike and data goes on arriving.
type chaos struct {
	*rig
	t                   *testing.T
	random              *rand.Rand
	program, configFile string
	db                  *testenv.Influx
	proxy               *testenv.FaultProxy

	// healthy are the daemons that run, and influxDown is whether a fault holds InfluxDB.
	healthy    []*process
	influxDown bool
	round      int
	repairs    map[int][]func()
}

const chaosSessionTimeout = 1500 * time.Millisecond

// testChaos runs at full size with CPMON_CHAOS set to a seed.
func testChaos(t *testing.T, program string) {
	g, rounds, seed := staggeredGauges(100, 600, 6), 14, uint64(1)
	if text := os.Getenv("CPMON_CHAOS"); text != "" {
		g, rounds = staggeredGauges(1000, 1500, 6), 100
		seed, _ = strconv.ParseUint(text, 10, 64)
	}
	g.step = 2 // wide curves, and alerts that stay open across faults
	c := &chaos{
		rig: newRig(t, g.partitions, kfake.DataDir(t.TempDir())), t: t, program: program,
		random: rand.New(rand.NewPCG(seed, 0)), db: testenv.StartInflux(t), repairs: map[int][]func(){},
	}
	bucket := c.db.CreateDatabase(t)
	c.proxy = testenv.NewFaultProxy(t, c.db.URL)
	hooks := startReceivers(t)
	c.configFile = writeFile(t, t.TempDir(), "c.toml", c.configText()+fmt.Sprintf(
		"session_timeout = %q\n[state]\ncheckpoint_every = \"200ms\"\n[influxdb]\nurl = %q\nbucket = %q\n[[monitor]]\nreplicates = 50\n",
		chaosSessionTimeout, c.proxy.URL, bucket)+hooks.configText())
	for range 3 {
		c.join()
	}

	faults := []struct {
		name   string
		strike func() bool
	}{
		{"kill -9", c.kill}, {"pause", c.pause}, {"leave and join", c.leave}, {"kill -9", c.kill},
		{"broker restart", c.restartBroker}, {"InfluxDB killed", c.killInflux}, {"InfluxDB's replies lost", c.loseReplies},
	}
	struck, total := map[string]int{}, 0
	for ; c.round < rounds || len(c.repairs) > 0; c.round++ {
		for _, repair := range c.repairs[c.round] {
			repair()
		}
		delete(c.repairs, c.round)
		if c.round >= rounds {
			continue
		}
		c.send(g.records(g.length*c.round/rounds, g.length*(c.round+1)/rounds))
		time.Sleep(time.Duration(c.random.IntN(60)) * time.Millisecond) // to strike in mid-work
		if c.round%len(faults) == 0 {
			c.random.Shuffle(len(faults), func(i, j int) { faults[i], faults[j] = faults[j], faults[i] })
		}
		if fault := faults[c.round%len(faults)]; fault.strike() {
			struck[fault.name]++
			total++
		}
		time.Sleep(chaosSessionTimeout / 2)
		c.Compact()
		// Without this, faults could keep the daemons from doing anything until the end.
		if c.round%5 == 4 && !c.influxDown && len(c.healthy) > 0 {
			c.waitForCommit()
		}
	}
	c.waitForCommit()
	// The points also draw on an event's evidence, which the library gives and replay's JSON does not.
	rules, _, err := LoadMonitoring(c.configFile)
	if err != nil {
		t.Fatal(err)
	}
	events := g.undisturbed(t, rules)
	hooks.waitFor(c.rig, events)
	for _, p := range c.healthy {
		p.terminate()
	}
	wantSame(t, "events of replay", spellEvents(c.replay(g)), spellEvents(events))
	t.Logf("%d faults %v; %d events, %d points equal to replay's", total, struck, len(events), wantPoints(t, c.db, bucket, events))
	if total < rounds*2/3 || len(events) < g.series {
		t.Error("too few faults or events to prove anything")
	}
}

func (c *chaos) after(rounds int, repair func()) {
	c.repairs[c.round+rounds] = append(c.repairs[c.round+rounds], repair)
}

func (c *chaos) join() { c.healthy = append(c.healthy, startProcess(c.t, c.program, c.configFile)) }

func (c *chaos) hit(harm func(*process)) bool {
	if len(c.healthy) == 0 {
		return false
	}
	i := c.random.IntN(len(c.healthy))
	victim := c.healthy[i]
	c.healthy = slices.Delete(c.healthy, i, i+1)
	harm(victim)
	return true
}

func (c *chaos) kill() bool {
	return c.hit(func(p *process) {
		p.signal(syscall.SIGKILL)
		c.after(1+c.random.IntN(2), c.join)
	})
}

func (c *chaos) leave() bool {
	return c.hit(func(p *process) {
		p.terminate()
		c.after(1+c.random.IntN(2), c.join)
	})
}

// pause lasts beyond the session, so that the daemon wakes as a former owner.
func (c *chaos) pause() bool {
	return c.hit(func(p *process) {
		p.signal(syscall.SIGSTOP)
		c.after(3+c.random.IntN(4), func() {
			p.signal(syscall.SIGCONT)
			c.healthy = append(c.healthy, p)
		})
	})
}

func (c *chaos) restartBroker() bool {
	c.Stop()
	time.Sleep(time.Duration(c.random.IntN(500)) * time.Millisecond)
	c.Start(c.t)
	return true
}

func (c *chaos) killInflux() bool { return c.holdInflux(c.db.Stop, func() { c.db.Start(c.t) }) }

func (c *chaos) loseReplies() bool {
	return c.holdInflux(func() { c.proxy.Set(testenv.LoseReply) }, func() { c.proxy.Set(nil) })
}

func (c *chaos) holdInflux(harm, repair func()) bool {
	if c.influxDown {
		return false
	}
	harm()
	c.influxDown = true
	c.after(1+c.random.IntN(2), func() { repair(); c.influxDown = false })
	return true
}

// replay gives the events of `cpmon replay` on the very same messages.
func (c *chaos) replay(g gauges) []cpmon.Event {
	var lines, problems strings.Builder
	for tick := range g.length {
		for _, record := range g.records(tick, tick+1) {
			lines.WriteString(string(record.Value) + "\n")
		}
	}
	command := exec.Command(c.program, "replay", "--json", "-c", c.configFile, writeFile(c.t, c.t.TempDir(), "messages.lp", lines.String()))
	command.Stderr = &problems
	output, err := command.Output()
	if err != nil {
		c.t.Fatalf("replay: %v\n%s", err, &problems)
	}
	var events []cpmon.Event
	for line := range bytes.Lines(output) {
		var event cpmon.Event
		if err := json.Unmarshal(line, &event); err != nil {
			c.t.Fatal(err)
		}
		events = append(events, event)
	}
	return events
}
