package multi

import (
	"math"

	"github.com/cpmon/cpmon/internal/detect"
)

// Source gives the rows of a series from one index up to another, as columns in
// which a change of a focus is a change of a linear model. The caller may overwrite them.
type Source interface {
	Rows(focus, from, to int) Rows
}

// Scanner looks over a series' rows on a stride, and follows each change that it
// finds until that is settled or retracted. One is made for each new row; all
// that lasts is in the State.
type Scanner struct {
	State     *State
	Source    Source
	Workspace *Workspace
	// Foci is the number of foci that are watched, such as the level and the spread.
	Foci int
	// The rows from Oldest up to Seen are held, in a window with room for Window.
	Oldest, Seen, Window int

	findings []Finding
}

// Finding is a change in one of a Scanner's foci. It has no size until Measure gives it one.
type Finding struct {
	detect.Finding
	Focus int
}

const (
	// Each scanStride samples get a coarse search of the newest recentRows. The whole
	// regime is searched when that shows something, and eight times a window.
	scanStride, recentRows = 8, 96
	// shortestSearched is the length of the shortest regime that is searched.
	shortestSearched = 32
	// longestBurst is the length below which a change that comes undone was a burst.
	longestBurst = 20
	// These are shares of the needed evidence. Beyond the first a candidate is kept
	// in view, and beyond the second it is weighed with care.
	followShare, refineShare = 0.5, 0.85
	// evidenceMargin is what a change needs, in nats, beyond the logarithm of the
	// budget. It is measured: see tools/rules.
	evidenceMargin = 1
	// The histories lag the newest sample, so that a change is found before it is learnt.
	learnBatch, learnLag = 128, 64
)

// Step takes in the newest row, and what the members' own streams found in it.
// The budget is the mean number of rows between false alarms of one focus.
func (s *Scanner) Step(budget float64, proposals []Proposal) []Finding {
	state, due := s.State, s.Seen%scanStride == 0
	if !due && proposals == nil || s.Foci == 0 || s.Seen-s.Oldest < shortestSearched {
		return nil
	}
	if state.histories == nil {
		state.histories = make([]noiseHistory, s.Foci)
	}
	state.regime = max(state.regime, s.Oldest)
	state.needed = math.Log(budget) + evidenceMargin
	s.findings = nil
	for _, p := range proposals {
		s.adopt(p)
	}
	if due {
		s.scan()
	}
	return s.findings
}

// Conclude settles the open change, if there is one, on what is known now.
func (s *Scanner) Conclude() []Finding {
	if s.findings = nil; s.State.open {
		s.close(detect.Settled, s.Seen)
	}
	return s.findings
}

// Restart concludes and begins a new regime, for when later rows will not compare with those so far.
func (s *Scanner) Restart() []Finding {
	if s.Seen-s.Oldest <= shortestSearched {
		return nil
	}
	findings := s.Conclude()
	s.State.regime = s.Seen
	return findings
}

func (s *Scanner) scan() {
	state, seen := s.State, s.Seen
	if state.open {
		s.relocate()
	} else if !s.needsSearch() {
		return
	}
	next := s.search()
	state.evidence = next.share * state.needed
	switch open := state.change; {
	case state.open && next.share >= followShare && next.tau-open.tau < longestBurst:
		s.followBurst(next)
	case next.share >= 1:
		s.open(next)
	case !state.open && next.share >= followShare:
		// The histories would take a change that is still in doubt for drift.
	case !state.open:
		if lag := min(learnLag, s.Window/4); seen-lag-max(state.learnt, state.regime) >= min(learnBatch, s.Window/2) {
			s.learn(seen - lag)
		}
	case seen < s.settlesAt():
		s.report(detect.Open, seen)
	case open.share < followShare && open.proposer == 0:
		s.close(detect.Retracted, seen)
	default:
		s.close(detect.Settled, seen)
	}
}

func (s *Scanner) prepare(focus int, rows Rows) *linearFit {
	return s.Workspace.fit(rows, &s.State.histories[focus])
}

func (s *Scanner) needsSearch() bool {
	state, seen := s.State, s.Seen
	if seen-state.regime <= 2*recentRows || seen%(s.Window/8) < scanStride || state.evidence >= followShare*state.needed {
		return true
	}
	for focus := range s.Foci {
		rows := s.prepare(focus, s.Source.Rows(focus, seen-recentRows, seen))
		if _, evidence := rows.coarseSearch(recentRows/2, recentRows-rows.edge()); evidence >= 0.7*followShare*state.needed {
			return true
		}
	}
	return false
}

// search returns the clearest change in the present regime.
func (s *Scanner) search() (clearest change) {
	state, seen := s.State, s.Seen
	n := seen - state.regime
	if n < shortestSearched {
		return clearest
	}
	for focus := range s.Foci {
		rows := s.prepare(focus, s.Source.Rows(focus, state.regime, seen))
		// A change must be found while the window can still hold enough of both regimes.
		first, last := max(rows.edge(), n-s.longestWait()), n-rows.edge()
		if first > last {
			continue
		}
		tau, evidence := rows.coarseSearch(first, last)
		if evidence >= refineShare*state.needed || state.open && evidence >= followShare*state.needed {
			reach := 2 + min(tau, n-tau)/3
			tau = rows.fineSearch(max(first, tau-reach), min(last, tau+reach))
			rows.refit(tau)
			tau = rows.fineSearch(max(first, tau-reach), min(last, tau+reach))
			evidence = rows.evidence(tau)
		}
		if share := evidence / state.needed; share > clearest.share {
			clearest = change{focus: focus, from: state.regime, tau: state.regime + tau, confirmed: seen, share: share}
		}
	}
	return clearest
}

// learn adds the present regime, up to an index, to the histories.
func (s *Scanner) learn(to int) {
	state := s.State
	if fresh := to - max(state.learnt, state.regime); fresh > 0 && to-state.regime >= shortestSearched {
		for focus := range s.Foci {
			s.prepare(focus, s.Source.Rows(focus, state.regime, to)).learn(fresh)
		}
		state.learnt = to
	}
}

// Process is the root of twice the evidence for a change of the first focus after each row held.
func (s *Scanner) Process() []float64 {
	from := max(s.State.regime, s.Oldest)
	process := make([]float64, s.Seen-s.Oldest)
	if s.Seen-from < shortestSearched {
		return process
	}
	rows, regime := s.prepare(0, s.Source.Rows(0, from, s.Seen)), process[from-s.Oldest:]
	step := 1 + len(regime)/256
	for tau := rows.edge(); tau+step-1 <= len(regime)-rows.edge(); tau += step {
		_, evidence := rows.coarseSearch(tau, tau)
		for i := range step {
			regime[tau-1+i] = math.Sqrt(2 * evidence)
		}
	}
	return process
}
