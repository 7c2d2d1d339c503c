// Study measures the monitor's false alarms, delays and coverage on simulated
// series, and prints the tables of docs/evaluation/detection.md.
//
//	go run ./tools/study [-scale 1] [-only NAME] [-real GLOB] [kinds] [shapes] [situations] [delay] [coverage] [budget] [rules]
package main

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/cpmon/cpmon/internal/sim"
)

type study struct {
	seed  uint64
	scale float64
	only  string
	real  string
}

func main() {
	var s study
	flag.Uint64Var(&s.seed, "seed", 1, "seed of the simulated series")
	flag.Float64Var(&s.scale, "scale", 1, "factor on the number of series")
	flag.StringVar(&s.only, "only", "", "study only the kinds of noise whose names contain this")
	flag.StringVar(&s.real, "real", "", "also try the rules on the real records whose paths match this")
	flag.Parse()
	names := []string{"kinds", "shapes", "situations", "delay", "coverage", "budget", "rules"}
	sections := []func(){s.kinds, s.shapes, s.situations, s.delay, s.coverage, s.budget, s.rules}
	asked := flag.Args()
	if len(asked) == 0 {
		asked = names
	}
	for _, name := range asked {
		i := slices.Index(names, name)
		if i < 0 {
			fmt.Fprintf(os.Stderr, "%q is not one of %s\n", name, strings.Join(names, ", "))
			os.Exit(2)
		}
		sections[i]()
		fmt.Println()
	}
}

func (s study) count(full int) int { return max(1, int(s.scale*float64(full))) }

func named(name string) kind {
	all := kinds()
	return all[slices.IndexFunc(all, func(k kind) bool { return k.Name == name })]
}

const (
	studyBudget = 100_000
	// settling is long enough for every kind's cycle to be learnt.
	settling = 5000
)

func (s study) kinds() {
	fmt.Println("| Noise | False alarms | After 5,000 samples | Step | Found | Median delay | Alerts a change | Covered |\n|---|--:|--:|--:|--:|--:|--:|--:|")
	for _, k := range kinds() {
		if !strings.Contains(k.Name, s.only) {
			continue
		}
		all, late := falseAlarms(k, s.seed, s.count(400), 25_000, settling, studyBudget)
		o := respond(k, s.seed, s.count(200), 400, change{tau: settling + 101, shift: k.Step})
		fmt.Printf("| %s | %.2f | %.2f | %g | %.2f | %g | %.2f | %.2f |\n", k.Name, all, late, k.Step, o.found, o.delay, o.alerts, o.covered)
	}
}

func (s study) delay() {
	fmt.Println("| Change | Median delay |\n|---|--:|")
	for _, c := range []change{{shift: 0.5}, {shift: 1}, {shift: 2}, {shift: 5}, {scale: 3}, {scale: 2}, {scale: 0.5}, {scale: 0.1}} {
		c.tau = 600
		fmt.Printf("| %s | %g |\n", c, respond(named("normal").withBudget(studyBudget), s.seed, s.count(1000), 600, c).delay)
	}
}

func (c change) String() string {
	switch {
	case c.sticks:
		return "sticks"
	case c.passage > 0:
		return fmt.Sprintf("up and back, in %d samples each", c.passage)
	case c.lasts > 0:
		return fmt.Sprintf("up for %d samples", c.lasts)
	case c.lag > 0:
		return "smoothed step"
	case c.scale != 0:
		return fmt.Sprintf("spread × %.2g", c.scale)
	}
	return fmt.Sprintf("step of %.3g", c.shift)
}

var shapeKinds = []string{"normal", "log-normal", "AR(1) 0.9", "trend", "daily wave, 5 min"}

func shapesFor(k kind) []change {
	const tau = 1000
	return []change{
		{tau: tau, sticks: true}, {tau: tau, shift: 2 * k.Step, lag: 5},
		{tau: tau, shift: 1.5 * k.Step, lasts: 40}, {tau: tau, shift: 1.5 * k.Step, lasts: 150},
		{tau: tau, shift: 3 * k.Step, lasts: 350, passage: 60},
	}
}

func (s study) shapes() {
	fmt.Print("| Noise |")
	for _, c := range shapesFor(kind{}) {
		fmt.Printf(" %s |", c)
	}
	fmt.Println("\n|---|--:|--:|--:|--:|--:|")
	for _, name := range shapeKinds {
		fmt.Printf("| %s |", name)
		for _, c := range shapesFor(named(name)) {
			o := respond(named(name), s.seed, s.count(100), max(400, c.lasts+250), c)
			fmt.Printf(" %.2f, %.2f |", o.found, o.alerts)
		}
		fmt.Println()
	}
}

type coverageRow struct {
	kind    kind
	changes []change
}

func coverageRows() []coverageRow {
	return []coverageRow{
		{named("normal"), []change{{shift: 1}, {shift: 2}, {shift: 4}}},
		{named("normal"), []change{{scale: 2}, {scale: 3}, {scale: 1.0 / 3}}},
		{kind{Kind: sim.Kind{Name: "AR(1) 0.6", Noise: sim.AR1(0.6, sim.Normal)}}, []change{{shift: 2.5}, {shift: 5}, {scale: 3}}},
		{named("log-normal"), []change{{shift: 1}, {shift: 2}, {shift: 4}}},
	}
}

func (s study) coverage() {
	fmt.Println("| Noise | Change | Found | Covered | Mean size of the set | Alerts a change |\n|---|---|--:|--:|--:|--:|")
	for _, row := range coverageRows() {
		for _, c := range row.changes {
			c.tau = 400
			o := respond(row.kind, s.seed, s.count(1000), 600, c)
			fmt.Printf("| %s | %s | %.3f | %.3f | %.1f | %.3f |\n", row.kind.Name, c, o.found, o.covered, o.size, o.alerts)
		}
	}
}

func (s study) budget() {
	fmt.Println("| Budget | Samples of normal noise | False alarms |\n|--:|--:|--:|")
	for _, budget := range []int{1000, 10_000, 100_000, 1_000_000} {
		count, length := s.count(100), max(budget, 100_000)
		all, _ := falseAlarms(named("normal"), s.seed, count, length, 0, budget)
		fmt.Printf("| %d | %d | %.2f |\n", budget, count*length, all)
	}
}
