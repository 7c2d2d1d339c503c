package stream

import "math"

// read returns samples with their cycle removed, in the workspace's raw buffer.
func (s *Stream) read(from, to int) []float64 {
	w := s.config.Workspace
	w.raw = s.AppendAdjusted(w.raw[:0], from, to)
	return w.raw
}

// readClean is read with spikes clipped, in the workspace's clean buffer.
func (s *Stream) readClean(from, to int) []float64 {
	w := s.config.Workspace
	w.clean = s.AppendAdjusted(w.clean[:0], from, to)
	s.despike(w.clean, s.limit)
	return w.clean
}

func (s *Stream) despike(values []float64, limit float64) {
	if s.config.Independent {
		limit = hugeValue
	}
	despike(values, limit)
}

// refill rebuilds the scan's sums from the present regime. It is how samples
// that were clipped as spikes get their values back.
func (s *Stream) refill() (values []float64) {
	seen, floor := s.Count(), spreadFloor(s.limit)
	from := max(s.regime, s.Oldest())
	values = s.readClean(from, seen)
	s.resume(values)
	s.mean.sums.Reset(s.reach(), blockLen*s.anchor)
	if s.spread.gates != nil {
		s.spread.sums.Reset(s.reach(), roughLog(floor))
	}
	for i := -from & (blockLen - 1); i+blockLen <= len(values); i += blockLen {
		b := (*[blockLen]float64)(values[i:])
		s.mean.sums.Push(b[0] + b[1] + b[2] + b[3])
		if s.spread.gates != nil {
			s.spread.sums.Push(blockSpread(b[0], b[1], b[2], b[3], floor))
		}
	}
	return values
}

// jumped gives a run of outliers its values back, and tells whether they are worth a look.
func (s *Stream) jumped() bool {
	values, gate := s.restoreRun(), &s.mean.gates[0]
	at, blocks := len(values)-spikeRun, min(int(gate.before), s.mean.sums.Len()-1)
	if at < blockLen || blocks < 1 || math.IsInf(gate.variance, 1) {
		return true
	}
	left, _ := s.mean.sums.Split(blocks, 1)
	shift, move := blockLen*meanOf(values[at:])-s.mean.sums.Centre()-left/float64(blocks), values[at]-values[at-1]
	return shift*shift > s.mean.bar*gate.variance*(1+1/float64(blocks)) ||
		s.mean.memory > 4 && move*move > 2*s.mean.bar*s.mean.history[0].square
}

// restoreRun is refill for the run of outliers that has just come, which lies in
// the newest whole block and the open one. It returns the newest values.
func (s *Stream) restoreRun() (values []float64) {
	const reread = 4 * blockLen
	seen := s.Count()
	if seen-s.Regime() < reread {
		return s.refill()
	}
	values = s.readClean(seen-reread, seen)
	s.resume(values)
	b := values[reread-blockLen-seen%blockLen:]
	s.mean.sums.ReplaceNewest(b[0] + b[1] + b[2] + b[3])
	if s.spread.gates != nil {
		s.spread.sums.ReplaceNewest(blockSpread(b[0], b[1], b[2], b[3], spreadFloor(s.limit)))
	}
	return values
}

// resume sets the anchor and the open block from the newest clean values.
func (s *Stream) resume(values []float64) {
	s.anchor, s.outliers = middleOf(values[max(0, len(values)-3):]), 0
	for back := 1; back <= blockLen; back++ {
		value := s.anchor
		if back <= len(values) {
			value = values[len(values)-back]
		}
		s.block[(s.Count()-back)&(blockLen-1)] = value
	}
}

// adaptLimit measures the spike limit afresh, and adopts it if it has moved.
func (s *Stream) adaptLimit(from int) {
	const leeway = 1.3
	moves, perMedian := movesOf(s.read(max(from, s.Oldest()), s.Count()), &s.config.Workspace.terms)
	low, high := s.limit/leeway, s.limit*leeway
	if len(moves) == 0 || rankWithin(moves, len(moves)/2, low/perMedian, high/perMedian) {
		return
	}
	if limit := limitOf(moves, perMedian); limit > high || limit < low {
		s.limit = limit
		s.refill()
	}
}
