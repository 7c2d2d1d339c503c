package stream

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/cpmon/cpmon/internal/detect"
	"github.com/cpmon/cpmon/internal/sim"
)

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 12)) }

func defaults() *Config {
	return &Config{Window: 512, BudgetSamples: 1_000_000, Watched: AllKinds, Workspace: new(Workspace)}
}

// since is an amount from one index on, and 0 before it.
func since(tau, i int, amount float64) float64 {
	if i >= tau {
		return amount
	}
	return 0
}

// alert is the last finding on a change, and the number of samples seen at its first.
type alert struct {
	Finding
	alarm int
}

func (a alert) String() string {
	return fmt.Sprintf("\n\tkind %d %s at %d, alarm at %d, stage %d: %.4g to %.4g", a.Kind, a.Of, a.Tau, a.alarm, a.Stage, a.Before, a.After)
}

// watch feeds evenly spaced values, from midnight before a Monday.
func watch(config *Config, spacing time.Duration, n int, value func(i int) float64) []alert {
	return watchAt(config, n, func(i int) (time.Duration, float64) { return time.Duration(i) * spacing, value(i) })
}

func watchAt(config *Config, n int, sample func(i int) (time.Duration, float64)) (alerts []alert) {
	s := New(config)
	for i := range n {
		elapsed, value := sample(i)
		for _, f := range s.Add(sim.Epoch.Add(elapsed).UnixNano(), value) {
			if len(alerts) == 0 || alerts[len(alerts)-1].Stage != detect.Open {
				alerts = append(alerts, alert{alarm: i + 1})
			}
			alerts[len(alerts)-1].Finding = f
		}
	}
	return alerts
}

// after drops the alerts that were raised while a habit was being learnt.
func after(learning int, alerts []alert) []alert {
	for len(alerts) > 0 && alerts[0].alarm <= learning {
		alerts = alerts[1:]
	}
	return alerts
}

func requireNone(t *testing.T, alerts []alert) {
	t.Helper()
	if len(alerts) > 0 {
		t.Fatalf("want no alert, and got:%v", alerts)
	}
}

// requireOne wants one alert, settled, of a kind and near tau.
func requireOne(t *testing.T, alerts []alert, kind Kind, tau, within int) alert {
	t.Helper()
	if len(alerts) != 1 || alerts[0].Kind != kind || alerts[0].Stage != detect.Settled || alerts[0].Tau < tau-within || alerts[0].Tau > tau+within {
		t.Fatalf("want one settled alert of kind %d at %d ± %d, and got:%v", kind, tau, within, alerts)
	}
	return alerts[0]
}

func requireNear(t *testing.T, what string, got, want, within float64) {
	t.Helper()
	if !(math.Abs(got-want) <= within) {
		t.Errorf("%s is %g, want %g ± %g", what, got, want, within)
	}
}

// eachSeed runs a test on a few series.
func eachSeed(t *testing.T, test func(*testing.T, *rand.Rand)) {
	for seed := range uint64(3) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { test(t, seeded(seed)) })
	}
}
