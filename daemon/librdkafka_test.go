package daemon

import (
	"bytes"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cpmon/cpmon/internal/testenv"
)

// librdkafka's mock cluster is a second implementation of the protocol. Unlike
// kfake it refuses commits during a rebalance, and cannot be asked to create a topic.
func TestRebalanceOnLibrdkafka(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("kcat"); err != nil || testing.Short() {
		t.Skip("needs kcat, which is missing or left out by -short")
	}
	mock := exec.Command("kcat", "-P", "-b", "127.0.0.1:1", "-X", "test.mock.num.brokers=3", "-t", "keep")
	keepAlive, err := mock.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	defer keepAlive.Close()
	brokers, stop, err := testenv.StartServer(mock, filepath.Join(t.TempDir(), "log"), regexp.MustCompile(`replaced with (\S+)\s`))
	if err != nil {
		t.Fatal(err)
	}
	defer stop()

	g := staggeredGauges(20, 400, 1)
	send := func(from, to int, codec string) {
		var lines bytes.Buffer
		for _, record := range g.records(from, to) {
			fmt.Fprintf(&lines, "%s\t%s\n", record.Key, record.Value)
		}
		producer := exec.Command("kcat", "-P", "-b", brokers, "-t", inputTopic, "-K", "\t", "-X", "compression.codec="+codec)
		producer.Stdin = &lines
		if output, err := producer.CombinedOutput(); err != nil {
			t.Fatalf("kcat: %v\n%s", err, output)
		}
	}
	r := &rig{t: t, config: Config{
		Kafka: Kafka{Brokers: strings.Split(brokers, ","), Topics: []string{inputTopic}, SessionTimeout: 4 * time.Second},
		Rules: quickRules(), ShutdownTimeout: time.Minute,
	}}
	send(0, 150, "gzip")
	first := r.start()
	testenv.Eventually(t, "the first daemon to read", func() bool { return first.metric("cpmon_series") == 20 })
	second := r.start()
	for tick := 150; tick < 250; tick += 25 {
		send(tick, tick+25, "lz4")
		time.Sleep(300 * time.Millisecond)
	}
	testenv.Eventually(t, "the second daemon to take its share", func() bool { return second.metric("cpmon_series") > 0 })
	send(250, 300, "snappy")
	first.stop()
	send(300, 400, "zstd")

	want := spellEvents(g.undisturbed(t, r.config.Rules))
	got := func() []string { return slices.Compact(spellEvents(append(first.seen(), second.seen()...))) }
	testenv.Eventually(t, "all events", func() bool { return len(got()) >= len(want) && second.metric("cpmon_lag") == 0 })
	second.stop()
	wantSame(t, "events", got(), want)
}
