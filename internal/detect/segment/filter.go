package segment

import "math"

// The model behind Search, with every variance in units of σ²·weight:
//
//	value = level + memory + white noise
//	level  moves by slope, and jumps at a step
//	slope  moves by bend noise, and jumps at a kink
//	memory is AR(1), up to a random walk
//
// A Kalman filter gives the likelihood of any set of cuts in one pass.

// diffuseVariance is the variance of what is to be learnt from the data alone.
const diffuseVariance = 1e6

// series is a standardised series without its cycles and spikes.
type series struct {
	x, y   []float64 // position in sample intervals, and value
	weight []float64 // relative variance of the noise; nil means 1
	floor  float64   // the least σ² that the values can resolve
	// restart, unless nil, marks the samples at which the level is known to jump.
	restart  []bool
	restarts int
}

func (s *series) weightAt(t int) float64 {
	if s.weight == nil {
		return 1
	}
	return s.weight[t]
}

// gapAt is the distance from sample t−1 to sample t.
func (s *series) gapAt(t int) float64 {
	if t == 0 {
		return 1
	}
	return s.x[t] - s.x[t-1]
}

// vector has one entry for each part of the state.
type vector struct{ level, slope, memory float64 }

// matrix is a symmetric matrix over level, slope and memory.
type matrix struct{ ll, ls, lm, ss, sm, mm float64 }

// state is the filter just before it takes sample next.
type state struct {
	next int
	mean vector
	cov  matrix
	// ramp is the mean that the filter would hold if the values were x. It
	// yields the overall trend without a second pass.
	ramp vector
}

// sums are the terms of the likelihood of a stretch.
type sums struct{ squares, logDet, rampCross, rampSquares float64 }

// step is what the filter did with one sample.
type step struct {
	gain             vector
	error, precision float64
}

func (m *model) start() state {
	st := state{mean: vector{level: m.y[0], slope: m.trend}, ramp: vector{level: m.x[0]}}
	st.cov.ll = diffuseVariance
	if m.trending {
		st.cov.ss = diffuseVariance
	}
	if phi := m.noise.phi; phi < 1 {
		st.cov.mm = m.weightAt(0) * m.noise.shock / (1 - phi*phi)
	}
	return st
}

// filter takes the samples up to end, under the given cuts, none of which lies
// before st.next. If steps is not nil it receives one entry a sample.
func (m *model) filter(st state, end int, cuts []cut, steps []step) (state, sums) {
	var sums sums
	a, b, det := st.mean, st.ramp, 1.0
	// The compiler keeps plain variables in registers, but not so large a struct.
	ll, ls, lm, ss, sm, mm := st.cov.ll, st.cov.ls, st.cov.lm, st.cov.ss, st.cov.sm, st.cov.mm
	for t := st.next; t < end; t++ {
		weight := m.weightAt(t)
		if t > 0 {
			gap := m.x[t] - m.x[t-1]
			phi, shock := m.noise.across(gap)
			ss += weight * m.noise.bend * gap
			if m.restart != nil && m.restart[t] {
				ll += diffuseVariance
			}
			if len(cuts) > 0 && cuts[0].at == t {
				if cuts[0].kind&Step != 0 {
					a.level += cuts[0].step
					ll += diffuseVariance
				}
				if cuts[0].kind&Kink != 0 {
					a.slope += cuts[0].kink
					ss += diffuseVariance
				}
				cuts = cuts[1:]
			}
			a.level, a.memory = a.level+gap*a.slope, phi*a.memory
			b.level, b.memory = b.level+gap*b.slope, phi*b.memory
			ll += gap * (2*ls + gap*ss)
			ls += gap * ss
			lm = phi * (lm + gap*sm)
			sm *= phi
			if phi < 1 {
				mm = phi*phi*mm + weight*shock
			} else { // a random walk cannot be told from the level
				ll += weight * shock
			}
		}
		l, s, c := ll+lm, ls+sm, lm+mm
		white := weight * m.noise.white
		variance := l + c + white
		if variance < 1e-9 { // only by rounding
			variance = 1e-9
		}
		precision := 1 / variance
		k := vector{l * precision, s * precision, c * precision}
		e, r := m.y[t]-a.level-a.memory, m.x[t]-b.level-b.memory
		a = vector{a.level + k.level*e, a.slope + k.slope*e, a.memory + k.memory*e}
		b = vector{b.level + k.level*r, b.slope + k.slope*r, b.memory + k.memory*r}
		// The level's terms are so arranged that nothing cancels when its variance is diffuse.
		ll, ls, lm = (ll*(mm+white)-lm*lm)*precision, (ls*(c+white)-l*sm)*precision, (lm*(lm+white)-ll*mm)*precision
		ss, sm, mm = ss-k.slope*s, sm-k.slope*c, mm-k.memory*c
		if ss < 0 { // only by rounding, after a vast gap
			ls, ss, sm = 0, 0, 0
		}
		sums.squares += e * e * precision
		sums.rampCross += e * r * precision
		sums.rampSquares += r * r * precision
		if det *= variance; det > 1e100 || det < 1e-100 {
			sums.logDet, det = sums.logDet+math.Log(det), 1
		}
		if steps != nil {
			steps[t-st.next] = step{k, e, precision}
		}
	}
	sums.logDet += math.Log(det)
	return state{next: end, mean: a, cov: matrix{ll, ls, lm, ss, sm, mm}, ramp: b}, sums
}

// shock holds the score and the information for a step and a kink just
// before one sample, given all the values and the other cuts.
type shock struct{ step, kink, stepInfo, crossInfo, kinkInfo float64 }

// smooth runs backwards over the steps of the samples from first on, and fills
// in the shocks before as many of them as there is room for. These are the
// smoothing recursions of de Jong.
func (m *model) smooth(first int, steps []step, shocks []shock) {
	var r vector
	var n matrix
	for i := len(steps) - 1; i >= 0; i-- {
		k, precision := steps[i].gain, steps[i].precision
		u := steps[i].error*precision - k.level*r.level - k.slope*r.slope - k.memory*r.memory
		r.level, r.memory = r.level+u, r.memory+u
		l := n.ll*k.level + n.ls*k.slope + n.lm*k.memory
		s := n.ls*k.level + n.ss*k.slope + n.sm*k.memory
		c := n.lm*k.level + n.sm*k.slope + n.mm*k.memory
		d := precision + k.level*l + k.slope*s + k.memory*c
		n.ll, n.lm, n.mm = n.ll-2*l+d, n.lm-l-c+d, n.mm-2*c+d
		n.ls, n.sm = n.ls-s, n.sm-s

		gap := m.gapAt(first + i)
		phi, _ := m.noise.across(gap)
		r.slope, r.memory = r.slope+gap*r.level, phi*r.memory
		n.ss += gap * (2*n.ls + gap*n.ll)
		n.ls += gap * n.ll
		n.sm = phi * (n.sm + gap*n.lm)
		n.lm *= phi
		n.mm *= phi * phi
		if i < len(shocks) {
			shocks[i] = shock{r.level, r.slope, n.ll, n.ls, n.ss}
		}
	}
}

// innovations returns the errors of prediction, each scaled to variance σ².
func (m *model) innovations() []float64 {
	errors := make([]float64, len(m.y))
	steps := make([]step, min(len(m.y), 4096))
	for st := m.start(); st.next < len(m.y); {
		first := st.next
		st, _ = m.filter(st, min(first+len(steps), len(m.y)), m.cutsFrom(first), steps)
		for i, step := range steps[:st.next-first] {
			errors[first+i] = step.error * math.Sqrt(step.precision)
		}
	}
	return errors
}
