package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cpmon/cpmon"
)

const (
	nileTable        = "../../internal/records/nile.csv"
	coalTable        = "../../internal/records/coal_disasters.csv"
	lindisfarneTable = "../../internal/records/lindisfarne.csv"
)

func runAnalyze(t *testing.T, input, line string) (stdout, stderr string, code int) {
	t.Helper()
	var out, errs bytes.Buffer
	code = execute(t.Context(), strings.Fields("analyze "+line), strings.NewReader(input), &out, &errs)
	return out.String(), errs.String(), code
}

func analyzeJSON(t *testing.T, input, line string) []analyzed {
	t.Helper()
	stdout, stderr, code := runAnalyze(t, input, "--json "+line)
	var result struct{ Series []analyzed }
	if err := json.Unmarshal([]byte(stdout), &result); code != 0 || err != nil {
		t.Fatalf("%s: exit %d, %v\n%s", line, code, err, stderr)
	}
	return result.Series
}

func changeTaus(a analyzed) []int {
	var taus []int
	for _, change := range a.Changes {
		taus = append(taus, change.Tau)
	}
	return taus
}

func TestAnalyzeReproducesThePapersStatistics(t *testing.T) {
	for _, c := range []struct {
		line      string
		statistic float64
		tau       int
	}{
		{"--test m --focus mean " + nileTable, 8.415, 28},
		{"--test m --model poisson " + coalTable, 8.561, 97},
		{"--test m --focus mean " + coalTable, 8.111, 97},
		{"--test m --focus sd --model normal " + coalTable, 8.214, 97},
		{"--test score-bridge --model poisson " + coalTable, 4.130, 41},
		{"--test loglik-bridge --model poisson " + coalTable, 0.965, 0},
		{"--test divergence --lambda 2 --trim 0.05 --trials-column trials " + lindisfarneTable, 587.875, 31},
	} {
		got := analyzeJSON(t, "", "--independent --replicates 20 "+c.line)[0].Tests[0]
		if math.Abs(got.Statistic-c.statistic) > 5e-4 || c.tau != 0 && got.Tau != c.tau {
			t.Errorf("%s: %+v, want %g at %d", c.line, got, c.statistic, c.tau)
		}
	}
}

func TestAnalyzeCoalByMethodB(t *testing.T) {
	var intervals []cpmon.Interval
	for _, size := range []string{"wilks", "simulated"} {
		a := analyzeJSON(t, "", "--independent --model poisson --max-changes 1 --size-curve "+size+" "+coalTable)[0]
		c := a.Changes[0]
		got := fmt.Sprintf("%s %d %d %.3f %.3f %.3f", c.Curve.Method, c.Tau, c.LastBefore.Year(), c.Before, c.After, 1/c.Magnitude.Estimate)
		// The paper's ratio of 3.437 is 3.4363 unrounded.
		if want := "method-b 41 1891 3.098 0.901 3.436"; got != want {
			t.Errorf("got %s, want %s", got, want)
		}
		intervals = append(intervals, c.Magnitude.Intervals[2])
	}
	if a, b := intervals[0], intervals[1]; a == b || math.Abs(a.Low-b.Low) > 0.02 || math.Abs(a.High-b.High) > 0.02 {
		t.Errorf("Wilks gives %v and simulation %v, which should be alike", a, b)
	}
}

func TestAnalyzeCoalByOtherMethods(t *testing.T) {
	if a := analyzeJSON(t, "", "--independent --model poisson --test loglik-bridge "+coalTable)[0]; len(a.Changes) > 0 {
		t.Errorf("the log-likelihood bridge found %v", changeTaus(a))
	}
	if a := analyzeJSON(t, "", "--independent --model poisson --replicates 20 "+coalTable)[0]; !slices.Equal(changeTaus(a), []int{41, 97}) {
		t.Errorf("changes %v, want the thesis' two", changeTaus(a))
	}
	a := analyzeJSON(t, "", "--independent --model poisson --test m --curve method-a --max-changes 1 "+coalTable)[0]
	if sets := a.Changes[0].Sets; sets[1].Size > 0 || sets[2].Size > 2 {
		t.Errorf("Method A's sets are %v, want them empty up to 90%% and nearly so at 95%%", sets)
	}
	for _, model := range []string{"gamma-poisson", "gamma-poisson-a", "gamma-poisson-b"} {
		if a := analyzeJSON(t, "", "--independent --max-changes 1 --replicates 10 --model "+model+" "+coalTable)[0]; a.Changes[0].Tau != 41 {
			t.Errorf("%s: change at %d, want 41", model, a.Changes[0].Tau)
		}
	}
}

func TestAnalyzeFindsTheSevenScribes(t *testing.T) {
	line := "--independent --model binomial --trials-column trials --test divergence --lambda 2 --trim 0.05 --alpha 0.01 --replicates 50 "
	if got := changeTaus(analyzeJSON(t, "", line+lindisfarneTable)[0]); !slices.Equal(got, []int{10, 18, 23, 24, 31, 52}) {
		t.Errorf("changes %v", got)
	}
}

func TestAnalyzeTellsOfTheNileInPlainWords(t *testing.T) {
	for _, flags := range []string{"", "--independent --compare-curve method-b "} {
		stdout, stderr, code := runAnalyze(t, "", flags+nileTable)
		for _, want := range []string{
			"flow: 1 change in 100 values, 1871 to 1970", "flow fell from 1098 to 8", " between 1898 and 1899",
			"when  after 1898; 95% set: 189", "size  -24", " 95%  ", "█", "(aed-bp)",
		} {
			if code != 0 || !strings.Contains(stdout, want) {
				t.Errorf("exit %d, and no %q in\n%s%s", code, want, stdout, stderr)
			}
		}
		if flags != "" && !strings.Contains(stdout, "from 1098 to 850 ") {
			t.Errorf("the plain means are not in\n%s", stdout)
		}
		if strings.Contains(stdout, "against method-b: similarity 0.") != (flags != "") {
			t.Errorf("with flags %q:\n%s", flags, stdout)
		}
	}
}

func tableOf(header string, n int, row func(i int) string) string {
	var text strings.Builder
	fmt.Fprintln(&text, header)
	for i := range n {
		fmt.Fprintf(&text, "%d,%s\n", 1901+i, row(i))
	}
	return text.String()
}

func TestAnalyzeGoesOnAfterABadColumn(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	input := tableOf("year,bad,calm", 60, func(i int) string { return fmt.Sprintf("%d,%d", rng.IntN(5)+1-9*(i/58), rng.IntN(5)) })
	stdout, _, code := runAnalyze(t, input, "--model poisson -")
	for _, want := range []string{"bad: not analysed: the model poisson does not fit: sample 59", "(at 1959)", "calm: no change found in 60 values"} {
		if code != 0 || !strings.Contains(stdout, want) {
			t.Errorf("exit %d, and no %q in\n%s", code, want, stdout)
		}
	}
	if series := analyzeJSON(t, input, "--model poisson -"); series[0].Error == "" || series[1].Error != "" || series[1].Changes == nil {
		t.Errorf("%+v", series)
	}
}

func TestAnalyzeGroupsAndCovariates(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	input := tableOf("year,a,b,rain", 80, func(i int) string {
		rain := 10 * rng.NormFloat64()
		return fmt.Sprintf("%.2f,%.2f,%.2f", rng.NormFloat64(), rain+rng.NormFloat64()+4*float64(i/50), rain)
	})
	for line, name := range map[string]string{"--value-column b --covariate rain": "b", "--field b --field rain": "b+rain"} {
		series := analyzeJSON(t, input, "--replicates 20 --independent "+line+" -")
		if len(series) != 1 || series[0].Name != name || !slices.Equal(changeTaus(series[0]), []int{50}) {
			t.Errorf("%s: %s with changes %v", line, series[0].Name, changeTaus(series[0]))
		}
	}
}

func TestAnalyzeExplainsFailures(t *testing.T) {
	for _, c := range []struct {
		line, says string
		code       int
	}{
		{"-", "flow: the record is too short", 1},
		{"--model lognormal " + coalTable, "the model lognormal does not fit: sample 5", 1},
		{"--model gauss " + nileTable, `--model: "gauss" is not one of normal, `, 2},
		{"--alpha 0 " + nileTable, "--alpha: must be above 0", 2},
		{"--trim 0.5 --test x " + nileTable, "--trim: ", 2},
		{"--model regression " + nileTable, "--covariate: the model regression needs", 2},
		{"--test chi-squared " + nileTable, "needs a known sd", 2},
		{"--field flow " + nileTable, "two or more", 2},
	} {
		stdout, stderr, code := runAnalyze(t, "year,flow\n2001,3\n2002,5\n2003,4\n", c.line)
		if code != c.code || stdout != "" || !strings.Contains(stderr, c.says) {
			t.Errorf("%s: exit %d with %q, want %d with %q", c.line, code, stderr, c.code, c.says)
		}
	}
}

type lineCatcher chan string

func (c lineCatcher) Write(text []byte) (int, error) {
	c <- string(text)
	return len(text), nil
}

func TestProgressLineIsDrawnAndCleared(t *testing.T) {
	lines := make(lineCatcher)
	p := startProgress(lines)
	p.begin("flow\x1b")
	p.report(1, 4)
	p.drawing.Go(func() { p.draw(lines, time.Millisecond) })
	last := <-lines
	if !strings.Contains(last, "curves 25%") || strings.Contains(last, "flow\x1b") {
		t.Errorf("drew %q", last)
	}
	go func() { p.stop(); close(lines) }()
	for last = range lines {
	}
	if last != "\r\x1b[K" {
		t.Errorf("left %q on the terminal", last)
	}
}
