package cpmon

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/cpmon/cpmon/internal/sim"
)

// faultyGauge is read every half hour. Its daily swing collapses after 3,000
// readings, and it sticks from 5,000 to 5,400.
func faultyGauge(start time.Time) Record {
	rng := rand.New(rand.NewPCG(5, 6))
	r := Record{Name: "oxygen", Values: sim.AR1(0.9, sim.Normal).Times(0.05).Values(rng, 5800)}
	for i := range r.Values {
		r.Times = append(r.Times, start.Add(time.Duration(i)*30*time.Minute))
		r.Values[i] += 8 + (4-3*stepFrom(3000, i))*math.Sin(2*math.Pi*float64(i)/48)
		if i >= 5000 && i < 5400 {
			r.Values[i] = r.Values[4999]
		}
	}
	return r
}

func stepFrom(tau, i int) float64 { return float64(min(1, i/tau)) }

func changeNear(changes []Change, focus string, tau, within int) int {
	return slices.IndexFunc(changes, func(c Change) bool { return c.Focus == focus && max(c.Tau-tau, tau-c.Tau) <= within })
}

func TestAnalyzeReportsWhatTheMonitorSettles(t *testing.T) {
	r := faultyGauge(sim.Epoch)
	found := mustAnalyze(t, r, Options{Method: Method{Replicates: 50}}).Changes
	if changeNear(found, "stuck", 5000, 1) < 0 || changeNear(found, "swing", 3000, 96) < 0 || len(found) > 4 {
		t.Errorf("want a lost swing and a stuck reading, got %d changes at %v", len(found), tausOf(Analysis{Changes: found}))
	}
	monitor, err := NewMonitor(Rule{Settings: Settings{Method: Method{Replicates: 50}}})
	if err != nil {
		t.Fatal(err)
	}
	for i, value := range r.Values {
		pending, err := monitor.Series(r.Name, nil).Add(r.Times[i], value, nil)
		if err != nil {
			t.Fatal(err)
		}
		for _, p := range pending {
			e := p.Event()
			if j := changeNear(found, e.Focus, e.Tau, 16); e.Status == Settled && (j < 0 || e.Focus != "mean" && !reflect.DeepEqual(found[j], e.Change)) {
				t.Errorf("the analysis lacks %q", e.Message)
			}
		}
	}
}

func TestAnalyzeWatchesARecordOfAnyCentury(t *testing.T) {
	r := faultyGauge(time.Date(1200, 1, 1, 0, 0, 0, 0, time.UTC))
	found := mustAnalyze(t, r, Options{Method: Method{Replicates: 50}}).Changes
	if i := changeNear(found, "stuck", 5000, 1); i < 0 || !found[i].FirstAfter.Equal(r.Times[found[i].Tau]) {
		t.Errorf("want the stuck reading, in the record's own times, got %+v", found)
	}
}
