package cpmon_test

import (
	"bytes"
	"encoding/json"
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"github.com/cpmon/cpmon"
)

func pick[T any](rng *rand.Rand, among ...T) T { return among[rng.IntN(len(among))] }

func randomSettings(rng *rand.Rand, spacing time.Duration) cpmon.Settings {
	s := cpmon.Settings{Window: pick(rng, 64, 65, 71, 100, 250, 512, 512), SilentAfter: -1}
	s.Replicates, s.Independent, s.FalseAlarmEvery.Samples = 20, rng.IntN(10) == 0, pick(rng, 0, 0, 1000, 10_000)
	if rng.IntN(5) == 0 {
		s.Season = pick(rng, cpmon.Span{Samples: pick(rng, 2, 24, 700)}, cpmon.Span{Duration: spacing * pick[time.Duration](rng, 3, 24, 100)})
	}
	if rng.IntN(4) == 0 {
		s.Direction, s.Transform = pick(rng, "", "up"), pick(rng, "", "", "rate", "angle")
		s.Tests = pick(rng, nil, []string{"m", "score-bridge"}, []string{"loglik-bridge"})
	}
	return s
}

// erraticGauge has every kind of change and fault, one after another.
type erraticGauge struct {
	rng                                    *rand.Rand
	now                                    time.Time
	spacing                                time.Duration
	level, sd, slope, swing, memory, grain float64
	noise, value, blip                     float64
	frozenFor, blipFor                     int
	// extreme allows values near the limits of a float, and leaps of the clock.
	extreme bool
}

func (g *erraticGauge) change() {
	switch rng := g.rng; rng.IntN(10) {
	case 0, 1:
		g.level += rng.NormFloat64() * pick(rng, 2.0, 10, 100)
	case 2:
		g.sd = pick(rng, 0, 0.1, 1, 5, 30)
	case 3:
		g.slope = pick(rng, 0, 0, 0.02, -0.1, 1)
	case 4:
		g.swing = pick(rng, 0.0, 5, 50)
	case 5:
		g.frozenFor = pick(rng, 5, 20, 100, 700)
	case 6, 7:
		if g.blipFor, g.blip = pick(rng, 1, 4, 9, 17, 20, 70), pick(rng, -9999, 40, 1e6); g.extreme {
			g.blip = pick(rng, -1e300, math.MaxFloat64, 1e40)
		}
	case 8:
		g.now = g.now.Add(g.spacing * pick[time.Duration](rng, 3, 10, 1000))
	case 9:
		if g.extreme {
			g.level, g.sd = pick(rng, 1e300, -1e100, 0), pick(rng, 0, 1, 1e299, 1e99, 1e-300)
			g.now = g.now.Add(g.spacing * pick[time.Duration](rng, 0, 0, -30, 3000, -3000))
		}
	}
}

func (g *erraticGauge) next() (time.Time, float64) {
	g.now, g.level, g.noise = g.now.Add(g.spacing), g.level+g.slope, g.memory*g.noise+g.rng.NormFloat64()
	switch {
	case g.frozenFor > 0:
		g.frozenFor--
	case g.blipFor > 0:
		g.blipFor, g.value = g.blipFor-1, g.blip
	default:
		if g.value = g.level + g.sd*g.noise + g.swing*math.Sin(2*math.Pi*float64(g.now.Unix()%86400)/86400); g.grain > 0 {
			g.value = g.grain * math.Round(g.value/g.grain)
		}
	}
	return g.now, g.value
}

func TestErraticSeriesRestoreExactly(t *testing.T) {
	for seed := range uint64(100) {
		t.Run(strconv.FormatUint(seed, 10), func(t *testing.T) {
			rng := seeded(seed)
			g := erraticGauge{
				rng: rng, now: minute(0), spacing: pick(rng, time.Second, time.Minute, 15*time.Minute, time.Hour, 24*time.Hour),
				level: pick(rng, 0, 100, 1e9), sd: pick(rng, 0, 1, 1, 1e-3), swing: pick(rng, 0.0, 0, 5, 50),
				memory: pick(rng, 0, 0, 0.7, 0.98, 1), grain: pick(rng, 0.0, 0, 0, 1, 5), extreme: rng.IntN(4) == 0,
			}
			requireExactRestores(t, &g, randomSettings(rng, g.spacing), pick(rng, 30, 100, 400))
		})
	}
}

// requireExactRestores feeds a series and its twin, which is restored from a snapshot now and then.
func requireExactRestores(t *testing.T, g *erraticGauge, settings cpmon.Settings, changeEvery int) {
	restorer := monitorFor(t, settings)
	series, twin := monitorFor(t, settings).Series("a", nil), restorer.Series("a", nil)
	var open string
	for i := range 2000 {
		if g.rng.IntN(changeEvery) == 0 {
			g.change()
		}
		if g.rng.IntN(40) == 0 {
			snapshot := twin.AppendSnapshot(nil)
			if !bytes.Equal(snapshot, series.AppendSnapshot(nil)) {
				t.Fatalf("the snapshots differ at sample %d", i)
			}
			var err error
			if twin, err = restorer.Restore(snapshot); err != nil {
				t.Fatalf("at sample %d: %v", i, err)
			}
		}
		at, value := g.next()
		want, refused := series.Add(at, value, nil)
		got, twinRefused := twin.Add(at, value, nil)
		if len(got) != len(want) || (refused == nil) != (twinRefused == nil) {
			t.Fatalf("sample %d gives %d events and %v, and %d and %v after restores", i, len(want), refused, len(got), twinRefused)
		}
		for k := range want {
			e := want[k].Event()
			text, err := json.Marshal(e)
			if twinText, _ := json.Marshal(got[k].Event()); err != nil || !bytes.Equal(text, twinText) {
				t.Fatalf("sample %d gives %s (%v), and after restores %s", i, text, err, twinText)
			}
			switch {
			case e.Status == cpmon.Detected && open == "":
				open = e.ID
			case e.Status != cpmon.Detected && open == e.ID:
				open = ""
			default:
				t.Fatalf("alert %s is %s while %q is open", e.ID, e.Status, open)
			}
		}
	}
}
