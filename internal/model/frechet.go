package model

// Independent Fréchet samples with the fixed shape ξ = 0.139, on x > location -
// scale/ξ. Zhou et al. (2020), (D.5).
//
// Given the lower end of the support the scale has a closed form, so a fit is a
// search along one line. The tally keeps its sums as power series about the
// latest lower end, and reads the samples again only when that moves far.

import (
	"math"
	"math/rand/v2"
)

// frechet has the parameters (location, scale).
type frechet struct{}

const (
	frechetShape = 0.139
	frechetPower = 1 / frechetShape
)

func (frechet) Shape(Record) Shape { return Shape{Dim: 2, Changing: 2, MinSide: 2} }

func (frechet) Support(Record) error { return nil }

func (frechet) Moments(_ Record, theta Params) (mean, sd float64) {
	first, second := math.Gamma(1-frechetShape), math.Gamma(1-2*frechetShape)
	return theta[0] + theta[1]*(first-1)/frechetShape, theta[1] * math.Sqrt(second-first*first) / frechetShape
}

func (frechet) LogDensity(r Record, i int, theta Params) float64 {
	base := 1 + frechetShape*(r.Values[i]-theta[0])/theta[1]
	if base <= 0 {
		return math.Inf(-1)
	}
	return -math.Log(theta[1]) - (1+frechetPower)*math.Log(base) - math.Pow(base, -frechetPower)
}

func (frechet) Score(dst []float64, r Record, i int, theta Params) {
	z := (r.Values[i] - theta[0]) / theta[1]
	base := 1 + frechetShape*z
	dst[0] = (1 + frechetShape - math.Pow(base, -frechetPower)) / (base * theta[1])
	dst[1] = z*dst[0] - 1/theta[1]
}

func (frechet) Simulate(r Record, from, to int, theta Params, rng *rand.Rand) {
	for i := from; i < to; i++ {
		r.Values[i] = theta[0] + theta[1]*math.Expm1(-frechetShape*math.Log(rng.ExpFloat64()))/frechetShape
	}
}

const (
	// Series of frechetTerms terms are good to about 1e-10 within frechetReach
	// of the gap between the lower end and the least sample.
	frechetTerms = 16
	frechetReach = 0.1
)

type frechetTally struct {
	values, added []float64
	leastGap      float64
	// The series are in the distances d = 1 + (sample - least)/gap.
	least, gap float64
	// powers[j] sums d^(-1/ξ-j), inverses[j] sums d^(-j), and logs sums log d.
	powers, inverses [frechetTerms]float64
	logs             float64
	// newLeast is the least sample, and newGap its gap at the latest fit.
	newLeast, newGap float64
}

func (frechet) NewTally(r Record) Tally {
	floor := math.Sqrt(varianceFloor(r.Values))
	return &frechetTally{values: r.Values, leastGap: floor, newLeast: math.Inf(1)}
}

func (t *frechetTally) Add(i int) {
	value := t.values[i]
	t.added, t.newLeast = append(t.added, value), min(t.newLeast, value)
	if value < t.least {
		t.gap = 0
	}
	if t.gap > 0 {
		t.include(value)
	}
}

func (t *frechetTally) include(value float64) {
	distance := 1 + (value-t.least)/t.gap
	log := math.Log(distance)
	t.logs += log
	power, inverse, step := math.Exp(-frechetPower*log), 1.0, 1/distance
	for j := range frechetTerms {
		t.powers[j] += power * inverse
		t.inverses[j] += inverse
		inverse *= step
	}
}

// at returns, for a gap, the sums of d^(-1/ξ) and of log d, each with its two
// derivatives in the gap. The unit is t.gap.
func (t *frechetTally) at(gap float64) (powers, logs [3]float64) {
	if !(math.Abs(gap-t.gap) <= frechetReach*t.gap) {
		t.least, t.gap, t.logs = t.newLeast, gap, 0
		clear(t.powers[:])
		clear(t.inverses[:])
		for _, value := range t.added {
			t.include(value)
		}
	}
	shift := 1 - gap/t.gap
	logs[0] = t.logs
	term, power := 1.0, 1.0
	for j := range frechetTerms - 2 {
		order := frechetPower + float64(j)
		powers[0] += term * t.powers[j]
		powers[1] -= term * order * t.powers[j+1]
		powers[2] += term * order * (order + 1) * t.powers[j+2]
		logs[1] += power * t.inverses[j+1]
		logs[2] -= power * float64(j+1) * t.inverses[j+2]
		power *= shift
		share := 1 / float64(j+1)
		logs[0] -= power * t.inverses[j+1] * share
		term *= shift * order * share
	}
	return powers, logs
}

func (t *frechetTally) Fit(theta Params) float64 {
	count := float64(len(t.added))
	if t.newGap <= t.leastGap {
		for _, value := range t.added {
			t.newGap += 3 * (value - t.newLeast) / count
		}
	}
	t.newGap = math.Exp(maximise(math.Log(max(t.newGap, t.leastGap)), math.Log(t.leastGap/2), math.Log(100*largest), func(logGap float64) (first, second float64) {
		gap := math.Exp(logGap)
		powers, logs := t.at(gap)
		gap /= t.gap
		slope := powers[1] / powers[0]
		first = -gap * (count*slope + (1+frechetPower)*logs[1])
		return first, first - gap*gap*(count*(powers[2]/powers[0]-slope*slope)+(1+frechetPower)*logs[2])
	}))
	powers, logs := t.at(t.newGap)
	logMean := math.Log(powers[0] / count)
	width := t.gap * math.Exp(-frechetShape*logMean)
	theta[0], theta[1] = t.least+(width-t.newGap), frechetShape*width
	return count*(math.Log(frechetPower/t.gap)-logMean-1) - (1+frechetPower)*logs[0]
}
