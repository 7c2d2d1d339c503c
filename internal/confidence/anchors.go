package confidence

// The fast path for any profile.
//
// Where samples are alike, the law of the deviance depends on a candidate only
// through how near it lies to the ends, and slowly. So it is simulated at a few
// anchors and interpolated between them.

import (
	"math"
	"slices"
)

const (
	// anchorGap is the widest gap in position between anchors.
	anchorGap = 1.0
	// anchorReach is how far the outermost anchors serve.
	anchorReach = 0.5
	// anchorsUpTo is the cc beyond which a candidate needs no anchor nearby.
	anchorsUpTo = 0.99
)

type anchor struct {
	tau int
	law law
}

// position is the log odds of a candidate's distances to the ends.
func (s span) position(tau int) float64 {
	return math.Log(float64(tau-s.first+1) / float64(s.last-tau+1))
}

func (s span) candidateAt(position float64) int {
	return s.first - 1 + int(math.Round(float64(s.count()+1)/(1+math.Exp(-position))))
}

// simulatedCurve builds a curve from the laws that lawAt simulates: at anchors
// or, if the samples are uneven, at every candidate that has a chance.
func simulatedCurve(observed observation, uneven bool, lawAt func(tau int) law) Curve {
	if uneven {
		return curveOfEach(observed, lawAt)
	}
	anchors := []anchor{{observed.best, lawAt(observed.best)}}
	for {
		curve := interpolate(observed, anchors)
		ranges := curve.Set(anchorsUpTo).Ranges
		low, high, count := anchors[0].tau, anchors[len(anchors)-1].tau, len(anchors)
		for _, tau := range append(observed.steps(low, ranges[0][0]), observed.steps(high, ranges[len(ranges)-1][1])...) {
			if tau < low || tau > high {
				anchors = append(anchors, anchor{tau, lawAt(tau)})
			}
		}
		if len(anchors) == count {
			return curve
		}
		slices.SortFunc(anchors, func(a, b anchor) int { return a.tau - b.tau })
	}
}

// steps returns the anchors that lead from one to a candidate beyond its reach.
func (s span) steps(from, to int) []int {
	start := s.position(from)
	distance := s.position(to) - start
	if math.Abs(distance) <= anchorReach {
		return nil
	}
	var taus []int
	count := max(1, math.Ceil((math.Abs(distance)-anchorReach)/anchorGap))
	stride := math.Copysign(min(math.Abs(distance)/count, anchorGap), distance)
	for i := 1.0; i <= count; i++ {
		taus = append(taus, s.candidateAt(start+i*stride))
	}
	return slices.Compact(taus)
}

func interpolate(observed observation, anchors []anchor) Curve {
	var largest float64
	for _, a := range anchors {
		largest = max(largest, a.law[len(a.law)-1])
	}
	curve, next := Curve{Best: observed.best}, 0
	for _, tau := range observed.within(largest + 2*tie) {
		for next < len(anchors)-1 && anchors[next].tau < tau {
			next++
		}
		above := anchors[next]
		cc := above.law.below(observed.at(tau))
		if next > 0 && tau < above.tau {
			below, end := anchors[next-1], observed.position(above.tau)
			share := (end - observed.position(tau)) / (end - observed.position(below.tau))
			cc += share * (below.law.below(observed.at(tau)) - cc)
		}
		curve.add(tau, cc)
	}
	return curve
}

// curveOfEach simulates every candidate that some law so far leaves a chance.
// Those beyond take the lowest cc that any of the laws gives them.
func curveOfEach(observed observation, lawAt func(tau int) law) Curve {
	laws := map[int]law{}
	for limit, count := 0.0, -1; count < len(laws); {
		count = len(laws)
		for _, tau := range observed.within(limit + 2*tie) {
			if laws[tau] == nil {
				laws[tau] = lawAt(tau)
				limit = max(limit, laws[tau][int(anchorsUpTo*float64(len(laws[tau])))])
			}
		}
	}
	curve := Curve{Best: observed.best}
	for tau := observed.first; tau <= observed.last; tau++ {
		if own := laws[tau]; own != nil {
			curve.add(tau, own.below(observed.at(tau)))
			continue
		}
		cc := 1.0
		for _, other := range laws {
			cc = min(cc, other.below(observed.at(tau)))
		}
		curve.add(tau, cc)
	}
	return curve
}
