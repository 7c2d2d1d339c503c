package stream

import "github.com/cpmon/cpmon/internal/window"

// The sizes that a window may have.
const (
	MinWindow = 64
	MaxWindow = 1 << 20
)

// Kind is what has changed. Kinds combine as bits.
type Kind uint8

// The kinds of change.
const (
	Step Kind = 1 << iota
	Spread
	Stuck
	Swing
	Slope

	AllKinds = Step | Spread | Stuck | Swing | Slope
)

// Test is one of the papers' tests that the monitor keeps up to date. Tests combine as bits.
type Test uint8

// The tests, in the order of a finding's heights.
const (
	MTest Test = 1 << iota
	ScoreBridge
	LogLikelihoodBridge
)

// Config says how streams are watched. Many may share one.
type Config struct {
	Window int
	// One false alarm is allowed in BudgetSamples, or else in BudgetTime nanoseconds.
	BudgetSamples int
	BudgetTime    int64
	// A known cycle lasts SeasonSamples, or else SeasonTime nanoseconds.
	SeasonSamples int
	SeasonTime    int64
	// Watched are the kinds of change that are looked for.
	Watched Kind
	// Counts says that the spread follows the level. Unless it is watched, a change of it then neither ends
	// the level's regime nor casts doubt on a step.
	Counts bool
	// Deciders are the tests of which one must reject. Default: the M-test.
	Deciders Test
	// Integral has the bridges decide by the integral of their square, not by their peak.
	Integral bool
	// Independent makes no allowance for memory, cycles, trend or outliers.
	Independent bool
	// Repeats has an open change reported at each review, for a caller that may want it only later.
	Repeats bool
	// Without are rules that are switched off.
	Without   Rule
	Workspace *Workspace
}

func (c *Config) uses(rule Rule) bool {
	return c.Without&rule == 0 && (!c.Independent || rule == Ranks)
}

func (c *Config) watches(kind Kind) bool { return c.Watched&kind != 0 }

func (c *Config) namesSeason() bool { return c.SeasonSamples > 0 || c.SeasonTime > 0 }

func (c *Config) namesBridge() bool { return c.Deciders&^MTest != 0 }

func (c *Config) namesMTest() bool { return c.Deciders == 0 || c.Deciders&MTest != 0 }

// Workspace holds the buffers that the streams of one goroutine share.
type Workspace struct {
	values, terms, sorted []float64
	totals                window.Totals
	figures               [figureCount]window.Totals
	heights               [2]Height
	findings              []Finding
}

// takeFindings hands over the findings so far.
func (w *Workspace) takeFindings() []Finding {
	findings := w.findings
	w.findings = nil
	return findings
}

func appendTotals(w *Workspace, terms []float64) window.Totals {
	w.totals = window.AppendTotals(w.totals[:0], terms)
	return w.totals
}
