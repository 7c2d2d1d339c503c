package main

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/cpmon/cpmon/internal/detect"
	"github.com/cpmon/cpmon/internal/detect/stream"
	"github.com/cpmon/cpmon/internal/sim"
)

// record is a series, with its times in nanoseconds.
type record struct {
	times  []int64
	values []float64
	season int
}

func simulated(k sim.Kind, r *rand.Rand, length int) record {
	rec, next := record{season: k.Season}, k.Start(r)
	for range length {
		at, value := next()
		rec.times, rec.values = append(rec.times, at.UnixNano()), append(rec.values, value)
	}
	return rec
}

// alarm is an alert as it ended, with the number of samples seen when it was raised.
type alarm struct {
	seen, tau int
	retracted bool
}

// alarms runs the live monitor alone, with no curves and without some rules.
func (rec record) alarms(without stream.Rule, budget int) (all []alarm) {
	s := stream.New(&stream.Config{
		Window: 512, BudgetSamples: budget, SeasonSamples: rec.season, Watched: stream.AllKinds, Without: without, Workspace: new(stream.Workspace),
	})
	for i, value := range rec.values {
		for _, f := range s.Add(rec.times[i], value) {
			if f.Stage == detect.Open {
				all = append(all, alarm{seen: i + 1})
			}
			all[len(all)-1].tau, all[len(all)-1].retracted = f.Tau, f.Stage == detect.Retracted
		}
	}
	return all
}

// finds tells whether a change raises an alert near its place within so many samples, and that is not retracted.
func (rec record) finds(c change, without stream.Rule, near, horizon int) bool {
	changed := record{rec.times, slices.Clone(rec.values[:min(len(rec.values), c.tau+horizon)]), rec.season}
	for i := c.tau; i < len(changed.values); i++ {
		changed.values[i] = c.apply(i, changed.values[i], changed.values[i-1])
	}
	return slices.ContainsFunc(changed.alarms(without, defaultBudget), func(a alarm) bool {
		return a.seen > c.tau && max(a.tau-c.tau, c.tau-a.tau) <= near && !a.retracted
	})
}

const defaultBudget = 1_000_000

// rules switches each of the monitor's rules off in turn.
func (s study) rules() {
	real := s.realRecords()
	fmt.Print("| Without | False alarms | Steps found | Situations right |")
	if real == nil {
		fmt.Println("\n|---|--:|--:|--:|")
	} else {
		fmt.Println(" Real: alerts per 1,000 | Real: offsets found |\n|---|--:|--:|--:|--:|--:|")
	}
	for _, rule := range append([]stream.Rule{0}, stream.Rules()...) {
		var alarms, found, right []float64
		for i, k := range sim.Kinds() {
			for series := range s.count(10) {
				rec := simulated(k, s.random(i, series), 25_000)
				alarms = append(alarms, float64(len(rec.alarms(rule, studyBudget)))*studyBudget/25_000)
				found = append(found, oneIf(rec.finds(change{tau: settling + 101, shift: k.Step}, rule, 100, 400)))
			}
		}
		for _, situation := range situations() {
			right = append(right, s.shareRight(situation, rule, s.count(10)))
		}
		fmt.Printf("| %s | %.2f | %.2f | %.2f |", rule, stat.Mean(alarms, nil), stat.Mean(found, nil), stat.Mean(right, nil))
		if real != nil {
			rate, offsets := s.onReal(real, rule)
			fmt.Printf(" %.2f | %.2f |", rate, offsets)
		}
		fmt.Println()
	}
}

func (s study) random(kind, series int) *rand.Rand {
	return rand.New(rand.NewPCG(s.seed, uint64(kind)<<32|uint64(series)))
}

func oneIf(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}
