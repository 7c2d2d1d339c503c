package model

// Independent sources that change together. Their profiles add up: Cunen,
// Hermansen and Hjort (2018), section 10.2.

import (
	"math/rand/v2"
)

// Combined returns the family of a group whose columns each follow f with their
// own parameters. These are listed first parameter first, column by column.
func Combined(f Family) Family { return combined{f} }

type combined struct{ each Family }

func column(r Record, c int) Record {
	r.Values, r.Columns = r.Columns[c], nil
	return r
}

// gather returns one column's parameters.
func gather(theta Params, c, width int) Params {
	own := make(Params, len(theta)/width)
	for j := range own {
		own[j] = theta[j*width+c]
	}
	return own
}

func scatter(theta, own Params, c int) {
	for j, value := range own {
		theta[j*len(theta)/len(own)+c] = value
	}
}

func (f combined) Shape(r Record) Shape {
	shape := f.each.Shape(r)
	shape.Dim *= len(r.Columns)
	shape.Changing *= len(r.Columns)
	shape.Group = true
	return shape
}

func (f combined) Support(r Record) error {
	for c := range r.Columns {
		if err := Check(f.each, column(r, c)); err != nil {
			return err
		}
	}
	return nil
}

func (f combined) Moments(r Record, theta Params) (mean, sd float64) {
	return f.each.Moments(column(r, 0), gather(theta, 0, len(r.Columns)))
}

func (s Split) ofColumn(c, width int) Split {
	return Split{Left: gather(s.Left, c, width), Right: gather(s.Right, c, width)}
}

func (f combined) levels(r Record, tau int, split Split) (before, after float64) {
	return Levels(f.each, column(r, 0), tau, split.ofColumn(0, len(r.Columns)))
}

func (f combined) LogDensity(r Record, i int, theta Params) (sum float64) {
	for c := range r.Columns {
		sum += f.each.LogDensity(column(r, c), i, gather(theta, c, len(r.Columns)))
	}
	return sum
}

func (f combined) Score(dst []float64, r Record, i int, theta Params) {
	score := make([]float64, len(theta)/len(r.Columns))
	for c := range r.Columns {
		f.each.Score(score, column(r, c), i, gather(theta, c, len(r.Columns)))
		scatter(dst, score, c)
	}
}

func (f combined) Simulate(r Record, from, to int, theta Params, rng *rand.Rand) {
	for c := range r.Columns {
		f.each.Simulate(column(r, c), from, to, gather(theta, c, len(r.Columns)), rng)
	}
}

func (f combined) simulateSplit(r Record, tau int, split Split, rng *rand.Rand) {
	for c := range r.Columns {
		SimulateSplit(f.each, column(r, c), tau, split.ofColumn(c, len(r.Columns)), rng)
	}
}

type combinedTally struct {
	tallies []Tally
	own     Params
}

func (f combined) NewTally(r Record) Tally {
	t := combinedTally{own: make(Params, f.each.Shape(r).Dim)}
	for c := range r.Columns {
		t.tallies = append(t.tallies, f.each.NewTally(column(r, c)))
	}
	return t
}

func (t combinedTally) Add(i int) {
	for _, tally := range t.tallies {
		tally.Add(i)
	}
}

func (t combinedTally) Fit(theta Params) (sum float64) {
	for c, tally := range t.tallies {
		sum += tally.Fit(t.own)
		scatter(theta, t.own, c)
	}
	return sum
}

func (f combined) splitter(r Record) func(tau int, left, right Params) float64 {
	var fits []func(int, Params, Params) float64
	for c := range r.Columns {
		fits = append(fits, f.each.(sharer).splitter(column(r, c)))
	}
	ownLeft, ownRight := make(Params, f.each.Shape(r).Dim), make(Params, f.each.Shape(r).Dim)
	return func(tau int, left, right Params) (sum float64) {
		for c, fit := range fits {
			sum += fit(tau, ownLeft, ownRight)
			scatter(left, ownLeft, c)
			scatter(right, ownRight, c)
		}
		return sum
	}
}
