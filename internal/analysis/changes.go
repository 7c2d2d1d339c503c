package analysis

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"runtime"

	"github.com/cpmon/cpmon/internal/confidence"
	"github.com/cpmon/cpmon/internal/detect/homogeneity"
	"github.com/cpmon/cpmon/internal/method"
	"github.com/cpmon/cpmon/internal/model"
	"github.com/cpmon/cpmon/internal/stats"
)

// split finds the changes by binary segmentation. Their taus count from the record's start.
func (a *analyst) split(s method.Stretch, whole method.Conclusion) ([]method.Conclusion, error) {
	level, limit := a.Alpha, a.MaxChanges
	if a.Changes > 0 {
		level, limit = math.Inf(1), a.Changes
		if !whole.Placed {
			whole.Tau = s.LikeliestSplit(whole.Focus, whole.Tau)
		}
	}
	if whole.Focus == "outlier" {
		if whole.P > level {
			return nil, nil
		}
		return []method.Conclusion{whole}, nil
	}
	found := map[homogeneity.Split]method.Conclusion{}
	keep := func(from, to int, f method.Conclusion) homogeneity.Split {
		f.Tau, f.Process = from+f.Tau, nil
		key := homogeneity.Split{From: from, To: to, Tau: f.Tau, P: f.P}
		found[key] = f
		return key
	}
	splits, err := homogeneity.BinarySplits(keep(0, s.Data.Len(), whole), level, limit, func(from, to int) (homogeneity.Split, error) {
		part := s.Slice(from, to)
		return keep(from, to, part.Conclude(part.RunTests(s.RigourOr(method.SmallSample)), level)), a.ctx.Err()
	})
	findings := make([]method.Conclusion, len(splits))
	for i, split := range splits {
		findings[i] = found[split]
	}
	return findings, err
}

// addChanges gives each change its curves, from the samples between its neighbours.
func (a *analyst) addChanges(s method.Stretch, findings []method.Conclusion) error {
	from := 0
	for i, f := range findings {
		to := s.Data.Len()
		if i+1 < len(findings) {
			to = findings[i+1].Tau
		}
		if f.Tau > 0 {
			f.Tau -= from
		}
		part, o := s.Slice(from, to), a.curveOptions(i, len(findings))
		change, err := part.Locate(f, o)
		if errors.Is(err, confidence.ErrTooShort) && len(findings) > 1 {
			a.note("A change after sample %d was left out: it is too near its neighbours for a curve.", from+f.Tau)
			continue
		}
		if err = cmp.Or(err, a.compare(part, f, from, o), a.ctx.Err()); err != nil {
			return curveError(err)
		}
		change.Curve = change.Curve.Shift(from)
		a.result.Changes, from = append(a.result.Changes, change), change.Curve.Best
	}
	return nil
}

func curveError(err error) error {
	if errors.Is(err, confidence.ErrTooShort) {
		return fmt.Errorf("%w for a curve: %w", ErrTooShort, err)
	}
	return err
}

func (a *analyst) curveOptions(index, count int) confidence.Options {
	o := confidence.Options{Seed: a.Seed + uint64(index), Workers: runtime.GOMAXPROCS(0)}
	if a.Progress != nil {
		// A curve can take several rounds, each of which counts from 0.
		furthest := 0
		o.Progress = func(done, total int) {
			furthest = max(furthest, 100*done/total)
			a.Progress(100*index+furthest, 100*count)
		}
	}
	return o
}

// compare measures a change's curve against the other kind that was asked for.
func (a *analyst) compare(s method.Stretch, f method.Conclusion, offset int, o confidence.Options) error {
	if a.CompareCurve == "" {
		return nil
	}
	o = s.CurveOptions(o, f.Tau)
	own, err := s.CurveFor(f.Focus, o)
	if err != nil {
		return err
	}
	s.Curve = a.CompareCurve
	other, err := s.CurveFor(f.Focus, o)
	if err != nil {
		return err
	}
	candidates := s.Data.Len() - (o.TrimLeft - 1) - (o.TrimRight - 1)
	a.result.Comparisons = append(a.result.Comparisons, Comparison{
		Curve:      other.Shift(offset),
		Similarity: confidence.Similarity(own, other),
		Slimness:   [2]float64{own.Slimness(0.95, candidates), other.Slimness(0.95, candidates)},
	})
	return nil
}

// fitsJointly says that the known changes get the curves of Cunen et al., section
// 10.3. Method B's are for independent samples only.
func (a *analyst) fitsJointly(s method.Stretch) bool {
	return a.Changes > 1 && (s.CurveName() == "method-a" || s.CurveName() == "method-b" && a.Independent)
}

func (a *analyst) addJointChanges(s method.Stretch, focus string) error {
	o := s.CurveOptions(a.curveOptions(0, 1), 0)
	var curves []confidence.Curve
	var err error
	if s.CurveName() == "method-a" {
		var region confidence.Region
		if region, err = s.MethodA(a.Changes, o); err == nil && a.Changes == 2 {
			a.result.Regions = jointRegions(region, min(o.TrimLeft, o.TrimRight))
		}
		curves = region.Curves
	} else {
		modelled := s.Modelled(focus)
		curves, err = confidence.Several(modelled.Family, modelled.Data, a.Changes, o)
	}
	if err != nil {
		return curveError(err)
	}
	from := 0
	for i, curve := range curves {
		// Where many sets of places are equally good, each curve may prefer another.
		curve.Best = max(curve.Best, from+1)
		to := s.Data.Len()
		if i+1 < len(curves) {
			to = max(curves[i+1].Best, curve.Best+1)
		}
		tau, part := curve.Best-from, s.Slice(from, to)
		there := confidence.Curve{Best: tau, Tau: []int{tau}, CC: []float64{0}}
		size, err := part.Size(focus, there, part.CurveOptions(confidence.Options{Seed: o.Seed}, tau))
		if err != nil {
			return curveError(err)
		}
		a.result.Changes, from = append(a.result.Changes, s.ChangeOf(method.Conclusion{Focus: focus}, curve, size)), curve.Best
	}
	return a.ctx.Err()
}

// jointRegions lists the pairs in a region for two changes that are at least gap apart.
func jointRegions(region confidence.Region, gap int) []Region {
	var regions []Region
	for _, level := range method.ConfidenceLevels() {
		pairs := [][2]int{}
		for _, first := range region.Curves[0].Tau {
			for _, second := range region.Curves[1].Tau {
				if second-first >= gap && region.At(first, second) <= level {
					pairs = append(pairs, [2]int{first, second})
				}
			}
		}
		regions = append(regions, Region{Level: level, Pairs: pairs})
	}
	return regions
}

// describeRegression adds what a level before and after leaves out: the fitted
// lines, and how each coefficient changed.
func (a *analyst) describeRegression(s method.Stretch, covariates []method.Column) {
	if s.Data.Columns != nil || s.LinearFocus() == "outlier" || !s.HasTrend() && len(covariates) == 0 {
		return
	}
	bounds := []int{0}
	for _, change := range a.result.Changes {
		bounds = append(bounds, change.Curve.Best)
	}
	bounds = append(bounds, s.Data.Len())
	if s.LinearFocus() == "slope" {
		a.result.Fitted = s.LinearModel(s.Data.Values).Fitted(bounds[1 : len(bounds)-1]...)
		return
	}
	for i, to := range bounds[1:] {
		regime := s.Slice(bounds[i], to)
		a.result.Fitted = append(a.result.Fitted, regime.LinearModel(regime.Data.Values).Fitted()...)
	}
	if s.HasTrend() {
		covariates = []method.Column{{Name: "time, in samples,"}}
	}
	least := s.Family.Shape(s.Data).MinSide
	for i := range a.result.Changes {
		from, tau, to := bounds[i], bounds[i+1], bounds[i+2]
		if min(tau-from, to-tau) < least {
			continue
		}
		fit := model.FitSplit(s.Family, s.Data.Slice(from, to), tau-from)
		for j, covariate := range covariates {
			if before, after := stats.FormatApart(fit.Left[j+1], fit.Right[j+1]); before != after {
				a.note("At change %d the coefficient of %s went from %s to %s.", i+1, covariate.Name, before, after)
			}
		}
	}
}
