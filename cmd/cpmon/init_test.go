package main

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/cpmon/cpmon/daemon"
	"github.com/cpmon/cpmon/internal/testenv"
)

// producers spell a sample from its device, its value, and its time in milliseconds, RFC 3339 and Oslo.
var producers = []string{
	`{"timestamp":%[3]d,"values":[{"id":"%[1]s","v":%[2]s,"q":true,"t":%[3]d}]}`,
	`{"metrics":[{"name":"temp","value":%[2]s}],"time":"%[4]s","device":"%[1]s"}`,
	`{"Time":"%[5]s","ENERGY":{"Power":[%[2]s,3]}}`,
	`{"metric":"level","value":%[2]s}`,
	`%[2]s`,
	`[{"bn":"%[1]s:","bt":%[3]de-3,"n":"temp","v":%[2]s},{"n":"batt","v":3.6}]`,
	`[{"values":[%[2]s],"dstypes":["gauge"],"dsnames":["value"],"time":%[3]de-3,"host":"%[1]s","plugin":"p"}]`,
	`{"timestamp":"%[4]s","value":"%[2]s","name":"t","labels":{"__name__":"t","sensor":"%[1]s"}}`,
	`{"schema":{"type":"struct"},"payload":{"after":{"sensor_id":"%[1]s","at":%[3]d000,"level":%[2]s},"op":"c"}}`,
	`{"resourceMetrics":[{"scopeMetrics":[{"metrics":[{"name":"t","gauge":{"dataPoints":[` +
		`{"attributes":[{"key":"s","value":{"stringValue":"%[1]s"}}],"timeUnixNano":"%[3]d000000","asDouble":%[2]s}]}}]}]}]}`,
	`plant.%[1]s.temp %[2]s %[3]d`,
	`river,at=%[1]s flow=%[2]s %[3]d`,
}

// produce makes the keyed records of two devices, of which the first steps within the hour that
// Oslo's clocks repeat. A share of them are cut short, sent twice, swapped or without a value.
func produce(producer, topic string, faults float64, random *rand.Rand) (records []*kgo.Record) {
	oslo, _ := time.LoadLocation("Europe/Oslo")
	for tick := range 240 {
		at := time.Date(2025, 10, 25, 23, tick, 0, 0, time.UTC)
		for device, level := range []float64{20 + 6*float64(min(tick/130, 1)), 60} {
			name, value := "ab"[device:device+1], strconv.FormatFloat(level+0.5*random.NormFloat64(), 'f', 2, 64)
			if random.Float64() < faults {
				value = []string{"null", "NaN", "-999"}[random.IntN(3)]
			}
			text := fmt.Sprintf(producer, name, value, at.UnixMilli(), at.Format(time.RFC3339), at.In(oslo).Format(time.DateTime))
			if random.Float64() < faults {
				text = text[:1+random.IntN(len(text))]
			}
			records = append(records, &kgo.Record{Topic: topic, Partition: int32(device), Key: []byte(name), Value: []byte(text), Timestamp: at})
			if last := len(records) - 1; last >= 2 && random.Float64() < faults {
				records[last], records[last-2] = records[last-2], records[last]
			} else if random.Float64() < faults {
				records = append(records, new(*records[last]))
			}
		}
	}
	return records
}

// asKcat prints records as kcat -J does.
func asKcat(records []*kgo.Record) string {
	var lines strings.Builder
	for i, r := range records {
		payload, _ := json.Marshal(string(r.Value))
		fmt.Fprintf(&lines, `{"topic":%q,"partition":%d,"offset":%d,"tstype":"create","ts":%d,"key":%q,"payload":%s}`+"\n", r.Topic, r.Partition, i, r.Timestamp.UnixMilli(), r.Key, payload)
	}
	return lines.String()
}

func mustInvoke(t *testing.T, stdin string, args ...string) outcome {
	t.Helper()
	got := invoke(t, stdin, args...)
	if got.code != 0 {
		t.Fatalf("%v: %+v", args, got)
	}
	return got
}

func TestInitWritesAConfigThatFindsTheStep(t *testing.T) {
	for _, producer := range producers {
		file := asKcat(produce(producer, "in", 0, rand.New(rand.NewPCG(1, 2))))
		made := mustInvoke(t, file, "init", "--timezone", "Europe/Oslo", "-")
		config := scratchFile(t, "cpmon.toml", made.stdout)
		mustInvoke(t, "", "check", "-c", config)
		series, tau, _ := strings.Cut(settledIn(replayEvents(t, file, "-c", config, "--replicates", "20")), "@")
		if tau != "130" || !strings.Contains(made.stderr, "  "+series+"  (240 samples") || strings.Contains(made.stderr, "note:") {
			t.Errorf("%s gave %s@%s with\n%s%s", producer, series, tau, made.stdout, made.stderr)
		}
	}
}

// Whatever the producer and its faults, the config that init writes from a topic passes
// the check, and gives the same events in the daemon as in a replay of that topic.
func TestReplayGivesTheDaemonsEvents(t *testing.T) {
	broker := testenv.StartKafka(t)
	for i, producer := range producers {
		topic := "in" + strconv.Itoa(i)
		t.Run(topic, func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(uint64(i), 7))
			records := produce(producer, topic, 0.005+0.02*random.Float64(), random)
			if err := broker.CreateTopic(topic, 2, nil); err != nil {
				t.Fatal(err)
			}
			broker.Produce(t, records)
			text := mustInvoke(t, "", "init", "--broker", broker.Brokers[0], "--topic", topic, "--timezone", "Europe/Oslo").stdout
			text = strings.Replace(text, "[kafka]\n", fmt.Sprintf("[http]\nlisten = 'off'\n[state]\ncheckpoint_every = '50ms'\n[kafka]\ngroup = 'g%d'\n", i), 1)
			path := scratchFile(t, "cpmon.toml", text+"[[monitor]]\nreplicates = 20\nsilent_after = 'off'\n")
			mustInvoke(t, "", "check", "--connect", "-c", path)
			want := slices.Sorted(strings.Lines(mustInvoke(t, asKcat(records), "replay", "--json", "-c", path, "-").stdout))

			got := slices.Sorted(strings.Lines(runUntil(t, path, func() bool { return broker.Committed(t, "g"+strconv.Itoa(i), topic, 2) == int64(len(records)) })))
			if len(want) == 0 || !slices.Equal(got, want) {
				t.Errorf("%s\n%s\nthe daemon gave %.300q\nand replay %.300q", producer, text, got, want)
			}
		})
	}
}

// runUntil returns what a daemon prints before a condition holds.
func runUntil(t *testing.T, path string, done func() bool) string {
	config, err := daemon.LoadConfig(path)
	if err != nil {
		t.Fatal(err)
	}
	var events strings.Builder
	d, err := daemon.New(config, daemon.Options{Stdout: &events})
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(t.Context())
	result := make(chan error, 1)
	go func() { result <- d.Run(ctx) }()
	testenv.Eventually(t, "all offsets to be committed", done)
	if stop(); <-result != nil {
		t.Error("the daemon failed")
	}
	return events.String()
}

func TestInitAndCheckOnATopic(t *testing.T) {
	broker := testenv.StartKafka(t, kfake.SeedTopics(2, "in", "empty"))
	records := produce(producers[1], "in", 0, rand.New(rand.NewPCG(1, 2)))
	for i, record := range records {
		record.Key, record.Partition = nil, int32(i/3%2)
	}
	broker.Produce(t, records)
	config := func(messages string) string {
		return scratchFile(t, "c.toml", fmt.Sprintf("[kafka]\nbrokers = %q\ntopics = 'in'\n[messages]\n%s", broker.Brokers, messages))
	}
	for _, c := range []struct {
		args []string
		code int
		says string
	}{
		{[]string{"init", "--broker", broker.Brokers[0], "--topic", "in"}, 0, "\nrepartition = true\n"},
		{[]string{"init", "-c", config("")}, 0, "needs repartition = true in [kafka].\n\n[messages]"},
		{[]string{"init", "--broker", broker.Brokers[0], "--topic", "empty"}, exitFailure, "no messages yet"},
		{[]string{"init", "--broker", broker.Brokers[0], "--topic", "absent"}, exitFailure, "topic absent: no such topic"},
		{[]string{"init", "--topic", "in"}, exitMisuse, "--broker"},
		{[]string{"init", "--timezone", "Mars/Base", "-"}, exitMisuse, "--timezone"},
		{[]string{"init", scratchFile(t, "t.csv", "year,flow\n2001,1\n")}, exitFailure, "cpmon replay reads a table"},
		{[]string{"check", "--connect", "-c", config("")}, exitFailure, "nothing can be read"},
		{[]string{"check", "--connect", "-c", config("series_field = 'name'")}, exitFailure, `differ in "device"`},
		{[]string{"check", "--connect", "-c", config("series_field = 'device'\ntag_fields = 'site'")}, exitFailure, `messages.tag_fields: "site" matches nothing`},
		{[]string{"check", "--connect", "-c", config("series_field = 'device'\n[[monitor]]\nmatch = 'c*'")}, 0, `warning  the rule for "c*" matches none`},
		{[]string{"check", "-c", config("timezone = 'Local'\ntime_format = 'dd.MM.yyyy'")}, exitFailure, "the config has 2 faults"},
	} {
		if got := invoke(t, "", c.args...); got.code != c.code || !strings.Contains(got.stdout+got.stderr, c.says) {
			t.Errorf("%v: %+v", c.args, got)
		}
	}
}

func TestReplayReadsAsATableOnlyWhatIsNotForADaemon(t *testing.T) {
	file := twoGauges("", `{"when":%d,"a":%v,"b":%v}`)
	if got := invoke(t, file, "replay", "-c", scratchFile(t, "c.toml", "[[monitor]]\nmatch = 'a'\n"), "-"); got.code != 0 || !strings.Contains(got.stderr, "Read the JSON as a table") {
		t.Errorf("with rules alone: %+v", got)
	}
	if got := invoke(t, file, "replay", "-c", scratchFile(t, "c.toml", "[kafka]\nbrokers = '127.0.0.1:1'\ntopics = 'in'\n"), "-"); got.code != exitFailure || !strings.Contains(got.stderr, "cpmon init") {
		t.Errorf("with a daemon's config: %+v", got)
	}
}

func TestInitReadsIndentedMessagesAndKeepsNamesText(t *testing.T) {
	file := twoGauges("", "{\n  \"de\\\"v\\u001b${X}_id\": \"d\",\n  \"ts\": %d,\n  \"a\": %v,\n  \"b\\n[kafka]\": %v\n}")
	config := scratchFile(t, "c.toml", mustInvoke(t, file, "init", "-").stdout)
	if got := settledIn(replayEvents(t, file, "-c", config)); got != "d b\n[kafka]@150 d a@200" {
		t.Errorf("got %q", got)
	}
}
