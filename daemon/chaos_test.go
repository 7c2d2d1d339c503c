//go:build unix

package daemon

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/testenv"
)

// chaos is three daemons, their three brokers and InfluxDB. Faults overlap: each is
// mended some rounds later, while others strike and data goes on arriving.
type chaos struct {
	*rig
	t                   *testing.T
	random              *rand.Rand
	program, configFile string
	// dataDir is the brokers', and compacted the ends of the state topic at its last compaction.
	dataDir   string
	compacted []int64
	db        *testenv.Influx
	proxy     *testenv.FaultProxy

	// healthy are the daemons that run, and influxDown is whether a fault holds InfluxDB.
	healthy    []*process
	influxDown bool
	round      int
	history    []string
	repairs    map[int][]func()
}

const chaosSessionTimeout, chaosBrokers = 1500 * time.Millisecond, 3

// testChaos runs at full size with CPMON_CHAOS set to a seed, and to a number of
// faults after a comma if that is not 300.
func testChaos(t *testing.T, program string, repartition bool) {
	g, rounds, seed := staggeredGauges(100, 600, 6), 12, uint64(1)
	if text := os.Getenv("CPMON_CHAOS"); text != "" {
		g, rounds = staggeredGauges(1000, 1500, 6), 300
		_, _ = fmt.Sscanf(text, "%d,%d", &seed, &rounds) // the second is optional
	}
	g.unkeyed = repartition
	dataDir := t.TempDir()
	g.step = 2 // wide curves, and alerts that stay open across faults
	c := &chaos{
		rig: newRig(t, g.partitions, kfake.DataDir(dataDir), kfake.NumBrokers(chaosBrokers)), t: t, dataDir: dataDir, program: program,
		random: rand.New(rand.NewPCG(seed, 0)), db: testenv.StartInflux(t), repairs: map[int][]func(){},
	}
	c.config.Kafka.Repartition = repartition
	bucket := c.db.CreateDatabase(t)
	c.proxy = testenv.NewFaultProxy(t, c.db.URL)
	hooks := startReceivers(t)
	c.configFile = writeFile(t, t.TempDir(), "c.toml", c.configText()+fmt.Sprintf(
		"session_timeout = %q\n[state]\ncheckpoint_every = \"200ms\"\n[influxdb]\nurl = %q\nbucket = %q\n[[monitor]]\nreplicates = 50\n",
		chaosSessionTimeout, c.proxy.URL, bucket)+hooks.configText())
	for range 3 {
		c.join()
	}

	defer c.explainFailure()

	type fault struct {
		name   string
		strike func() bool
	}
	faults := []fault{
		{"kill -9", c.kill}, {"pause", c.pause}, {"leave and join", c.leave}, {"kill -9", c.kill},
		{"broker restart", c.restartBroker}, {"broker frozen", c.freezeBroker}, {"state's tail cut", c.cutState},
		{"InfluxDB killed", c.killInflux}, {"InfluxDB's replies lost", c.loseReplies}, {"InfluxDB answers 400", c.refuseWrites},
	}
	var due []fault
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
		// Each round has one fault. Any that cannot strike now stays due.
		for i := 0; ; i++ {
			if i == len(due) {
				c.random.Shuffle(len(faults), func(i, j int) { faults[i], faults[j] = faults[j], faults[i] })
				due = append(due, faults...)
			}
			if due[i].strike() {
				struck[due[i].name]++
				c.history = append(c.history, due[i].name)
				total, due = total+1, slices.Delete(due, i, i+1)
				break
			}
		}
		time.Sleep(chaosSessionTimeout / 2)
		if c.round%3 == 2 {
			c.Compact()
			c.compacted = c.Ends(stateTopic)
		}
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
	c.waitForSamples(g.series * g.length)
	points := wantPoints(t, c.db, bucket, events)
	hooks.waitFor(c.rig, events)
	for ; len(c.healthy) > 0; c.healthy = c.healthy[1:] {
		c.healthy[0].terminate()
	}
	wantSame(t, "events of replay", spellEvents(c.replay(g)), spellEvents(events))
	t.Logf("%d faults %v; %d events, %d points equal to replay's", total, struck, len(events), points)
	if len(events) < g.series {
		t.Error("too few events to prove anything")
	}
}

func (c *chaos) waitForSamples(want int) {
	seen := 0
	defer func() { c.t.Logf("the series have seen %d samples of %d", seen, want) }()
	testenv.Eventually(c.t, "the series to have all their samples", func() bool {
		time.Sleep(200 * time.Millisecond)
		seen = 0
		for _, p := range c.healthy {
			for _, n := range p.seen() {
				seen += n
			}
		}
		return seen == want
	})
}

func (c *chaos) explainFailure() {
	if !c.t.Failed() {
		return
	}
	c.t.Logf("after %q: committed %v of %v; the group: %+v", c.history, c.Offsets(c.t, "cpmon", inputTopic, c.partitions), c.Ends(inputTopic), c.GroupInfo("cpmon"))
	for _, p := range c.healthy {
		c.t.Logf("process %d is healthy, and says: %s", p.command.Process.Pid, p.get("/readyz"))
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

// freezeBroker lasts beyond the session. Half the time others take over its partitions meanwhile.
func (c *chaos) freezeBroker() bool {
	c.Freeze(c.random.IntN(chaosBrokers))
	if c.random.IntN(2) == 0 {
		c.ShufflePartitionLeaders()
	}
	time.Sleep(chaosSessionTimeout + time.Duration(c.random.IntN(1500))*time.Millisecond)
	c.Thaw()
	return true
}

// cutState takes some of what is not yet compacted from each partition, and leaves the group's offsets.
func (c *chaos) cutState() (cut bool) {
	kept := c.Ends(stateTopic)
	for i, end := range kept {
		least := int64(1) // with nothing left, the series warm up anew
		if i < len(c.compacted) {
			least = max(least, c.compacted[i])
		}
		if kept[i] = least; end > least {
			kept[i], cut = least+c.random.Int64N(end-least)/2, true
		}
	}
	if cut {
		c.CutTail(c.t, c.dataDir, stateTopic, kept)
	}
	return cut
}

// refuseWrites answers as InfluxDB 3 does while its disk is full.
func (c *chaos) refuseWrites() bool {
	const body = `{"code":"invalid","message":"write buffer error: error from wal: No space left on device (os error 28)"}`
	return c.holdInflux(func() { c.proxy.Set(testenv.Refuse(http.StatusBadRequest, body)) }, func() { c.proxy.Set(nil) })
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
