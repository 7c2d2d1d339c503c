package daemon

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/cpmon/cpmon"
)

const methodRules = `
[[monitor]]
match = "api errors"
model = "poisson"
test = "score-bridge"
replicates = 50
[[monitor]]
match = "defects"
trials_field = "parts"
replicates = 50
[[monitor]]
match = "valve *"
fields = ["x", "y"]
replicates = 50
[[monitor]]
match = "boiler *"
covariates = "load"
replicates = 50
`

// methodMessages gives a tick's message for each of methodRules, and the samples in them.
func methodMessages(tick int, changed float64) (messages []string, samples []cpmon.Sample) {
	random, second := rand.New(rand.NewPCG(7, uint64(tick))), gaugeEpoch+tick
	count := func(trials int, chance float64) (n float64) {
		for range trials {
			if random.Float64() < chance {
				n++
			}
		}
		return n
	}
	add := func(series, message string, fields ...cpmon.Field) {
		messages = append(messages, fmt.Sprintf(message, second, fields[0].Value, fields[len(fields)-1].Value))
		samples = append(samples, cpmon.Sample{Series: series, Time: time.Unix(int64(second), 0), Value: fields[0].Value, Fields: fields})
	}
	add("api errors", "api errors=%[2]g %[1]d", cpmon.Field{Name: "errors", Value: count(500, 0.006+0.03*changed)})
	parts := 50 + random.IntN(100)
	add("defects", `{"series":"defects","time":%d,"value":%g,"parts":%g}`,
		cpmon.Field{Name: "value", Value: count(parts, 0.1+0.3*changed)}, cpmon.Field{Name: "parts", Value: float64(parts)})
	// Only the group's second field moves.
	add("valve x", `{"name":"valve","timestamp":%d,"fields":{"x":%g,"y":%g}}`,
		cpmon.Field{Name: "x", Value: random.NormFloat64()}, cpmon.Field{Name: "y", Value: random.NormFloat64() + 6*changed})
	// The load hides the step from a monitor that does not know of it.
	load := 100 * random.NormFloat64()
	add("boiler heat", "boiler heat=%[2]g,load=%[3]g %[1]d",
		cpmon.Field{Name: "heat", Value: 2*load + random.NormFloat64() + 6*changed}, cpmon.Field{Name: "load", Value: load})
	return messages, samples
}

func TestModelsTrialsGroupsAndCovariatesAcrossRestarts(t *testing.T) {
	t.Parallel()
	const length, step, perRun = 450, 295, 150
	r := newRig(t, 1)
	rules, _, err := LoadMonitoring(writeFile(t, t.TempDir(), "c.toml", methodRules))
	if err != nil {
		t.Fatal(err)
	}
	r.config.Rules = rules
	monitor, _ := cpmon.NewMonitor(rules...)
	var got, want []cpmon.Event
	for from := 0; from < length; from += perRun {
		messages := []string{"api errors=-1", `{"series":"defects","value":9,"parts":3}`, "boiler heat=1", "valve x=1,y=NaN"}
		for tick := from; tick < from+perRun; tick++ {
			texts, samples := methodMessages(tick, float64(min(tick/step, 1)))
			messages = append(messages, texts...)
			for _, sample := range samples {
				events, err := monitor.Add(sample)
				if err != nil {
					t.Fatal(err)
				}
				want = append(want, events...)
			}
		}
		r.sendText(0, "key", messages...)
		d := r.start()
		r.waitForCommit()
		d.stop()
		got = append(got, d.seen()...)
		d.wantMetrics(map[string]float64{
			"cpmon_samples_total": 4 * perRun, `cpmon_dropped_total{reason="outside_model"}`: 2,
			`cpmon_dropped_total{reason="missing_field"}`: 1, `cpmon_dropped_total{reason="not_finite"}`: 1,
		})
	}
	wantSame(t, "events", spellEvents(got), spellEvents(want))
	var found []string
	for _, e := range got {
		if e.Status == cpmon.Settled && e.Tau > step-3 && e.Tau < step+3 {
			found = append(found, e.Series+" by "+e.Curve.Method)
		}
	}
	slices.Sort(found)
	wantSame(t, "changes", found, []string{"api errors by method-b", "boiler heat by method-b", "defects by method-b", "valve x by method-b"})
}
