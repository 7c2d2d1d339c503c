package model

// Traits are what the choice of tests, curves and searches needs to know of a
// family besides its Shape. Code outside this package asks for these, never for a name.
type Traits struct {
	// Normal says that samples are normal about a constant mean, so that cycles
	// and spikes can be taken out of them.
	Normal bool
	// Skewed says that the law is continuous but not normal, and Positive that it
	// takes only values above 0.
	Skewed, Positive bool
	// Counts says whether samples are counts, and what they are out of.
	Counts Counts
	// KnownSD says that the family reads Options.SD.
	KnownSD bool
	// FixedVariance says that the mean fixes the variance, as the chi-squared test needs.
	FixedVariance bool
	// SpreadChanges says that the spread may change apart from the mean, and
	// Covariance that the correlations within a group may too.
	SpreadChanges, Covariance bool
	// Trend says that the mean is a line in time, which the change alters.
	// BrokenTrend says that both its level and its slope may change.
	Trend, BrokenTrend bool
	// Autoregressive says that the noise is AR(1).
	Autoregressive bool
	// Slow says that a curve by simulation can take seconds.
	Slow bool
	// AutoRank orders the families that the model "auto" compares on one kind of
	// record. The lowest must fit any such record, and wins ties. At 0 a family is left out.
	AutoRank int
}

// Counts is a kind of count data.
type Counts int

// The kinds differ in what turns a count into a rate or a share.
const (
	NoCounts Counts = iota
	// PlainCounts are out of nothing.
	PlainCounts
	// PerExposure counts events in an exposure, which is the record's Weights.
	PerExposure
	// OfTrials counts successes in the record's Trials.
	OfTrials
	// OfGroupTotal counts each category of a group, out of the row's total.
	OfGroupTotal
)

// Proportions says that each count is a part of a whole.
func (c Counts) Proportions() bool { return c == OfTrials || c == OfGroupTotal }

// MeanAndSD says that the family is the normal law of one series, with both its parameters changing.
func (t Traits) MeanAndSD() bool { return t.Normal && t.SpreadChanges && !t.Covariance }

var traitsByName = func() map[string]Traits {
	byName := map[string]Traits{}
	for _, row := range defaultTable {
		byName[row.name] = row.traits
	}
	return byName
}()

// TraitsOf returns the traits of a family. A name that is no family's has none.
func TraitsOf(name string) Traits { return traitsByName[name] }

// NamesWith lists the families whose traits and shape satisfy a condition.
func NamesWith(holds func(Traits, Shape) bool) []string {
	var names []string
	for _, row := range defaultTable {
		if holds(row.traits, row.family.Shape(Record{})) {
			names = append(names, row.name)
		}
	}
	return names
}
