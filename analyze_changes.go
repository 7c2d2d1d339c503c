package cpmon

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"runtime"

	"github.com/cpmon/cpmon/internal/confidence"
	"github.com/cpmon/cpmon/internal/detect/homogeneity"
	"github.com/cpmon/cpmon/internal/model"
)

// split finds the changes by binary segmentation. Their taus count from the record's start.
func (a *analyst) split(q inquiry, whole finding) ([]finding, error) {
	level, limit := a.Alpha, a.MaxChanges
	if a.Changes > 0 {
		level, limit = math.Inf(1), a.Changes
		if !whole.placed {
			whole.tau = q.likeliestSplit(whole.focus, whole.tau)
		}
	}
	if whole.focus == "outlier" {
		if whole.p > level {
			return nil, nil
		}
		return []finding{whole}, nil
	}
	found := map[homogeneity.Finding]finding{}
	keep := func(from, to int, f finding) homogeneity.Finding {
		f.tau, f.process = from+f.tau, nil
		key := homogeneity.Finding{From: from, To: to, Tau: f.tau, P: f.p}
		found[key] = f
		return key
	}
	splits, err := homogeneity.BinarySplits(keep(0, q.data.Len(), whole), level, limit, func(from, to int) (homogeneity.Finding, error) {
		part := q.slice(from, to)
		return keep(from, to, part.conclude(part.runTests(q.rigourOr(smallSample)), level)), a.ctx.Err()
	})
	findings := make([]finding, len(splits))
	for i, split := range splits {
		findings[i] = found[split]
	}
	return findings, err
}

// addChanges gives each finding its curves, from the samples between its neighbours.
func (a *analyst) addChanges(q inquiry, findings []finding) error {
	from := 0
	for i, f := range findings {
		to := q.data.Len()
		if i+1 < len(findings) {
			to = findings[i+1].tau
		}
		if f.tau > 0 {
			f.tau -= from
		}
		part, o := q.slice(from, to), a.curveOptions(i, len(findings))
		change, err := part.changeIn(f, from, o)
		if errors.Is(err, confidence.ErrTooShort) && len(findings) > 1 {
			a.note("A change after sample %d was left out: it is too near its neighbours for a curve.", from+f.tau)
			continue
		}
		if err = cmp.Or(err, a.compare(part, f, from, o), a.ctx.Err()); err != nil {
			return curveError(err)
		}
		a.Analysis.Changes, from = append(a.Analysis.Changes, change), change.Tau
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

// compare measures a finding's curve against the other kind that was asked for.
func (a *analyst) compare(q inquiry, f finding, offset int, o confidence.Options) error {
	if a.CompareCurve == "" {
		return nil
	}
	o = q.curveOptions(o, f.tau)
	own, err := q.curve(f.focus, o)
	if err != nil {
		return err
	}
	q.Curve = a.CompareCurve
	other, err := q.curve(f.focus, o)
	if err != nil {
		return err
	}
	candidates := q.data.Len() - (o.TrimLeft - 1) - (o.TrimRight - 1)
	a.Analysis.Comparisons = append(a.Analysis.Comparisons, Comparison{
		Curve:      newChange(f.focus, q.Curve, other, q.times, offset).Curve,
		Similarity: confidence.Similarity(own, other),
		Slimness:   [2]float64{own.Slimness(0.95, candidates), other.Slimness(0.95, candidates)},
	})
	return nil
}

// fitsJointly says that the known changes get the curves of Cunen et al., section
// 10.3. Method B's are for independent samples only.
func (a *analyst) fitsJointly(q inquiry) bool {
	return a.Changes > 1 && (q.curveName() == "method-a" || q.curveName() == "method-b" && a.Independent)
}

func (a *analyst) addJointChanges(q inquiry, focus string) error {
	o := q.curveOptions(a.curveOptions(0, 1), 0)
	var curves []confidence.Curve
	var err error
	if q.curveName() == "method-a" {
		var region confidence.Region
		if region, err = q.methodA(a.Changes, o); err == nil && a.Changes == 2 {
			a.Analysis.Regions = jointRegions(region, min(o.TrimLeft, o.TrimRight))
		}
		curves = region.Curves
	} else {
		modelled := q.modelled(focus)
		curves, err = confidence.Several(modelled.family, modelled.data, a.Changes, o)
	}
	if err != nil {
		return curveError(err)
	}
	from := 0
	for i, curve := range curves {
		// Where many sets of places are equally good, each curve may prefer another.
		curve.Best = max(curve.Best, from+1)
		to := q.data.Len()
		if i+1 < len(curves) {
			to = max(curves[i+1].Best, curve.Best+1)
		}
		tau, part := curve.Best-from, q.slice(from, to)
		there := confidence.Curve{Best: tau, Tau: []int{tau}, CC: []float64{0}}
		size, err := part.size(focus, there, part.curveOptions(confidence.Options{Seed: o.Seed}, tau))
		if err != nil {
			return curveError(err)
		}
		a.Analysis.Changes, from = append(a.Analysis.Changes, q.changeOf(finding{focus: focus}, curve, size, 0)), curve.Best
	}
	return a.ctx.Err()
}

// jointRegions lists the pairs in a region for two changes that are at least gap apart.
func jointRegions(region confidence.Region, gap int) []Region {
	var regions []Region
	for _, level := range confidenceLevels() {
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
func (a *analyst) describeRegression(q inquiry, covariates []Column) {
	if q.data.Columns != nil || q.linearFocus() == "outlier" || !q.hasTrend() && len(covariates) == 0 {
		return
	}
	bounds := []int{0}
	for _, change := range a.Analysis.Changes {
		bounds = append(bounds, change.Tau)
	}
	bounds = append(bounds, q.data.Len())
	if q.linearFocus() == "slope" {
		a.Analysis.Fitted = q.linearModel(q.data.Values).Fitted(bounds[1 : len(bounds)-1]...)
		return
	}
	for i, to := range bounds[1:] {
		regime := q.slice(bounds[i], to)
		a.Analysis.Fitted = append(a.Analysis.Fitted, regime.linearModel(regime.data.Values).Fitted()...)
	}
	if q.hasTrend() {
		covariates = []Column{{Name: "time, in samples,"}}
	}
	least := q.family.Shape(q.data).MinSide
	for i := range a.Analysis.Changes {
		from, tau, to := bounds[i], bounds[i+1], bounds[i+2]
		if min(tau-from, to-tau) < least {
			continue
		}
		fit := model.FitSplit(q.family, q.data.Slice(from, to), tau-from)
		for j, covariate := range covariates {
			if before, after := spellApart(fit.Left[j+1], fit.Right[j+1]); before != after {
				a.note("At change %d the coefficient of %s went from %s to %s.", i+1, covariate.Name, before, after)
			}
		}
	}
}
