package segment

// The local search is for long records that the model does not fit. It takes the
// difference of two neighbouring means at each of several widths, and keeps the steps
// that stand out from the noise nearby, last, and are no habit of the record, before
// or after. Nothing far away bears on a verdict.

import (
	"cmp"
	"math"
	"slices"

	"github.com/cpmon/cpmon/internal/stats"
)

// docs/evaluation/analyze.md gives what each of these rules buys on real records.
const (
	// leastHeight, at an alpha of 0.05, is beyond what normal noise reaches in a million samples.
	leastHeight = 5
	// A peak is ordinary if habitCount ordinary ones within habitReach samples come
	// within habitFactor of its height, or crowdCount high ones within that of its size.
	habitCount, crowdCount, habitReach, habitFactor = 4, 10, 2500, 2
	// leastShare is the least step, as a share of the range of the readings beside it.
	leastShare = 0.3
)

// localStep is a step that one or more contrasts show. The narrowest places it best,
// and the one in which it is highest measures it best.
type localStep struct{ narrowest, highest peak }

// searchLocally is Search for a record that the model does not fit.
func (r *record) searchLocally() Result {
	result := Result{Local: true}
	result.Adjusted, _ = despike(r.y, clipDistance, true)
	steps, periods := r.localSteps(result.Adjusted)
	readings := &series{x: r.near, y: result.Adjusted, floor: r.resolution * r.resolution}
	for _, step := range steps {
		change := r.describe(step, readings)
		if last := len(result.Changes) - 1; last < 0 || change.Tau > result.Changes[last].Tau {
			result.Changes = append(result.Changes, change)
		}
	}
	result.Periods = periods
	return result
}

// localSteps returns the steps in order, and the periods that were allowed for. y has no spikes.
func (r *record) localSteps(y []float64) (steps []localStep, periods []float64) {
	sharp, calm := runningSums(y), runningSums(withoutBlips(y))
	grain := r.resolution
	if tied(r.y) {
		grain = max(grain, quantile(append(moves(r.y), 1), 0.25))
	}
	// A lower alpha asks for more, as it would of the highest of many normal values.
	least := leastHeight * math.Sqrt(math.Log(habitReach/r.Alpha)/math.Log(habitReach/0.05))
	for _, c := range contrasts() {
		sums := sharp
		if c.lag() > longestBlip {
			sums = calm
		}
		differences, period := r.lessCycle(c.apply(sums))
		if period > 0 && !slices.Contains(periods, period) {
			periods = append(periods, period)
		}
		peaks := r.peaks(c, differences, grain/math.Sqrt(float64(c.width)), least/habitFactor)
		peaks = slices.DeleteFunc(peaks, func(p peak) bool { return !p.shows(y) })
		for i := range peaks {
			peaks[i].fate = peaks[i].follow(y)
		}
		markOrdinary(peaks, least)
		for _, p := range peaks {
			if p.ordinary || !p.matters(y) {
				continue
			}
			p.before, p.after = c.means(sums, p.at)
			near := max(2*c.lag(), MinSamples)
			i, _ := slices.BinarySearchFunc(steps, p.at-near, func(s localStep, at int) int { return s.narrowest.at - at })
			if i == len(steps) || steps[i].narrowest.at > p.at+near {
				steps = slices.Insert(steps, i, localStep{p, p})
			} else if known := &steps[i].highest; p.height > known.height && abs(p.at-known.at) <= p.reach() && p.size*known.size > 0 {
				*known = p
			}
		}
	}
	slices.Sort(periods)
	return steps, periods
}

func abs(n int) int { return max(n, -n) }

func median(values []float64) float64 {
	values = slices.Clone(values)
	return (stats.NthSmallest(values, len(values)/2) + stats.NthSmallest(values, (len(values)-1)/2)) / 2
}

// beside returns count values from either side of the gap, a distance away from it.
func (p peak) beside(y []float64, count, distance int) (before, after []float64) {
	end, first := max(p.at-p.gap/2-distance, 1), min(p.at+p.gap/2+distance, len(y)-1)
	return y[max(0, end-count):end], y[first:min(len(y), first+count)]
}

func (p peak) medians(y []float64, count, distance int) (before, after float64) {
	left, right := p.beside(y, count, distance)
	return median(left), median(right)
}

// shows reports whether the readings themselves moved, with no cycle or slope taken out, and stayed a while.
func (p peak) shows(y []float64) bool {
	const awhile, atOnce, later = 16, 0.5, 0.3
	before, after := p.medians(y, p.width, 0)
	longBefore, longAfter := p.medians(y, max(awhile, 2*p.width), 0)
	return (after-before)/p.size > atOnce && min((longAfter-before)/p.size, (after-longBefore)/p.size) > later
}

// fate is what becomes of a step.
type fate int

const (
	lasts fate = iota
	// unsure is a step of which most is soon undone, but by no more than the level drifts.
	unsure
	// fades is one that is undone by more: a shower or a burst, and no new regime.
	fades
)

// follow compares the medians on either side of a step at ever longer horizons.
func (p peak) follow(y []float64) (verdict fate) {
	const shortest, longest, windows, kept, drifts = 32, 256, 4, 0.4, 4
	last := lasts
	for horizon := max(shortest, 2*p.width); horizon <= max(longest, 2*p.width); horizon *= 2 {
		before, after := p.medians(y, horizon, 0)
		net, moves := after-before, []float64(nil)
		for k := 1; k <= windows; k++ {
			earlier, later := p.medians(y, horizon, k*horizon)
			if p.at-(k+1)*horizon >= 0 {
				moves = append(moves, before-earlier)
			}
			if p.at+(k+1)*horizon <= len(y) {
				moves = append(moves, later-after)
			}
			before, after = earlier, later
		}
		if len(moves) < windows {
			break
		}
		slope := median(moves)
		for i := range moves {
			moves[i] = math.Abs(moves[i] - slope)
		}
		now := lasts
		if net -= slope; net/p.size < kept {
			if now = unsure; math.Abs(net-p.size) > drifts*median(moves) {
				now = fades
			}
		}
		// Chance or a cycle can undo a step at one horizon, but then it is back at the next.
		verdict, last = max(verdict, min(last, now)), now
	}
	return max(verdict, last)
}

// matters reports whether the step is a fair share of the range that the readings cover beside it.
func (p peak) matters(y []float64) bool {
	before, after := p.beside(y, rangeReach, 0)
	return math.Abs(p.size) > leastShare*(usualRange(before)+usualRange(after))/2
}

// rangeReach is the number of samples on either side whose range a change is measured against.
const rangeReach = 512

// usualRange is that of the middle four fifths of the values.
func usualRange(values []float64) float64 {
	values = slices.Clone(values)
	return quantile(values, 0.9) - quantile(values, 0.1)
}

// markOrdinary marks the peaks that are under least, fade, or do not stand clear of the
// ordinary ones nearby. It works upwards, and one that is marked counts against
// the next, so that only those above a gap in the heights are left.
func markOrdinary(peaks []peak, least float64) {
	var high []*peak
	for i := range peaks {
		if peaks[i].ordinary = peaks[i].height < least || peaks[i].fate == fades; !peaks[i].ordinary {
			high = append(high, &peaks[i])
		}
	}
	slices.SortStableFunc(high, func(a, b *peak) int { return cmp.Compare(a.height, b.height) })
	for _, p := range high {
		reach, ordinary, alike := max(habitReach, 32*p.lag()), 0, 0
		i, _ := slices.BinarySearchFunc(peaks, p.at-reach, func(q peak, at int) int { return q.at - at })
		for ; i < len(peaks) && peaks[i].at <= p.at+reach; i++ {
			q := &peaks[i]
			if q.fate == fades && p.fate == lasts {
				continue // showers are no reason to doubt a step that lasts
			}
			if q.ordinary && habitFactor*q.height > p.height {
				ordinary++
			}
			if q != p && q.height >= least && habitFactor*math.Abs(q.size) > math.Abs(p.size) {
				alike++
			}
		}
		p.ordinary = ordinary >= habitCount || alike >= crowdCount
	}
}
