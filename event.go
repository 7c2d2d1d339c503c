package cpmon

import "time"

// Status is the stage that an alert has reached.
type Status string

// An alert is Detected first, and later Settled or Retracted under the same ID.
const (
	// Detected is reported at once, with a provisional curve.
	Detected Status = "detected"
	// Settled follows when enough of the new regime is in for the sets to hold their level.
	Settled Status = "settled"
	// Retracted follows instead when later samples do not bear the change out.
	Retracted Status = "retracted"
)

// Event is one stage of an alert. It is a pure function of the settings and of
// the series' samples.
type Event struct {
	ID     string `json:"id"`
	Series string `json:"series"`
	Tags   []Tag  `json:"tags,omitempty"`
	Status Status `json:"status"`
	// Seen is the number of samples accepted when the event arose, and Time is
	// the time of the last of them.
	Seen int       `json:"seen"`
	Time time.Time `json:"time"`
	// DetectedAt is the Time of the alert's Detected event.
	DetectedAt time.Time `json:"detected_at"`
	Change
	// Tests are the heights of "m", "score-bridge" and "loglik-bridge" at the alarm, on
	// the sequence that changed. A silence has none.
	Tests []TestHeight `json:"tests"`
	// Message says in one sentence what happened.
	Message  string   `json:"message"`
	Evidence Evidence `json:"-"`
}

// TestHeight is a test's statistic, and the threshold beyond which it rejects.
type TestHeight struct {
	Name      string  `json:"name"`
	Focus     string  `json:"focus"`
	Statistic float64 `json:"statistic"`
	Threshold float64 `json:"threshold"`
}

// Change says when a series changed and by how much.
type Change struct {
	// Tau is the best guess at the number of accepted samples before the change.
	Tau        int       `json:"tau"`
	LastBefore time.Time `json:"last_before"`
	FirstAfter time.Time `json:"first_after"`
	// Focus is what changed, such as "mean" or "log-sd". Before and After are its
	// values on either side: for "log-sd" standard deviations, for "swing" a period's
	// range, for "slope" the rise per sample, and for "stuck" the level and the value.
	Focus  string  `json:"focus"`
	Before float64 `json:"before"`
	After  float64 `json:"after"`
	// Summary names the figure of each period that showed the change, such as "daily
	// low". Before and After are then its values. It is empty if the samples did.
	Summary string `json:"summary,omitempty"`
	// Field names the series of a group that changed most, to which Before, After
	// and Magnitude belong. It is empty if that is the first.
	Field string `json:"field,omitempty"`
	// With names the other series when the Focus is "correlation".
	With string `json:"with,omitempty"`
	// Coefficients are those of a regression on covariates that clearly changed.
	// Before and After are then what each regime expects at the mean covariates.
	Coefficients []Coefficient `json:"coefficients,omitempty"`
	// Verdict is empty, or VerdictLocationUnclear.
	Verdict string `json:"verdict,omitempty"`
	// Sets are the confidence sets for Tau at 0.5, 0.9, 0.95 and 0.99.
	Sets  []Set `json:"sets"`
	Curve Curve `json:"curve"`
	// Magnitude is nil until an alert has settled.
	Magnitude *Magnitude `json:"magnitude,omitempty"`

	// angle says that Before and After are directions.
	angle bool
}

// Coefficient is what a unit of a covariate adds to a series, on either side of a change.
type Coefficient struct {
	Covariate string  `json:"covariate"`
	Before    float64 `json:"before"`
	After     float64 `json:"after"`
}

// VerdictLocationUnclear marks a change that is real but cannot be placed.
const VerdictLocationUnclear = "location-unclear"

// Set is a confidence set for Tau. It need not be an interval, and under
// Method A it can be empty.
type Set struct {
	Level float64 `json:"level"`
	// Size is the number of candidates in the set.
	Size int `json:"size"`
	// Ranges are runs of candidates, both ends included.
	Ranges [][2]int `json:"ranges"`
	// Times gives each end of Ranges as the time of the last sample before the change.
	Times [][2]time.Time `json:"times"`
	// Spans give each of Ranges as the time in which the change lies: from the last
	// sample before its first candidate to the first sample after its last.
	Spans [][2]time.Time `json:"spans"`
}

// Curve is a confidence curve for Tau: the set at a level holds the candidates
// whose CC is at most that level. A candidate that is not listed has CC 1,
// except that the curve of a Summary lists only the starts of periods: a candidate
// between two of them has the lower CC of the two.
type Curve struct {
	Method string `json:"method"`
	// Variant is "published" for the method as its paper has it, and "robust" for one
	// that allows for memory, outliers and ties.
	Variant string `json:"variant"`
	// Error says why the curve failed, if it did. It then holds every candidate.
	Error string    `json:"error,omitempty"`
	Tau   []int     `json:"tau"`
	CC    []float64 `json:"cc"`
	// Times gives each candidate as the time of the last sample before the change.
	Times []time.Time `json:"times"`
}

// Magnitude is a confidence curve for the size of a change.
type Magnitude struct {
	// Measure is "difference" (after minus before) or "ratio" (after over before).
	Measure   string     `json:"measure"`
	Estimate  float64    `json:"estimate"`
	Intervals []Interval `json:"intervals"`
	// Values rise. CC is the curve at each, and Density the confidence density.
	Values  []float64 `json:"values"`
	CC      []float64 `json:"cc"`
	Density []float64 `json:"density"`
}

// Interval is a confidence interval for the size of a change.
type Interval struct {
	Level float64 `json:"level"`
	Low   float64 `json:"low"`
	High  float64 `json:"high"`
}

// Evidence is the stretch of a series that a finding rests on. Its slices are
// equally long, and all values are finite. In an Event of a group, the values are
// those of the Field that changed.
type Evidence struct {
	// Offset is the number of accepted samples before Values[0]. If the Values are those of
	// a Summary, or skip samples, it still makes Values[Tau-Offset] the first after the change.
	Offset int
	Times  []time.Time
	Values []float64
	// Process is the standardised monitoring process for a change just after
	// each sample, and 0 where it is not defined. Homogeneity is rejected where
	// its absolute value passes Threshold.
	Process   []float64
	Threshold float64
}

// Set returns the confidence set at a level, and whether there is one.
func (c Change) Set(level float64) (Set, bool) {
	for _, set := range c.Sets {
		if set.Level == level {
			return set, true
		}
	}
	return Set{}, false
}
