package cpmon

import "time"

// Record is a finished series, oldest sample first. Every slice in it is either
// nil or as long as Values, and all numbers are finite.
type Record struct {
	Name string
	// Times rise. Without them, sample i (from 1) is put i seconds after the Unix epoch.
	Times  []time.Time
	Values []float64
	// Trials is the number of trials behind each binomial count. Under a normal
	// model it is the number of readings that each value averages: its weight.
	Trials []float64
	// Covariates are what a regression model explains the values by.
	Covariates []Column
	// Group holds further series that change at the same time as Values. A
	// multinormal or multinomial model takes them all as one vector. Any other
	// treats them as independent sources, and combines what they say.
	Group []Column
}

// Column is a named series beside a Record's values.
type Column struct {
	Name   string
	Values []float64
}

// Options say how a record is analysed. The zero value finds every change, and
// allows for trend, cycles and memory.
type Options struct {
	Method
	// Alpha is the accepted chance of finding a change where there is none. Default: 0.05.
	Alpha float64
	// MaxChanges keeps only so many changes, the clearest. Default: no limit.
	MaxChanges int
	// AssumeChange gives a change and its curve even if no test rejects.
	AssumeChange bool
	// Changes takes it as known that there are exactly so many, and fits them together.
	Changes int
	// CompareCurve names a second kind of curve, to measure each change's curve against.
	CompareCurve string
	// Progress, if set, is told how many steps of how many are done.
	Progress func(done, total int)
}

// Analysis is what a record shows.
type Analysis struct {
	Name string `json:"name"`
	N    int    `json:"n"`
	// Model is the model that was assumed or chosen, if any.
	Model string `json:"model,omitempty"`
	// Tests are those of the whole record.
	Tests []TestResult `json:"tests"`
	// Changes are in order of time.
	Changes []Change `json:"changes"`
	// Notes say in plain sentences what was allowed for, and what was amiss.
	Notes []string `json:"notes,omitempty"`
	// Models are those that the model "auto" chose among, best first.
	Models []ModelFit `json:"models,omitempty"`
	// Comparisons has an entry for each change if Options.CompareCurve is set.
	Comparisons []Comparison `json:"comparisons,omitempty"`
	// Regions are Method A's joint confidence regions when Options.Changes is 2.
	Regions []Region `json:"regions,omitempty"`

	// Evidence holds the whole record, and the process of its most significant test.
	Evidence Evidence `json:"-"`
	// Fitted is the mean that was fitted to each sample, or nil.
	Fitted []float64 `json:"-"`
}

// TestResult is the outcome of one test of homogeneity.
type TestResult struct {
	Name      string  `json:"name"`
	Focus     string  `json:"focus"`
	Statistic float64 `json:"statistic"`
	PValue    float64 `json:"p_value"`
	// Tau is the test's own guess at the number of samples before the change.
	Tau int `json:"tau"`
	// Verdict is empty, or VerdictLocationUnclear.
	Verdict string `json:"verdict,omitempty"`
}

// ModelFit says how well a model with one change fits a record.
type ModelFit struct {
	Name          string  `json:"name"`
	LogLikelihood float64 `json:"log_likelihood"`
	Parameters    int     `json:"parameters"`
	// AIC is 2 × (LogLikelihood − Parameters), so larger is better.
	AIC float64 `json:"aic"`
}

// Comparison measures the curve of a change against one of another kind.
type Comparison struct {
	Curve Curve `json:"curve"`
	// Similarity is 1 for equal curves and 0 for curves that share no candidate.
	Similarity float64 `json:"similarity"`
	// Slimness is that of the change's own 95% set, and then of this curve's: the
	// set's size over the size that blind guessing would need.
	Slimness [2]float64 `json:"slimness"`
}

// Region is a joint confidence set for the Tau of two changes.
type Region struct {
	Level float64  `json:"level"`
	Pairs [][2]int `json:"pairs"`
}
