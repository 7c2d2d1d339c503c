// Command papers reruns the simulation tables of the five source papers, and
// prints our figures beside theirs as Markdown.
//
//	go run ./tools/papers [-size 0.1] [-replicates 100] [table ...]
package main

import (
	"flag"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"
)

// tables lists every table. Each paper has its own file.
func tables() []table {
	return slices.Concat(
		cunenTables(),
		thesisTables(),
		zhouTables(),
		batsidisTables(),
		lyazrhiTables(),
	)
}

func main() {
	var s study
	flag.Float64Var(&s.size, "size", 1, "share of the papers' numbers of simulated records")
	flag.IntVar(&s.replicates, "replicates", 1000, "replicates behind each simulated curve")
	flag.IntVar(&s.workers, "workers", runtime.GOMAXPROCS(0), "goroutines; the figures do not depend on it")
	flag.Uint64Var(&s.seed, "seed", 1, "seed of every random draw")
	flag.Parse()
	if err := run(s, flag.Args(), os.Stdout, os.Stderr); err != nil {
		fmt.Fprintln(os.Stderr, "papers:", err)
		os.Exit(2)
	}
}

// run prints the tables whose names start with one of prefixes, or all if there are none.
func run(s study, prefixes []string, out, log io.Writer) error {
	if !(s.size > 0) || s.replicates < 1 || s.workers < 1 {
		return fmt.Errorf("size %g, replicates %d and workers %d must be above zero", s.size, s.replicates, s.workers)
	}
	var names []string
	var found bool
	for _, t := range tables() {
		names = append(names, t.name)
		if len(prefixes) > 0 && !slices.ContainsFunc(prefixes, func(p string) bool { return strings.HasPrefix(t.name, p) }) {
			continue
		}
		start := time.Now()
		t.run(s).print(out, t.name)
		fmt.Fprintf(log, "%s took %v\n", t.name, time.Since(start).Round(time.Second))
		found = true
	}
	if !found {
		return fmt.Errorf("no such table; choose from %s", strings.Join(names, ", "))
	}
	return nil
}
