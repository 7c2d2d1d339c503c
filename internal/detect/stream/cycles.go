package stream

import (
	"math"
	"time"
)

// streamCycles tries a day and a week, or the one season it was told of, and
// predicts each sample by the longest that helps.
type streamCycles struct {
	edge   int64 // the clock at which some bin ends
	sum    float64
	count  int
	active int // 1 + the index of the cycle in use, or 0
	// The prediction is middle + slope × (clock − middleAt).
	middle, slope float64
	middleAt      int64
	spacing       int64 // that the bins were chosen for
	cycles        []streamCycle
}

const (
	dayBins, weekBins, seasonBins = 96, 168, 512
	// ticksPerSample is the pace of the clock when a season is counted in samples.
	ticksPerSample = 1 << 20
)

func newStreamCycles(season, spacing, now int64, centre float64) streamCycles {
	all := streamCycles{spacing: spacing}
	try := func(period int64, fewest, most int) {
		if bins := binsFor(period, spacing, most); bins >= fewest {
			all.cycles = append(all.cycles, newStreamCycle(period, spacing, now, bins, centre))
		}
	}
	if season > 0 {
		try(season, fewestBins, seasonBins)
	} else {
		try(int64(24*time.Hour), fewestBins, dayBins)
		try(int64(7*24*time.Hour), 5, weekBins)
	}
	all.findEdge()
	return all
}

func (s *streamCycles) findEdge() {
	s.edge = math.MaxInt64
	for i := range s.cycles {
		s.edge = min(s.edge, s.cycles[i].binEnd())
	}
}

// turn closes the bins that now has left.
func (s *streamCycles) turn(now int64) {
	var rivalSum float64
	edge := int64(math.MaxInt64) // Found on the way, since bins can turn every few samples.
	for i := range s.cycles {
		cycle := &s.cycles[i]
		cycle.sum += s.sum
		cycle.rivalSum += rivalSum
		cycle.count += s.count
		if i+1 == s.active {
			rivalSum = s.middle * float64(s.count)
		} else if cycle.useful && i+1 < len(s.cycles) {
			rivalSum = cycle.middle() * float64(s.count)
		}
		end := cycle.binEnd()
		if now >= end {
			cycle.advance(now)
			if end = cycle.binEnd(); i+1 == s.active {
				s.use(s.active)
			}
		}
		edge = min(edge, end)
	}
	s.sum, s.count, s.edge = 0, 0, edge
}

// best is the value that active should have.
func (s *streamCycles) best(told bool) int {
	for i := len(s.cycles); i > 0; i-- {
		if cycle := &s.cycles[i-1]; cycle.useful || told && cycle.periods > 0 {
			return i
		}
	}
	return 0
}

func (s *streamCycles) use(active int) {
	if s.active = active; active > 0 {
		cycle := &s.cycles[active-1]
		s.middle, s.slope = cycle.predict()
		s.middleAt = cycle.binEnd() - cycle.width/2
	}
}

// guessing tells whether the cycle in use has never seen this part of its period.
func (s *streamCycles) guessing() bool {
	if s.active == 0 {
		return false
	}
	cycle := &s.cycles[s.active-1]
	return math.IsNaN(float64(cycle.profile[cycle.slot])) && math.IsNaN(cycle.beside(-1)+cycle.beside(1))
}

// dropFuture forgets a clock that ran ahead by mistake.
func (s *streamCycles) dropFuture(now int64) {
	for i := range s.cycles {
		cycle := &s.cycles[i]
		cycle.moveTo(min(cycle.bin, int64(uint64(max(now, cycle.origin)-cycle.origin)/uint64(cycle.width))))
	}
	s.findEdge()
	s.use(s.active)
}
