// Rules measures the monitor under each family of chosen tests, models and
// curves, and prints the table of docs/evaluation/rules.md.
//
//	go run ./tools/rules [-scale 1] [-only NAME] [-replicates 200] [-seed 1]
package main

import (
	"flag"
	"fmt"
	"os"
	"regexp"
)

func main() {
	seed := flag.Uint64("seed", 1, "seed of the simulated series")
	scale := flag.Float64("scale", 1, "factor on the number of series")
	replicates := flag.Int("replicates", 200, "simulations behind each curve")
	only := flag.String("only", "", "study only the cases whose names match this regular expression")
	flag.Parse()
	wanted, err := regexp.Compile(*only)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(2)
	}
	count := func(full int) int { return max(1, int(*scale*float64(full))) }
	fmt.Println("| Rule and data | False alarms | Found | Median delay | Alerts a change | Covered | Set size |\n|---|--:|--:|--:|--:|--:|--:|")
	for _, s := range scenarios() {
		if wanted.MatchString(s.name) {
			o := s.respond(*seed, count(200), *replicates)
			fmt.Printf("| %s | %.2f | %.2f | %d | %.2f | %.2f | %.1f |\n",
				s.name, s.falseAlarms(*seed, count(40)), o.found, o.delay, o.alerts, o.covered, o.size)
		}
	}
}
