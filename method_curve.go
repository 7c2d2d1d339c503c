package cpmon

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cpmon/cpmon/internal/confidence"
	"github.com/cpmon/cpmon/internal/detect/homogeneity"
	"github.com/cpmon/cpmon/internal/model"
)

// changeIn gives a finding its curves. Its tau, if it has one, stays among the candidates.
func (q inquiry) changeIn(f finding, offset int, o confidence.Options) (Change, error) {
	if f.focus == "outlier" {
		return q.outlier(f, offset)
	}
	if q.fields != nil {
		q = q.ledByMostChanged(f.focus, q.likeliestSplit(f.focus, cmp.Or(f.tau, q.data.Len()/2)))
	}
	o = q.curveOptions(o, f.tau)
	curve, err := q.curve(f.focus, o)
	if err != nil {
		return Change{}, err
	}
	if f.placed {
		curve.Best = f.tau
	} else if q.curveName() == "method-a" && curve.At(curve.Best) > 0.99 {
		// Where every candidate is rejected, the least rejected is a poor guess.
		curve.Best = q.likeliestSplit(f.focus, curve.Best)
	}
	if f.provisional {
		q.SizeCurve, o.Replicates = "", 10
	}
	size, err := q.size(f.focus, curve, o)
	if err != nil {
		return Change{}, err
	}
	change := q.changeOf(f, curve, size, offset)
	if !isSpreadFocus(f.focus) {
		change.Coefficients = q.changedCoefficients(curve.Best)
	} else if q.Model == "multinormal-mean-cov" {
		q.nameCorrelation(&change, curve)
	}
	return change, nil
}

func (q inquiry) changeOf(f finding, curve confidence.Curve, size confidence.Size, offset int) Change {
	if f.focus == "variance" { // Sizes of spread are always in standard deviations.
		f.focus = "sd"
	}
	change := newChange(f.focus, q.curveName(), curve, q.times, offset)
	if change.Verdict = f.verdict; q.fields != nil {
		change.Field = q.fields[0]
	}
	change.setSize(size)
	return change
}

func (q inquiry) curveName() string {
	if q.Model == "" {
		return cmp.Or(q.Curve, "aed-bp")
	}
	return cmp.Or(q.Curve, "method-b")
}

// curveOptions fills in what the caller has left open.
func (q inquiry) curveOptions(o confidence.Options, tau int) confidence.Options {
	n := q.data.Len()
	trim := q.curveTrim()
	left, right := trim, trim
	if tau > 0 {
		left, right = min(trim, tau), min(trim, n-tau)
	}
	o.TrimLeft, o.TrimRight = cmp.Or(o.TrimLeft, left), cmp.Or(o.TrimRight, right)
	o.Replicates = cmp.Or(o.Replicates, q.Replicates)
	return o
}

// curveTrim is the least number of samples on either side of a candidate.
func (q inquiry) curveTrim() int {
	n := q.data.Len()
	switch {
	case q.Trim > 0:
		return max(1, min(int(math.Ceil(q.Trim*float64(n)-1e-9)), n/2))
	case q.curveName() == "method-a":
		return max(1, (n+9)/10)
	case q.Independent:
		return paperTrim(n)
	case q.curveName() == "aed-bp":
		return 1
	}
	// On fewer samples a fitted spread is often near 0, and the likelihood huge.
	return max(1, min(4, n/2))
}

// modelled returns the inquiry with a model that can see a change in the focus.
func (q inquiry) modelled(focus string) inquiry {
	name, values := q.Model, q.columns()
	switch {
	case focus == "exceedance":
		name, values = "binomial", nil
		for _, column := range q.levels() {
			values = append(values, q.exceedances(column))
		}
		q.data.Trials, q.data.Weights = nil, nil
	case isSpreadFocus(focus) && (q.family == nil || !q.family.Shape(q.data).Spread && q.Model != "multinormal-mean-cov"):
		name, values = "normal-mean-sd", q.levels()
		if !q.isNormal() {
			q.data.Trials, q.data.Weights = nil, nil
		}
	case name == "":
		name = "normal"
	}
	q.Curve, q.Model, q.family = q.curveName(), name, q.familyNamed(name)
	if q.data.Columns != nil {
		q.data.Columns = values
	} else {
		q.data.Values = values[0]
	}
	return q
}

// profile is the log-likelihood of a change after each candidate, or nil if there is none.
func (q inquiry) profile(o confidence.Options) (first int, profile []float64) {
	least := q.family.Shape(q.data).MinSide
	first, last := max(o.TrimLeft, least), q.data.Len()-max(o.TrimRight, least)
	if first > last {
		return 0, nil
	}
	return first, model.Profile(q.family, q.data, first, last)
}

// likeliestSplit improves on a test's guess: the M-test and the bridges peak in
// the right region, but not at the best place.
func (q inquiry) likeliestSplit(focus string, guess int) int {
	q = q.modelled(focus)
	if q.Curve == "aed-bp" && !q.Independent {
		q.Curve = "method-b"
	}
	first, profile := q.profile(q.curveOptions(confidence.Options{}, guess))
	if profile == nil {
		return guess
	}
	return first + floats.MaxIdx(profile)
}

// longRecord is the length beyond which simulating all of a record is a waste.
const longRecord = 100_000

// curve simulates, of a long record, only a wide stretch around the change. Samples
// further out sharpen the two regimes' estimates, but no longer move the curve.
func (q inquiry) curve(focus string, o confidence.Options) (confidence.Curve, error) {
	n := q.data.Len()
	if n <= longRecord || q.hasTrend() {
		return q.wholeCurve(focus, o)
	}
	first, profile := q.modelled(focus).profile(o)
	if profile == nil {
		return q.wholeCurve(focus, o)
	}
	// No deviance of 40 is ever simulated.
	least := slices.Max(profile) - 20
	low, high := slices.IndexFunc(profile, func(x float64) bool { return !(x < least) }), len(profile)-1
	for profile[high] < least {
		high--
	}
	margin := max(longRecord/10, 10*(high-low))
	from, to := max(first+low-margin, 0), min(first+high+margin, n)
	o.TrimLeft, o.TrimRight = max(o.TrimLeft-from, paperTrim(n)*min(from, 1)), max(o.TrimRight-(n-to), paperTrim(n)*min(n-to, 1))
	curve, err := q.slice(from, to).wholeCurve(focus, o)
	return curve.Shift(from), err
}

func paperTrim(n int) int { return max(1, min(int(2*math.Log(float64(max(n, 1)))), n/2)) }

func (q inquiry) wholeCurve(focus string, o confidence.Options) (confidence.Curve, error) {
	switch q.curveName() {
	case "aed-bp":
		values, aspect := q.modelFree(focus)
		if q.Independent && aspect == confidence.Mean {
			return confidence.AEDBP(values, o)
		}
		return confidence.Robust(values, aspect, o)
	case "method-a":
		region, err := q.methodA(1, o)
		if err != nil {
			return confidence.Curve{}, err
		}
		return region.Curves[0], nil
	}
	q = q.modelled(focus)
	var curve confidence.Curve
	var err error
	if q.Curve == "posterior" {
		var posterior confidence.Distribution
		if posterior, err = confidence.Posterior(q.family, q.data, o); err == nil {
			curve = posterior.Curve()
		}
	} else {
		curve, err = confidence.MethodB(q.family, q.data, o)
	}
	if err != nil {
		return curve, err
	}
	return q.widened(curve, q.inflation(focus, curve.Best), o), nil
}

// methodA accepts a stretch if all the chosen tests do.
func (q inquiry) methodA(changes int, o confidence.Options) (confidence.Region, error) {
	// One change takes about n tests of n samples, and more take n² tests.
	longest := 20_000
	if changes > 1 {
		longest = 500
	}
	if n := q.data.Len(); n > longest {
		return confidence.Region{}, fmt.Errorf("method-a would take too long on %d samples; it takes up to %d, and method-b more", n, longest)
	}
	rule := confidence.Root
	switch q.MethodALevels {
	case "weighted":
		rule = confidence.Weighted
	case "bonferroni":
		rule = confidence.Bonferroni
	}
	known := map[[2]int]float64{}
	return confidence.MethodAJoint(q.data.Len(), changes, func(from, to int) float64 {
		p, found := known[[2]int{from, to}]
		if !found {
			p = jointP(q.slice(from, to).runTests(q.rigourOr(asPrinted)))
			known[[2]int{from, to}] = p
		}
		return p
	}, rule, o)
}

// modelFree gives the series in which a change of the focus is one of mean or of spread.
func (q inquiry) modelFree(focus string) ([]float64, confidence.Focus) {
	values := q.levels()[0]
	switch {
	case focus == "exceedance":
		return q.exceedances(values), confidence.Mean
	case isSpreadFocus(focus):
		return values, confidence.Spread
	}
	return values, confidence.Mean
}

// inflation is how much less the samples tell than the model thinks, through
// autocorrelation and overdispersion. A factor that chance could give counts as 1.
func (q inquiry) inflation(focus string, tau int) float64 {
	if q.Independent {
		return 1
	}
	n, scores := q.data.Len(), homogeneity.Scores(q.family, q.data)
	if len(scores) == 0 {
		return 1
	}
	if isSpreadFocus(focus) {
		slices.Reverse(scores)
	}
	factor := homogeneity.Inflation(scores[0], model.Sizes(q.family, q.data)[n], tau)
	if math.Log(factor) < 3/math.Sqrt(float64(n)) {
		return 1
	}
	return factor
}

// widened lowers a curve to the limit law of the deviance for small changes,
// (1 − exp(−D/2))², once the deviance is divided by the inflation.
func (q inquiry) widened(curve confidence.Curve, inflation float64, o confidence.Options) confidence.Curve {
	if inflation == 1 {
		return curve
	}
	first, profile := q.profile(o)
	top, wide := slices.Max(profile), confidence.Curve{Best: curve.Best}
	for i, value := range profile {
		limit := math.Pow(math.Expm1((value-top)/inflation), 2)
		if cc := min(curve.At(first+i), limit); cc < 0.9995 {
			wide.Tau, wide.CC = append(wide.Tau, first+i), append(wide.CC, cc)
		}
	}
	return wide
}

// outlier reports a lone sample as a change just before it, from what the model
// expects of it to its value. The curve is the posterior of Lyazrhi's rule.
func (q inquiry) outlier(f finding, offset int) (Change, error) {
	values := q.levels()[0]
	linear := q.linearModel(values)
	posterior := linear.Posterior(homogeneity.Plan{})
	if posterior == nil {
		return Change{}, confidence.ErrTooShort
	}
	curve := confidence.Distribution{Probabilities: posterior}.Curve()
	if f.placed {
		curve.Best = f.tau
	}
	change := newChange("outlier", "posterior", curve, q.times, offset)
	change.Before, change.After, change.Verdict = linear.Expected(curve.Best), values[curve.Best], f.verdict
	return change, nil
}
