package analysis

import (
	"fmt"
	"slices"
	"testing"

	"github.com/cpmon/cpmon/internal/detect/segment"
)

func TestMergeTellsEachChangeOnce(t *testing.T) {
	changes := []segment.Change{{Tau: 2000, Kind: segment.Step}, {Tau: 4000, Kind: segment.Spread}}
	alert := func(focus string, tau, doubt int) Alert {
		return Alert{Outline{Tau: tau, Focus: focus}, tau - doubt, tau + doubt, tau + 60}
	}
	const asFound = "[2000 mean 4000 log-sd]"
	for name, c := range map[string]struct {
		local     bool
		alert     Alert
		want      string
		overruled int
	}{
		"the same step":          {true, alert("mean", 2003, 0), asFound, 0},
		"a step in a wide set":   {true, alert("mean", 2090, 100), asFound, 0},
		"another step":           {true, alert("mean", 2090, 2), "[2000 mean 2090 mean 4000 log-sd]", 0},
		"stuck is better named":  {false, alert("stuck", 4001, 0), "[2000 mean 4001 stuck]", 0},
		"so is a swing":          {false, alert("swing", 3990, 50), "[2000 mean 3990 swing]", 0},
		"but not for a step":     {true, alert("swing", 1990, 50), asFound, 0},
		"early, under the model": {false, alert("mean", 100, 2), asFound, 1},
		"early, with no model":   {true, alert("mean", 100, 2), "[100 mean 2000 mean 4000 log-sd]", 0},
		"early, and stuck":       {false, alert("stuck", 100, 0), "[100 stuck 2000 mean 4000 log-sd]", 0},
	} {
		all, overruled := merge(&segment.Result{Changes: changes, Local: c.local}, []Alert{c.alert})
		var told []string
		for _, change := range all {
			told = append(told, fmt.Sprint(change.Tau, " ", change.Focus))
		}
		if got := fmt.Sprint(told); got != c.want || overruled != c.overruled {
			t.Errorf("%s: got %s with %d overruled, want %s with %d", name, got, overruled, c.want, c.overruled)
		}
	}
}

func TestALastingStepIsMoreProminentThanABurstOrAWobble(t *testing.T) {
	values := drawn(1, 10_000, 0, func(i int, e float64) float64 {
		return e + since(i, 2000, 500) - since(i, 2010, 500) + since(i, 6000, 10) + since(i, 6020, 1)
	})
	changes := []Outline{{2000, "mean", 0, 500}, {2010, "mean", 500, 0}, {6000, "mean", 0, 10}, {6020, "mean", 10, 11}}
	if got := MostProminent(values, changes, 1); !slices.Equal(got, []int{2}) {
		t.Errorf("got change %v, want the third", got)
	}
}
