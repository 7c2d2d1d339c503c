package stream

import "github.com/cpmon/cpmon/internal/window"

// ramp is a straight passage between two levels. The term at onset is the first that has
// left the old level, and that at arrival the first at the new. fit is the sum of squares that it explains.
type ramp struct {
	onset, arrival int
	fit, shift     float64
}

func (r ramp) terms() int { return r.arrival - r.onset + 1 }

// ramps are the best of all, the best that takes no time, and the best that has yet to arrive.
// later is the best that takes no time and comes too late to be the same change, as the edge of a burst may.
type ramps struct{ best, sharp, ongoing, later ramp }

// fitRamps fits those that begin from one term to another.
func (w *Workspace) fitRamps(x window.Totals, earliest, latest int) (f ramps) {
	const mostPlaces = 128
	count := x.Len()
	n, mean, stride := float64(count), x.Mean(0, count), 1+(count-1)/mostPlaces
	// A ramp is the mean of the steps at each of its terms, so their tails' totals fit it at once.
	tails := append(w.sorted[:0], 0)
	for i := range count {
		tails = append(tails, tails[i]+x[count]-x[i]-mean*float64(count-i))
	}
	w.sorted = tails
	try := func(best *ramp, onset, arrival int) {
		m, sum := float64(arrival-onset), n-float64(onset+arrival)/2
		product := (tails[arrival+1] - tails[onset]) / (m + 1)
		if shift := product / (n - float64(arrival) + m*(2*m+1)/(6*(m+1)) - sum*sum/n); shift*product > best.fit {
			*best = ramp{onset, arrival, shift * product, shift}
		}
	}
	for onset := min(latest, count-1); onset >= max(earliest, 1); onset -= stride {
		try(&f.sharp, onset, onset)
		try(&f.ongoing, onset, count-1)
		for arrival := onset; arrival < count; arrival += stride {
			try(&f.best, onset, arrival)
		}
	}
	for onset := max(latest, 0) + 1; onset < count; onset++ {
		try(&f.later, onset, onset)
	}
	return f
}
