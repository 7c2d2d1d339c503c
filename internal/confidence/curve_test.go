package confidence

import (
	"reflect"
	"testing"
)

func TestSetsNeedNotBeIntervals(t *testing.T) {
	curve := Curve{Best: 4, Tau: []int{3, 4, 5, 6, 9}, CC: []float64{0.9, 0, 0.96, 0.95, 0.5}}.Shift(100)
	if got, want := curve.Set(0.95), (Set{4, [][2]int{{103, 104}, {106, 106}, {109, 109}}}); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	near(t, "an unlisted candidate", curve.At(107), 1, 0)
	near(t, "slimness", curve.Slimness(0.5, 40), 0.1, 1e-12)
}

func TestSimilarity(t *testing.T) {
	a, b := Curve{Tau: []int{1, 2}, CC: []float64{0, 0.5}}, Curve{Tau: []int{2, 3}, CC: []float64{0, 0.5}}
	near(t, "with itself", Similarity(a, a), 1, 0)
	near(t, "overlapping", Similarity(a, b), 0.5/2.5, 1e-12)
	near(t, "apart", Similarity(a, a.Shift(5)), 0, 0)
}
