package method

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

// Locate gives a change its curves. Its tau, if it has one, stays among the candidates.
func (s Stretch) Locate(f Conclusion, o confidence.Options) (Change, error) {
	if f.Focus == "outlier" {
		return s.outlier(f)
	}
	if s.fields != nil {
		s = s.ledByMostChanged(f.Focus, s.LikeliestSplit(f.Focus, cmp.Or(f.Tau, s.Data.Len()/2)))
	}
	o = s.CurveOptions(o, f.Tau)
	curve, err := s.CurveFor(f.Focus, o)
	if err != nil {
		return Change{}, err
	}
	if f.Placed {
		curve.Best = f.Tau
	} else if s.CurveName() == "method-a" && curve.At(curve.Best) > 0.99 {
		// Where every candidate is rejected, the least rejected is a poor guess.
		curve.Best = s.LikeliestSplit(f.Focus, curve.Best)
	}
	if f.Provisional {
		s.SizeCurve, o.Replicates = "", 10
	}
	size, err := s.Size(f.Focus, curve, o)
	if err != nil {
		return Change{}, err
	}
	change := s.ChangeOf(f, curve, size)
	if !IsSpread(f.Focus) {
		change.Coefficients = s.changedCoefficients(curve.Best)
	} else if s.Traits().Covariance {
		s.nameCorrelation(&change, curve)
	}
	return change, nil
}

// ChangeOf joins a conclusion and its two curves.
func (s Stretch) ChangeOf(f Conclusion, curve confidence.Curve, size confidence.Size) Change {
	if f.Focus == "variance" { // Sizes of spread are always in standard deviations.
		f.Focus = "sd"
	}
	change := Change{Focus: f.Focus, Verdict: f.Verdict, CurveName: s.CurveName(), Curve: curve}
	if s.fields != nil {
		change.Field = s.fields[0]
	}
	change.SetSize(size)
	return change
}

// CurveName is the chosen curve, or the default for the model.
func (s Stretch) CurveName() string {
	if s.Model == "" {
		return cmp.Or(s.Curve, "aed-bp")
	}
	return cmp.Or(s.Curve, "method-b")
}

// CurveOptions fills in what the caller has left open.
func (s Stretch) CurveOptions(o confidence.Options, tau int) confidence.Options {
	n := s.Data.Len()
	trim := s.curveTrim()
	left, right := trim, trim
	if tau > 0 {
		left, right = min(trim, tau), min(trim, n-tau)
	}
	o.TrimLeft, o.TrimRight = cmp.Or(o.TrimLeft, left), cmp.Or(o.TrimRight, right)
	o.Replicates = cmp.Or(o.Replicates, s.Replicates)
	return o
}

// curveTrim is the least number of samples on either side of a candidate.
func (s Stretch) curveTrim() int {
	n := s.Data.Len()
	switch {
	case s.Trim > 0:
		return max(1, min(int(math.Ceil(s.Trim*float64(n)-1e-9)), n/2))
	case s.CurveName() == "method-a":
		return max(1, (n+9)/10)
	case s.Independent:
		return paperTrim(n)
	case s.CurveName() == "aed-bp":
		return 1
	}
	// On fewer samples a fitted spread is often near 0, and the likelihood huge.
	return max(1, min(4, n/2))
}

// Modelled returns the stretch with a model that can see a change in the focus.
func (s Stretch) Modelled(focus string) Stretch {
	name, values := s.Model, s.Columns()
	switch {
	case focus == "exceedance":
		name, values = "binomial", nil
		for _, column := range s.Levels() {
			values = append(values, s.Exceedances(column))
		}
		s.Data.Trials, s.Data.Weights = nil, nil
	case IsSpread(focus) && !s.modelsSpread():
		name, values = "normal-mean-sd", s.Levels()
		if !s.IsNormal() {
			s.Data.Trials, s.Data.Weights = nil, nil
		}
	case name == "":
		name = "normal"
	}
	s.Curve, s.Model, s.Family = s.CurveName(), name, s.familyNamed(name)
	if s.Data.Columns != nil {
		s.Data.Columns = values
	} else {
		s.Data.Values = values[0]
	}
	return s
}

// profile is the log-likelihood of a change after each candidate, or nil if there is none.
func (s Stretch) profile(o confidence.Options) (first int, profile []float64) {
	least := s.Family.Shape(s.Data).MinSide
	first, last := max(o.TrimLeft, least), s.Data.Len()-max(o.TrimRight, least)
	if first > last {
		return 0, nil
	}
	return first, model.Profile(s.Family, s.Data, first, last)
}

// LikeliestSplit improves on a test's guess: the M-test and the bridges peak in
// the right region, but not at the best place.
func (s Stretch) LikeliestSplit(focus string, guess int) int {
	s = s.Modelled(focus)
	if s.Curve == "aed-bp" && !s.Independent {
		s.Curve = "method-b"
	}
	first, profile := s.profile(s.CurveOptions(confidence.Options{}, guess))
	if profile == nil {
		return guess
	}
	return first + floats.MaxIdx(profile)
}

// longRecord is the length beyond which simulating all of a record is a waste.
const longRecord = 100_000

// CurveFor simulates, of a long record, only a wide stretch around the change. Samples
// further out sharpen the two regimes' estimates, but no longer move the curve.
func (s Stretch) CurveFor(focus string, o confidence.Options) (confidence.Curve, error) {
	n := s.Data.Len()
	if n <= longRecord || s.HasTrend() {
		return s.wholeCurve(focus, o)
	}
	first, profile := s.Modelled(focus).profile(o)
	if profile == nil {
		return s.wholeCurve(focus, o)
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
	curve, err := s.Slice(from, to).wholeCurve(focus, o)
	return curve.Shift(from), err
}

func paperTrim(n int) int { return max(1, min(int(2*math.Log(float64(max(n, 1)))), n/2)) }

func (s Stretch) wholeCurve(focus string, o confidence.Options) (confidence.Curve, error) {
	switch s.CurveName() {
	case "aed-bp":
		values, aspect := s.modelFree(focus)
		if s.Independent && aspect == confidence.Mean {
			return confidence.AEDBP(values, o)
		}
		return confidence.Robust(values, aspect, o)
	case "method-a":
		region, err := s.MethodA(1, o)
		if err != nil {
			return confidence.Curve{}, err
		}
		return region.Curves[0], nil
	}
	s = s.Modelled(focus)
	var curve confidence.Curve
	var err error
	if s.Curve == "posterior" {
		var posterior confidence.Distribution
		if posterior, err = confidence.Posterior(s.Family, s.Data, o); err == nil {
			curve = posterior.Curve()
		}
	} else {
		curve, err = confidence.MethodB(s.Family, s.Data, o)
	}
	if err != nil {
		return curve, err
	}
	return s.widened(curve, s.inflation(focus, curve.Best), o), nil
}

// MethodA accepts a stretch if all the chosen tests do.
func (s Stretch) MethodA(changes int, o confidence.Options) (confidence.Region, error) {
	// One change takes about n tests of n samples, and more take n² tests.
	longest := 20_000
	if changes > 1 {
		longest = 500
	}
	if n := s.Data.Len(); n > longest {
		return confidence.Region{}, fmt.Errorf("method-a would take too long on %d samples; it takes up to %d, and method-b more", n, longest)
	}
	rule := confidence.Root
	switch s.MethodALevels {
	case "weighted":
		rule = confidence.Weighted
	case "bonferroni":
		rule = confidence.Bonferroni
	}
	s.sharedLaws = homogeneity.NewSharedLaws(s.Levels()[0])
	known := map[[2]int]float64{}
	return confidence.MethodAJoint(s.Data.Len(), changes, func(from, to int) float64 {
		p, found := known[[2]int{from, to}]
		if !found {
			p = JointP(s.Slice(from, to).RunTests(s.RigourOr(SmallSample)))
			known[[2]int{from, to}] = p
		}
		return p
	}, rule, o)
}

// modelFree gives the series in which a change of the focus is one of mean or of spread.
func (s Stretch) modelFree(focus string) ([]float64, confidence.Focus) {
	values := s.Levels()[0]
	switch {
	case focus == "exceedance":
		return s.Exceedances(values), confidence.Mean
	case IsSpread(focus):
		return values, confidence.Spread
	}
	return values, confidence.Mean
}

// inflation is how much less the samples tell than the model thinks, through
// autocorrelation and overdispersion. A factor that chance could give counts as 1.
func (s Stretch) inflation(focus string, tau int) float64 {
	if s.Independent {
		return 1
	}
	n, scores := s.Data.Len(), homogeneity.Scores(s.Family, s.Data)
	if len(scores) == 0 {
		return 1
	}
	if IsSpread(focus) {
		slices.Reverse(scores)
	}
	factor := homogeneity.Inflation(scores[0], model.Sizes(s.Family, s.Data)[n], tau)
	if math.Log(factor) < 3/math.Sqrt(float64(n)) {
		return 1
	}
	return factor
}

// widened lowers a curve to the limit law of the deviance for small changes,
// (1 − exp(−D/2))², once the deviance is divided by the inflation.
func (s Stretch) widened(curve confidence.Curve, inflation float64, o confidence.Options) confidence.Curve {
	if inflation == 1 {
		return curve
	}
	first, profile := s.profile(o)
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
func (s Stretch) outlier(f Conclusion) (Change, error) {
	values := s.Levels()[0]
	linear := s.LinearModel(values)
	posterior := linear.Posterior(homogeneity.Plan{})
	if posterior == nil {
		return Change{}, confidence.ErrTooShort
	}
	curve := confidence.Distribution{Probabilities: posterior}.Curve()
	if f.Placed {
		curve.Best = f.Tau
	}
	return Change{
		Focus: "outlier", Before: linear.Expected(curve.Best), After: values[curve.Best],
		Verdict: f.Verdict, CurveName: "posterior", Curve: curve,
	}, nil
}
